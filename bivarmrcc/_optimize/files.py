"""The checkpoint of a job whose atoms move, with the text files that go with it."""

from pathlib import Path

from .._output.coordinates import companions, modes_text, optimised_text, path_text
from .._output.files import remove_partial_files, write_text
from .._output.record import Record
from .._parts.sharing import parts_folder
from .._run.checkpoint import Checkpoint, keep_earlier
from .._run.session import Session


class StructureCheckpoint(Checkpoint):
    """No text file outlives its result: they are moved aside together."""

    def __init__(self, session: Session, output: Path, *, restart: bool) -> None:
        earlier = Checkpoint.of_job(session, output, restart=restart).earlier
        self._texts: dict[Path, str | None] = {}
        self._has_room = bool(earlier and not earlier.converged)
        self._output = output
        super().__init__(session, output, earlier, self._move_aside)
        for path in companions(output):
            remove_partial_files(path)

    def _move_aside(self) -> None:
        if not self._has_room:
            others = *companions(self._output), parts_folder(self._output)
            keep_earlier(self._session, self._output, *others)
            self._has_room = True

    def save(self, record: Record, *, final: bool = False) -> None:
        super().save(record, final=final)
        if self._has_room:
            self.write_texts(record, final=final)

    def write_texts(self, record: Record, *, final: bool, only_missing: bool = False) -> None:
        texts = path_text(record), optimised_text([record]), modes_text(record)
        for path, text in zip(companions(self._output), texts, strict=True):
            if self._texts.get(path, "") == text or (only_missing and path.exists()):
                continue
            try:
                write_text(path, text)
                self._texts[path] = text
            except OSError as error:
                if final:
                    self._session.unsaved = True
                    self._session.log.warning(
                        f"{path} could not be written: {error.strerror or error}. Make room, then "
                        "use --restart."
                    )

"""Where one point's record is kept, and when it is worth writing."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic

from .._errors import ForeignCheckpoint, InputError
from .._output import hdf5
from .._output.files import set_aside
from .._output.record import Record
from .session import Session
from .unchecked import without_doubtful_state

_PAUSE_PER_WRITE = 20  # so that checkpoints take at most a twentieth of the time
_WORTH_KEEPING_SECONDS = 5.0
# A restart loses DIIS's history, so that one from an earlier iteration gains nothing.
_FIRST_USEFUL_ITERATION = 4


def check_output(path: Path) -> None:
    """Earlier results are moved aside, but a job or an FCIDUMP is no earlier result."""
    if path.is_dir() or (path.exists() and path.stat().st_size and not hdf5.is_hdf5(path)):
        raise InputError("exists, and is not a result file. Choose another --output.", file=path)


def keep_earlier(session: Session, *paths: Path) -> None:
    for path, backup in set_aside(*paths):
        session.log.notice(f"  The earlier {path} is kept as {backup}.")


class Checkpoint:
    """`make_room` runs before the first write. Without a path nothing is written."""

    def __init__(
        self,
        session: Session,
        path: Path | None,
        earlier: Record | None = None,
        make_room: Callable[[], None] = lambda: None,
    ) -> None:
        self._session, self.path, self._make_room = session, path, make_room
        self.earlier = without_doubtful_state(earlier) if earlier and earlier.orbitals else None
        self._began = monotonic()
        self._next_write: float | None = None
        self._failing = False

    @classmethod
    def of_job(cls, session: Session, path: Path, *, restart: bool) -> "Checkpoint":
        earlier = hdf5.read(path) if restart and path.exists() else None
        if earlier is not None and not isinstance(earlier, Record):
            raise ForeignCheckpoint(earlier.noun)
        if restart and earlier is None:
            session.log.line(f"  There is no checkpoint {path}, so this is a fresh start.")
        if earlier and not earlier.converged and without_doubtful_state(earlier):
            return cls(session, path, earlier)
        return cls(session, path, earlier, lambda: keep_earlier(session, path))

    def is_due(self, iteration: int) -> bool:
        if self.path is None:
            return False
        if self._next_write is not None:
            return monotonic() >= self._next_write
        slow = monotonic() - self._began > _WORTH_KEEPING_SECONDS
        return slow or iteration >= _FIRST_USEFUL_ITERATION

    def save_made(self, make: Callable[[], Record]) -> None:
        """As `save`, for a record that takes time to make. That lengthens the pause too."""
        start = monotonic()
        record = make()
        making = monotonic() - start
        self.save(record)
        if self._next_write is not None:
            self._next_write += _PAUSE_PER_WRITE * making

    def save(self, record: Record, *, final: bool = False) -> None:
        """A failure is reported, and the calculation goes on."""
        if self.path is None:
            return
        start = monotonic()
        try:
            with self._session.stop.never():
                self._make_room()
                self._make_room = lambda: None
                hdf5.save(self.path, record)
            self._failing = False
        except OSError as error:
            if final or not self._failing:
                self._session.log.notice(
                    f"  WARNING: {self.path} could not be written: {error.strerror or error}. "
                    "What it held before is whole. Make room, then use --restart."
                )
            self._failing = True
            self._session.unsaved |= final
        self._next_write = monotonic() + _PAUSE_PER_WRITE * (monotonic() - start)

"""A scan's files: one for each point in `<name>.points/` while it runs, and then one for all."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from .._errors import ForeignCheckpoint
from .._input.load import LoadedJob
from .._output import hdf5
from .._output.coordinates import companions, optimised_text
from .._output.curve import write_csv
from .._output.files import remove_partial_files, write_text
from .._output.record import JobRecord, Record, ScanRecord
from .._output.settings import same_request
from .._parts.sharing import parts_folder
from .._run.checkpoint import Checkpoint, keep_earlier
from .._run.point import blank_record
from .._run.session import Session
from .points import Point


class Store:
    """Unless `resumed`, earlier files are ignored, and moved aside before the first write."""

    kind: type[JobRecord] = ScanRecord  # of the merged file

    def __init__(self, output: Path, session: Session, *, resumed: bool) -> None:
        self.output, self._session, self._current = output, session, resumed
        self.folder, self.csv = parts_folder(output), output.with_suffix(".csv")
        self._structures = companions(output)[1]
        self._merged: list[Record] = []
        self._heading: tuple[str, str] | None = None  # the merged file's title and job
        if resumed and output.exists():
            earlier = hdf5.read(output, light=True)
            if not isinstance(earlier, self.kind):
                raise ForeignCheckpoint(f"{earlier.noun}, not {self.kind.noun}")
            self._merged, self._heading = earlier.calculations, (earlier.title, earlier.job)
        self._numbers = {record.point: k for k, record in enumerate(self._merged)}

    @property
    def _results(self) -> list[Path]:
        return [self.output, self.csv, self._structures]

    def _file(self, point: Point) -> Path:
        return self.folder / f"{hashlib.sha256(point.name.encode()).hexdigest()[:16]}.h5"

    def make_room(self) -> None:
        if not self._current:
            keep_earlier(self._session, *self._results, self.folder)
            self._current = True
        self.folder.mkdir(exist_ok=True)

    def read(self, point: Point, *, light: bool = False) -> Record:
        """Blank if nothing is known of it."""
        if self._current and self._file(point).exists():
            record = hdf5.read(self._file(point), light=light)
            assert isinstance(record, Record)
            return record
        if point.name in self._numbers:
            number = self._numbers[point.name]
            return self._merged[number] if light else hdf5.read_point(self.output, number)
        return blank_record(point.job, self.output, point.name)

    def checkpoint(self, point: Point) -> Checkpoint:
        remove_partial_files(self._file(point))
        return Checkpoint(self._session, self._file(point), self.read(point), self.make_room)

    def is_merged(self, loaded: LoadedJob, points: list[Point]) -> bool:
        """Whether the merged file is of this very job, and has all that is known."""
        return (
            (loaded.job.title or loaded.name, loaded.text) == self._heading
            and [point.name for point in points] == [record.point for record in self._merged]
            and not any(self._file(point).exists() for point in points)
        )

    def merge(self, loaded: LoadedJob, points: list[Point], *, tidy: bool) -> None:
        """Writes the HDF5, CSV and .xyz files. With `tidy`, no other job is writing points."""
        try:
            self._merge(loaded, points, tidy=tidy)
        except OSError as error:
            self._session.unsaved = True
            self._session.log.warning(
                f"{self.output} could not be written: {error.strerror or error}. The points are "
                f"in {self.folder}. Make room, then use `bivarmrcc collect`."
            )

    def _merge(self, loaded: LoadedJob, points: list[Point], *, tidy: bool) -> None:
        if not (unchanged := self.is_merged(loaded, points)):
            self._rewrite((loaded.job.title or loaded.name, loaded.text), points)
        if not unchanged or not self.csv.exists():
            self._write_tables()
        if loaded.job.optimize and not (unchanged and self._structures.exists()):
            write_text(self._structures, optimised_text(self._merged))
        if tidy:
            for point in points:
                self._file(point).unlink(missing_ok=True)
            with suppress(OSError):
                self.folder.rmdir()

    def _rewrite(self, heading: tuple[str, str], points: list[Point]) -> None:
        records: dict[str | None, Record] = {}

        def whole_records() -> Iterator[Record]:
            for point in points:
                record = self._finished(point)
                records[point.name] = record.light()
                yield record
            if not self._merged or any(
                old.converged
                and not (old.point in records and same_request(old, records[old.point]))
                for old in self._merged
            ):
                keep_earlier(self._session, *self._results)

        self.make_room()
        self._save(heading, whole_records())
        self._merged, self._heading = list(records.values()), heading
        self._numbers = {name: k for k, name in enumerate(records)}

    # What another kind of merged file does otherwise:

    def _finished(self, point: Point) -> Record:
        return self.read(point)

    def _save(self, heading: tuple[str, str], records: Iterator[Record]) -> None:
        hdf5.save_scan(self.output, *heading, records)

    def _write_tables(self) -> None:
        write_csv(self.csv, self._merged)

"""Result files. They are replaced whole or not at all, and HDF5's file locking is never used."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

import h5py

from .._errors import InputError
from .._input.text import reading
from .files import replacing
from .groups import read_fields, write_fields
from .migration import add_warning_kinds
from .record import JobRecord, Record, ScanRecord

_Stored = TypeVar("_Stored", bound=JobRecord)

FORMAT = "bivarmrcc"
FORMAT_VERSION = 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LARGE = ("amplitudes", "density_operator", "two_particle_density", "unfinished_response")


def _write_record(group: h5py.Group, record: Record) -> None:
    write_fields(group, record)
    group.attrs["converged"] = record.converged


class _DeferredErrors(io.FileIO):
    """Hides a failed write from the HDF5 library, which does not recover from a full disk."""

    failure: OSError | None = None

    def write(self, data: bytes) -> int:  # type: ignore[override]
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0


@contextmanager
def _created(path: Path, kind: str) -> Iterator[tuple[h5py.File, _DeferredErrors]]:
    with replacing(path) as scratch, _DeferredErrors(scratch, "w+") as stream:
        with h5py.File(stream, "w") as file:
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, kind=kind)
            yield file, stream
        if stream.failure:
            raise stream.failure


def save(path: Path, record: Record) -> None:
    with _created(path, "point") as (file, _):
        _write_record(file, record)


def save_scan(path: Path, title: str, job: str, points: Iterable[Record]) -> None:
    """Takes the points one at a time."""
    with _created(path, "scan") as (file, stream):
        converged, group = True, file.create_group("points")
        for number, point in enumerate(points):
            if not stream.failure:
                _write_record(group.create_group(str(number)), point)
            converged &= point.converged
        file.attrs.update(title=title, job=job, converged=converged)


def is_hdf5(path: Path) -> bool:
    with reading(path), path.open("rb") as stream:
        return stream.read(len(_SIGNATURE)) == _SIGNATURE


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    foreign = InputError(
        "is not a result file of bivarmrcc; name the .h5 file of a run.", file=path
    )
    if not is_hdf5(path):
        raise foreign
    try:
        # Through a stream of our own, HDF5 neither locks the file nor minds who else has it open.
        with path.open("rb") as stream, h5py.File(stream, "r") as file:
            if file.attrs.get("format") != FORMAT:
                raise foreign
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"has format version {version}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade bivarmrcc.",
                    file=path,
                )
            yield file
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, OverflowError):
        raise InputError(
            "is damaged or cut short. Copy it again, or run the job without --restart.", file=path
        ) from None


def _migrated(stored: _Stored) -> _Stored:
    for point in stored.calculations:
        if point.solution:
            add_warning_kinds(point.solution)
    return stored


def read(path: Path, *, light: bool = False) -> JobRecord:
    """`light` leaves out what `Record.light` does."""
    with _opened(path) as file:
        kind = ScanRecord if file.attrs["kind"] == "scan" else Record
        return _migrated(read_fields(file, kind, _LARGE if light else ()))


def read_point(path: Path, number: int) -> Record:
    with _opened(path) as file:
        return _migrated(read_fields(file["points"][str(number)], Record))

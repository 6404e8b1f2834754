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
from .record import CurvesRecord, JobRecord, Record, ScanRecord, StatesRecord

_Stored = TypeVar("_Stored", bound=JobRecord)

FORMAT = "bivarmrcc"
FORMAT_VERSION = 1
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LARGE = ("amplitudes", "density_operator", "two_particle_density", "unfinished_response")
_KINDS = {"point": Record, "scan": ScanRecord, "states": StatesRecord, "curves": CurvesRecord}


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


def save_states(path: Path, light: StatesRecord | CurvesRecord, states: Iterable[Record]) -> None:
    """Takes the whole `states` one at a time, in the place of the `light` record's."""
    is_scan = isinstance(light, CurvesRecord)
    with _created(path, "curves" if is_scan else "states") as (file, stream):
        file.attrs.update(title=light.title, job=light.job, converged=light.converged)
        points = light.points if isinstance(light, CurvesRecord) else [light]
        for number, point in enumerate(points):
            group = file.create_group(f"points/{number}") if is_scan else file
            write_fields(group, point, skipped=["states"])
            group.attrs["converged"] = point.converged
        for number, state in enumerate(states):
            if not stream.failure:
                place = _place(file, number, len(points[0].states))
                _write_record(file.create_group(place), state)


def _place(file: h5py.File, number: int, n_states: int | None = None) -> str:
    """The group of a calculation, by its place among all of the file's."""
    if file.attrs["kind"] == "curves":
        return "points/{}/states/{}".format(
            *divmod(number, n_states or len(file["points/0/states"]))
        )
    return f"{'states' if file.attrs['kind'] == 'states' else 'points'}/{number}"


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
        return _migrated(read_fields(file, _KINDS[file.attrs["kind"]], _LARGE if light else ()))


def read_point(path: Path, number: int) -> Record:
    """One of the file's `calculations`, whole."""
    with _opened(path) as file:
        return _migrated(read_fields(file[_place(file, number)], Record))

"""Runs a scan's points in order, carrying orbitals, state and amplitudes along."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from numpy.linalg import LinAlgError

from .._errors import ForeignCheckpoint, InputError
from .._input.load import LoadedJob
from .._output.record import Record, ScanRecord
from .._output.report import report_scan
from .._run.claim import claimed, refuse_if_claimed
from .._run.point import blank_record, run_point
from .._run.session import Session
from .display import scan_display
from .points import Point, point_jobs, share
from .store import Store, refuse_if_parts_run

# An error under any other key is the job's, and would come back at every point.
_KEYS_OF_ONE_POINT = (None, "geometry", "symmetry", "fcidump", "dipole_files", "electrons")


def run_scan(
    loaded: LoadedJob,
    session: Session,
    output: Path,
    *,
    restart: bool,
    part: tuple[int, int] | None,
    orbitals_only: bool,
) -> ScanRecord:
    points = point_jobs(loaded)
    if part is None:
        with claimed(output):
            store = Store(output, session, resumed=restart)
            refuse_if_parts_run(output)
            records = _walk(points, range(len(points)), session, store, orbitals_only)
            if not orbitals_only and any(record.orbitals for record in records):
                _merge(loaded, points, session, store, tidy=True)
    else:
        refuse_if_claimed(output)
        store, own = Store(output, session, resumed=True), share(len(points), part)
        if own and not points[own[0]].fresh:
            _require_prepared(store.read(points[own[0]]))
        store.make_room()
        with claimed(store.folder / f"part-{part[0]}"):
            records = _walk(points, own, session, store, orbitals_only)
    scan = ScanRecord(loaded.job.title or loaded.name, loaded.text, records)
    if records and not orbitals_only:
        report_scan(session.log, scan)
    return scan


def _require_prepared(record: Record) -> None:
    if record.orbitals is None and record.error is None:
        raise InputError(
            f"the point {record.place} has no orbitals to start this part from. "
            "Run the job with --orbitals-only first."
        )


def collect(loaded: LoadedJob, session: Session, output: Path) -> ScanRecord:
    """Merges the points that exist. Parts may still be running."""
    points, store = point_jobs(loaded), Store(output, session, resumed=True)
    if not (output.exists() or store.folder.exists()):
        raise InputError(
            f"there is neither {output} nor {store.folder}. Collect in the folder that the job was "
            "submitted from, or give the same --output."
        )
    with claimed(output):
        records = [store.read(point).light() for point in points]
        scan = ScanRecord(loaded.job.title or loaded.name, loaded.text, records)
        _merge(loaded, points, session, store, tidy=scan.converged)
    report_scan(session.log, scan)
    return scan


def _merge(
    loaded: LoadedJob, points: list[Point], session: Session, store: Store, *, tidy: bool
) -> None:
    try:
        store.merge(loaded, points, tidy=tidy)
    except OSError as error:
        session.unsaved = True
        session.log.warning(
            f"{store.output} could not be written: {error.strerror or error}. The points are in "
            f"{store.folder}. Make room, then use `bivarmrcc collect`."
        )


def _runner(loaded: LoadedJob) -> Callable[..., Record]:
    if not loaded.job.optimize:
        return partial(run_point, loaded)
    from .._optimize.point import run_structure
    from .._optimize.start import start_of

    return partial(run_structure, start_of(loaded))


def _walk(
    points: list[Point], own: range, session: Session, store: Store, orbitals_only: bool
) -> list[Record]:
    records: list[Record] = []
    previous = None
    with scan_display(session, len(own)) as finished:
        for number in own:
            point = points[number]
            if session.stop.requested:
                records.append(store.read(point).light())
                continue
            record = blank_record(point.job, store.output, point.name)
            session.log.line(f"\n==== Point {number + 1} of {len(points)}: {record.place} ====")
            previous, checkpoint = None if point.fresh else previous, store.checkpoint(point)
            try:
                record = _runner(point.job)(
                    session,
                    record,
                    checkpoint,
                    previous=previous,
                    orbitals_only=orbitals_only,
                )
                previous = record
            except ForeignCheckpoint:
                raise
            except (InputError, LinAlgError, ArithmeticError) as error:
                if isinstance(error, InputError):
                    error = point.job.locate(error)
                    hopeless = error.key not in _KEYS_OF_ONE_POINT or len(records) + 1 == len(
                        points
                    )
                    if hopeless and not any(each.orbitals for each in records):
                        raise error from None
                record = replace(record, error=str(error))
                if checkpoint.earlier is None:
                    checkpoint.save(record, final=True)
            records.append(record.light())
            finished(record)
    return records

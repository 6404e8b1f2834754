"""Runs a scan's points in order, carrying orbitals, state and amplitudes along."""

from dataclasses import replace

from numpy.linalg import LinAlgError

from .._errors import ForeignCheckpoint, InputError
from .._output.record import Record
from .._parts.protocol import Stage
from .._run.point import blank_record
from .._run.session import Session
from .display import scan_display
from .points import Point, point_work
from .store import Store

# An error under any other key is the job's, and would come back at every point.
KEYS_OF_ONE_POINT = (None, "geometry", "symmetry", "fcidump", "dipole_files", "electrons")


def walk(
    points: list[Point], own: range, session: Session, store: Store, until: Stage | None
) -> list[Record]:
    records: list[Record] = []
    previous = None
    with scan_display(session, len(own)) as finished:
        for number in own:
            point = points[number]
            if session.stop.requested:
                records.append(store.read(point, light=True))
                continue
            record = blank_record(point.job, store.output, point.name)
            session.log.line(f"\n==== Point {number + 1} of {len(points)}: {record.place} ====")
            previous, checkpoint = None if point.fresh else previous, store.checkpoint(point)
            try:
                record = point_work(point.job).solve(session, record, checkpoint, until, previous)
                previous = record
            except ForeignCheckpoint:
                raise
            except (InputError, LinAlgError, ArithmeticError) as error:
                if isinstance(error, InputError):
                    error = point.job.locate(error)
                    hopeless = error.key not in KEYS_OF_ONE_POINT or len(records) + 1 == len(points)
                    if hopeless and not any(each.orbitals for each in records):
                        raise error from None
                record = replace(record, error=str(error))
                if checkpoint.earlier is None:
                    checkpoint.save(record, final=True)
            records.append(record.light())
            finished(record)
    return records

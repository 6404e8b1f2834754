"""One state of a list, for export."""

from .._input.load import LoadedJob
from .._orbitals.prepare import Selection
from .._output.record import Record, point_index, state_index
from .._run.point import job_orbitals
from .._scan.points import placed
from .entries import job_of
from .seeds import Seeder
from .walk import cells_of
from .work import points_of


def job_of_record(loaded: LoadedJob, record: Record) -> LoadedJob:
    """The job of that state alone, at its point."""
    assert record.listed is not None
    cells = (cell for point in points_of(loaded) for cell in cells_of(point))
    return job_of(next((x.job for x in cells if x.name == record.point), loaded), record.listed)


def selection_of(loaded: LoadedJob, limit: int | None, number: int | None, name: str) -> Selection:
    """Straight from the job, at the point with this `number`, whether or not it would fit."""
    points, model, before = points_of(loaded), None, None
    last = point_index(len(points), number) if loaded.points else 0
    for point in points[: last + 1]:
        job = placed(point.job)
        seeds = Seeder(job, limit, None).new(model, None if point.fresh else before)
        model, before = model or seeds.listed, seeds.orbitals
    place = state_index([each.name for each in seeds.listed], name)
    if seeds.selection:
        return seeds.selection.for_state(seeds.orbitals[place])
    return job_orbitals(job_of(job, seeds.listed[place]), limit, fixed=seeds.orbitals[place])

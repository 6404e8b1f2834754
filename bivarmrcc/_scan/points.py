"""The job of each point of a scan."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace

from .._errors import InputError
from .._input.load import LoadedJob
from .._model.arrays import Floats
from .._parts.single import SinglePoint


@dataclass(frozen=True)
class Point:
    job: LoadedJob
    name: str  # stays the same when points are added to the scan
    fresh: bool  # begins a stretch: nothing is carried to it


def _with_common_symmetry(loaded: LoadedJob) -> LoadedJob:
    """A point of higher symmetry would have other irreps, and so break the curve."""
    if loaded.job.fcidump is not None or loaded.job.symmetry != "auto":
        return loaded
    from .._molecule.symmetry import common_group

    molecules = []
    for point in loaded.points:
        with suppress(InputError):  # that point fails in its turn
            molecules.append(loaded.at(point).molecule())
    group = common_group([molecule for molecule in molecules if molecule])
    loaded = replace(loaded, job=loaded.job.model_copy(update={"symmetry": group}))
    if loaded.job.optimize:
        from .._optimize.start import start_of

        for point in loaded.points:
            with suppress(InputError):
                group = start_of(loaded.at(point), may_lower=True).group.name
                return replace(loaded, job=loaded.job.model_copy(update={"symmetry": group}))
    return loaded


def point_jobs(loaded: LoadedJob) -> list[Point]:
    loaded, seen, points = _with_common_symmetry(loaded), Counter[str](), []
    jobs = [loaded.at(point) for point in loaded.points]
    if jobs and loaded.job.fcidump is None and loaded.job.symmetry != "C1":
        from .axes import with_common_axes

        jobs = with_common_axes(jobs)
    for point, job in zip(loaded.points, jobs, strict=True):
        name = ",".join(f"{key}={value + 0.0!r}" for key, value in sorted(point.parameters.items()))
        seen[name] += 1
        repeat = f"#{seen[name]}" if seen[name] > 1 else ""
        points.append(Point(job, name + repeat, point.fresh))
    return points


def point_work(loaded: LoadedJob) -> SinglePoint:
    """Of a job without a scan, such as one point's."""
    if not loaded.job.moves_atoms:
        return SinglePoint(loaded)
    from .._optimize.work import MovingAtoms

    return MovingAtoms(loaded)


def placed(loaded: LoadedJob, coordinates: Floats | None = None) -> LoadedJob:
    """One point's job, in the symmetry that its atoms keep if they move."""
    if not loaded.job.moves_atoms:
        return loaded
    from .._optimize.start import start_of

    return start_of(loaded).job_at(coordinates)

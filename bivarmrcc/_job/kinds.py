"""The one place that tells the kinds of job apart. Only the kind at hand is imported."""

from .._input.load import LoadedJob
from .._parts.protocol import Work
from .._scan.points import point_work


def work_of(loaded: LoadedJob) -> Work:
    if loaded.job.states:
        from .._states.work import States

        return States(loaded)
    if not loaded.points:
        return point_work(loaded)
    from .._scan.work import Scan

    return Scan(loaded)

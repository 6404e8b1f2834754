"""Sizes a job's request, and lays out its batches."""

import math
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._input.load import LoadedJob
from .._input.sections import Slurm
from .._input.validation import validated
from .._job.running import located
from .._model.solution import Estimate
from .._run.checkpoint import check_output
from .._run.point import plan_point
from .._scan.points import point_jobs
from .cluster import largest_node
from .script import Batch, Request, batch_script

_MEMORY_MARGIN = 1.4  # the estimate may be 30% low
_TIME_MARGIN = 4
_SHORTEST_MINUTES, _LONGEST_MINUTES = 30, 24 * 60  # a longer job is requeued
_MOST_CPUS = 16
_SECONDS_PER_CPU = 60  # of work, below which another core gains nothing worth queueing for
_POINTS_PER_TASK, _MOST_TASKS = 4, 50


def minutes_of(limit: str) -> int:
    """Of sbatch's minutes[:seconds], hours:minutes:seconds or days-hours[:minutes[:seconds]]."""
    days, dash, rest = limit.rpartition("-")
    numbers = [int(part) for part in rest.split(":")]
    units = (3600, 60, 1) if dash or len(numbers) == 3 else (60, 1)
    seconds = 86400 * int(days or 0) + sum(
        n * unit for n, unit in zip(numbers, units, strict=False)
    )
    return math.ceil(seconds / 60)


def _estimate(loaded: LoadedJob, memory_limit: int | None) -> Estimate:
    """Without CASSCF, which changes no size and does not belong on a login node."""
    first = point_jobs(loaded)[0].job if loaded.points else loaded
    job = first.job
    if job.orbital_method == "casscf":
        method = "scf" if job.fcidump is None else "as-given"
        orbitals = job.orbitals.model_copy(update={"method": method})
        first = replace(first, job=job.model_copy(update={"orbitals": orbitals}))
    return plan_point(first, memory_limit).estimate


def _request(asked: Slurm, estimate: Estimate, n_points: int) -> Request:
    cores, mebibytes = largest_node(asked.partition) or (_MOST_CPUS, None)
    useful = 2 * math.ceil(estimate.seconds / _SECONDS_PER_CPU)
    memory = math.ceil((asked.memory or _MEMORY_MARGIN * estimate.memory_bytes + 2e8) / 2**20)
    minutes = math.ceil(_TIME_MARGIN * n_points * estimate.seconds / 60)
    named = {key: getattr(asked, key) for key in ("partition", "account", "qos", "constraint")}
    return Request(
        cpus=asked.cpus or min(max(useful, 1), cores, _MOST_CPUS),
        # A node whose memory Slurm was not told of claims 1 MiB.
        mebibytes=None if mebibytes == 1 and not asked.memory else memory,
        minutes=minutes_of(asked.time)
        if asked.time
        else min(max(minutes, _SHORTEST_MINUTES), _LONGEST_MINUTES),
        options=(*(f"--{key}={value}" for key, value in named.items() if value), *asked.options),
    )


def batches_for(loaded: LoadedJob, output: Path, overrides: Mapping[str, Any]) -> list[Batch]:
    """`overrides` are keys of the job's `slurm` section, from the command line."""
    assert loaded.path is not None
    try:
        given = validated(Slurm, overrides)
    except InputError as error:
        raise InputError(f"--{error.key}: {error.message}") from None
    asked = loaded.job.slurm.model_copy(update=given.model_dump(exclude_unset=True))
    check_output(output)
    with located(loaded):
        limits = filter(None, (asked.memory, loaded.job.memory))
        estimate = _estimate(loaded, min(limits, default=None))
    n_points = len(loaded.points)
    tasks = min(asked.tasks or min(math.ceil(n_points / _POINTS_PER_TASK), _MOST_TASKS), n_points)
    request = _request(asked, estimate, math.ceil(n_points / tasks) if tasks else 1)

    def script(name: str, words: list[str], request: Request, tasks: int | None = None) -> str:
        assert loaded.path is not None
        files = [str(loaded.path.absolute()), "--output", str(output.absolute())]
        command = [sys.executable, "-m", "bivarmrcc", words[0], *files, *words[1:]]
        return batch_script(command, request, name=name, folder=str(Path.cwd()), tasks=tasks)

    name, run = output.stem, ["run", "--restart"]
    if tasks <= 1:
        return [Batch("the calculation", script(name, run, request))]
    return [
        Batch(
            "orbitals along the scan",
            script(f"{name}-orbitals", [*run, "--orbitals-only"], request),
        ),
        Batch(
            f"{n_points} points in {tasks} tasks",
            script(name, [*run, "--part"], request, tasks),
            after="afterok",
        ),
        Batch(
            "merging the points",
            script(f"{name}-collect", ["collect"], replace(request, cpus=1)),
            after="afterany",
        ),
    ]

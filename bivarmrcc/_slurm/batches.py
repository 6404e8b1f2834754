"""Lays out a job's batches: one, or three for a scan or for vibrations."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._input.job.sections import Slurm
from .._input.job.validation import validated
from .._input.load import LoadedJob
from .._job.running import check_files, located
from .._optimize.resources import count_displacements, count_steps
from .._optimize.start import start_of
from .._scan.points import first_job
from .options import asked_options
from .partitions import PartitionLimits, partition_limits
from .script import Batch, Resources, batch_script
from .sizing import Sizer

_POINTS_PER_TASK, _MOST_TASKS = 4, 50


def batches_for(
    loaded: LoadedJob, output: Path, overrides: Mapping[str, Any], warn: Callable[[str], None]
) -> list[Batch]:
    """`overrides` are keys of the job's `slurm` section, from the command line."""
    try:
        given = validated(Slurm, overrides)
    except InputError as error:
        raise InputError(f"--{error.key}: {error.message}") from None
    check_files(loaded, output)
    job = loaded.job
    with located(loaded):
        start = start_of(first_job(loaded)) if job.moves_atoms else None
    n_points = count_displacements(start) if start and job.vibrations else len(loaded.points)
    default_tasks = min(math.ceil(n_points / _POINTS_PER_TASK), _MOST_TASKS)
    tasks = min(given.tasks or loaded.job.slurm.tasks or default_tasks, n_points)
    with located(loaded):
        asked = asked_options(loaded.job.slurm, given, warn)
        elsewhere = "clusters" in asked  # then the partitions here say nothing of the job's
        limits = PartitionLimits() if elsewhere else partition_limits(asked.get("partition"))
        per_task, steps = math.ceil(n_points / tasks) if tasks else 1, count_steps(start)
        if job.vibrations:  # one request serves both the centre and the tasks
            n_geometries = max(per_task, steps) if tasks > 1 else per_task + steps
        else:
            n_geometries = per_task * steps
        resources = Sizer(asked, limits, warn).resources(loaded, n_geometries)

    def script(name: str, words: list[str], resources: Resources, tasks: int | None = None) -> str:
        assert loaded.path is not None
        files = [str(loaded.path.absolute()), "--output", str(output.absolute())]
        command = [sys.executable, "-m", "bivarmrcc", words[0], *files, *words[1:]]
        return batch_script(command, resources, name=name, folder=str(Path.cwd()), tasks=tasks)

    name, run = output.stem, ["run", "--restart"]
    if tasks <= 1:
        return [Batch("the calculation", script(name, run, resources), resources.options)]
    # Where memory comes with the cores, merging needs them for its memory.
    merging = resources if "mem-per-cpu" in asked else replace(resources, cpus=1)
    first, stage, pieces = "orbitals", "orbitals along the scan", "points"
    if job.vibrations:
        first, pieces = "centre", "displacements"
        stage = "the optimisation" if job.optimize else "the centre"
    return [
        Batch(
            stage,
            script(f"{name}-{first}", [*run, f"--{first}-only"], resources),
            resources.options,
        ),
        Batch(
            f"{n_points} {pieces} in {tasks} tasks",
            script(name, [*run, "--part"], resources, tasks),
            resources.options,
            after="afterok",
        ),
        Batch(
            f"merging the {pieces}",
            script(f"{name}-collect", ["collect"], merging),
            resources.options,
            after="afterany",
        ),
    ]

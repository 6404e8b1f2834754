"""Lays out a job's batches: one, or a scan's three."""

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._input.load import LoadedJob
from .._input.sections import Slurm
from .._input.validation import validated
from .._job.running import located
from .._run.checkpoint import check_output
from .cluster import PartitionLimits, partition_limits
from .options import asked_options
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
    check_output(output)
    n_points = len(loaded.points)
    default_tasks = min(math.ceil(n_points / _POINTS_PER_TASK), _MOST_TASKS)
    tasks = min(given.tasks or loaded.job.slurm.tasks or default_tasks, n_points)
    with located(loaded):
        asked = asked_options(loaded.job.slurm, given, warn)
        elsewhere = "clusters" in asked  # then the partitions here say nothing of the job's
        limits = PartitionLimits() if elsewhere else partition_limits(asked.get("partition"))
        points_per_task = math.ceil(n_points / tasks) if tasks else 1
        resources = Sizer(asked, limits, warn).resources(loaded, points_per_task)

    def script(name: str, words: list[str], resources: Resources, tasks: int | None = None) -> str:
        assert loaded.path is not None
        files = [str(loaded.path.absolute()), "--output", str(output.absolute())]
        command = [sys.executable, "-m", "bivarmrcc", words[0], *files, *words[1:]]
        return batch_script(command, resources, name=name, folder=str(Path.cwd()), tasks=tasks)

    name, run = output.stem, ["run", "--restart"]
    if tasks <= 1:
        return [Batch("the calculation", script(name, run, resources))]
    # Where memory comes with the cores, merging needs them for its memory.
    merging = resources if "mem-per-cpu" in asked else replace(resources, cpus=1)
    return [
        Batch(
            "orbitals along the scan",
            script(f"{name}-orbitals", [*run, "--orbitals-only"], resources),
        ),
        Batch(
            f"{n_points} points in {tasks} tasks",
            script(name, [*run, "--part"], resources, tasks),
            after="afterok",
        ),
        Batch(
            "merging the points",
            script(f"{name}-collect", ["collect"], merging),
            after="afterany",
        ),
    ]

"""Lays out a job's batches: one, or three if it is divided into parts."""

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
from .._job.kinds import work_of
from .._job.running import check_files, located
from .._parts.protocol import Division
from .options import asked_options
from .partitions import PartitionLimits, partition_limits
from .script import Batch, Resources, batch_script
from .sizing import Sizer

_MOST_TASKS = 50


def _count_tasks(division: Division, asked: int | None) -> int:
    default = min(math.ceil(division.n_parts / division.parts_per_task), _MOST_TASKS)
    return min(asked or default, division.n_parts)


def _count_geometries(division: Division, tasks: int) -> int:
    """Of the longest batch, since one request serves both the first stage and the tasks."""
    share = math.ceil(division.n_parts / tasks) * division.geometries_each
    before = division.geometries_before
    return max(share, before) if tasks > 1 else share + before


def batches_for(
    loaded: LoadedJob, output: Path, overrides: Mapping[str, Any], warn: Callable[[str], None]
) -> list[Batch]:
    """`overrides` are keys of the job's `slurm` section, from the command line."""
    try:
        given = validated(Slurm, overrides)
    except InputError as error:
        raise InputError(f"--{error.key}: {error.message}") from None
    check_files(loaded, output)
    work = work_of(loaded)
    with located(loaded):
        if division := work.division():
            tasks = _count_tasks(division, given.tasks or loaded.job.slurm.tasks)
            n_geometries = _count_geometries(division, tasks)
        else:
            tasks, n_geometries = 1, work.count_geometries()
        asked = asked_options(loaded.job.slurm, given, warn)
        elsewhere = "clusters" in asked  # then the partitions here say nothing of the job's
        limits = PartitionLimits() if elsewhere else partition_limits(asked.get("partition"))
        resources = Sizer(asked, limits, warn).resources(work, n_geometries)

    def script(name: str, words: list[str], resources: Resources, tasks: int | None = None) -> str:
        assert loaded.path is not None
        files = [str(loaded.path.absolute()), "--output", str(output.absolute())]
        command = [sys.executable, "-m", "bivarmrcc", words[0], *files, *words[1:]]
        return batch_script(command, resources, name=name, folder=str(Path.cwd()), tasks=tasks)

    name, run = output.stem, ["run", "--restart"]
    if division is None or tasks == 1:
        return [Batch("the calculation", script(name, run, resources), resources.options)]
    # Where memory comes with the cores, merging needs them for its memory.
    merging = resources if "mem-per-cpu" in asked else replace(resources, cpus=1)
    first, pieces = division.first_stage, division.noun
    return [
        Batch(
            division.first_stage_title,
            script(f"{name}-{first}", [*run, f"--{first}-only"], resources),
            resources.options,
        ),
        Batch(
            f"{division.n_parts} {pieces} in {tasks} tasks",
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

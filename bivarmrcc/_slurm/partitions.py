"""What Slurm says of its partitions."""

import math
import re
import shutil
from dataclasses import dataclass

from .environment import call
from .options import minutes_or_unlimited

# One line for each kind of node: partition (with * if it is the default), cores, MiB, time limit.
_NODES = re.compile(r"(?m)^(\S+?)(\*?) (\d+)\+? (\d+)\+? (infinite|[\d:-]+)$")


@dataclass(frozen=True)
class PartitionLimits:
    """What one job can get in a partition, or in a list of them. By default, nothing is known."""

    name: str = ""
    cpus: int | None = None
    mebibytes: int | None = None
    schedules_memory: bool = True
    shortest_minutes: float = math.inf  # a job within this can start in each of the partitions
    longest_minutes: float = math.inf  # and one beyond this in none


def _share_of_a_node(partition: str, cpus: int, mebibytes: int) -> tuple[int, int]:
    """A partition may allow its jobs only a part of each node."""
    shown = call(["scontrol", "--all", "show", "partition", partition]).stdout
    caps = {name: int(cap) for name, cap in re.findall(r"\bMax(CPUs|Mem)PerNode=(\d+)", shown)}
    return min(cpus, caps.get("CPUs") or cpus), min(mebibytes, caps.get("Mem") or mebibytes)


def partition_limits(partitions: str | None) -> PartitionLimits:
    """Of those named, with commas between them, or else of the default partition."""
    if not (shutil.which("sinfo") and shutil.which("scontrol")):
        return PartitionLimits()
    listing = call(["sinfo", "--all", "--noheader", "--exact", "--format=%P %c %m %l"]).stdout
    rows = [
        (name, *_share_of_a_node(name, int(cpus), int(mebibytes)), minutes_or_unlimited(time))
        for name, default, cpus, mebibytes, time in _NODES.findall(listing)
        if (name in partitions.split(",") if partitions else default)
    ]
    if not rows:
        return PartitionLimits()
    names, cpus, mebibytes, minutes = zip(*rows, strict=True)
    schedules_memory = max(mebibytes) > 1  # a node whose memory Slurm was not told of claims 1 MiB
    return PartitionLimits(
        name=",".join(dict.fromkeys(names)),
        cpus=max(cpus),
        mebibytes=max(mebibytes) if schedules_memory else None,
        schedules_memory=schedules_memory,
        shortest_minutes=min(minutes),
        longest_minutes=max(minutes),
    )

"""How much memory a job may use."""

import os
import re
import resource
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from . import cgroups
from .address_space import ulimits
from .allocation import slurm_bytes
from .threads import choose_threads


@dataclass(frozen=True)
class MemoryLimit:
    bytes: int
    source: str


def _left_by_ulimits() -> dict[str, int]:
    """An estimate is of the memory that a job uses, so what is only reserved comes off first."""
    left = {}
    for limit in ulimits():
        # Within a session the environment holds the count in force.
        reserved = limit.reserved(min(choose_threads(None).count, limit.most_threads()))
        source = f"{limit.name}, less {reserved / 1e6:.0f} MB that libraries and threads reserve"
        left[source] = max(limit.bytes - reserved, 1)
    return left


def memory_limit(job_bytes: int | None) -> MemoryLimit:
    """The tightest of the limits that apply."""
    limits = {
        "the job's memory key": job_bytes,
        "the Slurm allocation": slurm_bytes(),
        "the cgroup": cgroups.memory_bytes(),
        **_left_by_ulimits(),
        "this machine": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"),
    }
    return min(
        (MemoryLimit(size, source) for source, size in limits.items() if size is not None),
        key=lambda limit: limit.bytes,
    )


def peak_bytes() -> int:
    """The most memory that this process has held so far."""
    with suppress(OSError):  # Linux's getrusage would also count the parent before the fork
        if found := re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text()):
            return int(found[1]) << 10
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak << 10

"""How much memory a job may use."""

import os
import re
import resource
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from . import cgroups
from .environment import positive_integer


@dataclass(frozen=True)
class MemoryLimit:
    bytes: int
    source: str


def _slurm_bytes() -> int | None:
    mebibytes = positive_integer("SLURM_MEM_PER_NODE")
    if mebibytes is None and (per_cpu := positive_integer("SLURM_MEM_PER_CPU")):
        cpus = positive_integer("SLURM_CPUS_ON_NODE") or positive_integer("SLURM_CPUS_PER_TASK")
        mebibytes = per_cpu * (cpus or 1)
    return mebibytes and mebibytes << 20


def memory_limit(job_bytes: int | None) -> MemoryLimit:
    """The tightest of the limits that apply."""
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    limits = {
        "the job's memory key": job_bytes,
        "the Slurm allocation": _slurm_bytes(),
        "the cgroup": cgroups.memory_bytes(),
        "ulimit -v": None if address_space == resource.RLIM_INFINITY else address_space,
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

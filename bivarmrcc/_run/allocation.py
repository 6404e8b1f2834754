"""The memory that Slurm has granted to the job in which this process runs."""

import os
import re
from functools import cache

from .environment import positive_integer

_PATIENCE_SECONDS = 20


@cache
def _granted_per(job: int | None) -> str | None:
    """Either "CPU" or "Node", as Slurm has recorded it. None if it does not say."""
    import subprocess

    if job is None:
        return None
    here = {name: value for name, value in os.environ.items() if name != "SLURM_CLUSTERS"}
    command = ["scontrol", "show", "job", str(job)]
    try:
        done = subprocess.run(command, env=here, capture_output=True, timeout=_PATIENCE_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(rb"\bMinMemory(CPU|Node)=", done.stdout)
    return found[1].decode() if found else None


def slurm_bytes() -> int | None:
    cpus = positive_integer("SLURM_CPUS_ON_NODE") or positive_integer("SLURM_CPUS_PER_TASK") or 1
    per_node = positive_integer("SLURM_MEM_PER_NODE") or 0
    per_cpu = cpus * (positive_integer("SLURM_MEM_PER_CPU") or 0)
    mebibytes = max(per_node, per_cpu)
    # Slurm sets one of the two. Another is inherited from the job that submitted this one.
    both = per_cpu and "SLURM_MEM_PER_NODE" in os.environ
    if both and (kind := _granted_per(positive_integer("SLURM_JOB_ID"))):
        mebibytes = per_cpu if kind == "CPU" else per_node
    return mebibytes << 20 or None

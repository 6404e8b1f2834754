"""One thread count for every pool. This module must not import NumPy."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from .._errors import InputError
from . import cgroups
from .environment import positive_integer

MAX_THREADS = 1024
_POOL_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


@dataclass(frozen=True)
class Threads:
    count: int
    source: str


def available_cpus() -> Threads:
    if hasattr(os, "sched_getaffinity"):
        cpus = Threads(len(os.sched_getaffinity(0)), "the affinity mask")
    else:
        cpus = Threads(os.cpu_count() or 1, "the number of CPUs")
    quota = cgroups.cpu_count()
    return Threads(quota, "the cgroup's CPU quota") if quota and quota < cpus.count else cpus


def choose_threads(requested: int | None) -> Threads:
    if requested is not None:
        if not 1 <= requested <= MAX_THREADS:
            raise InputError(f"threads must be from 1 to {MAX_THREADS}, not {requested}.")
        return Threads(requested, "--threads")
    for variable in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        if count := positive_integer(variable):
            return Threads(min(count, MAX_THREADS), variable)
    return available_cpus()


@contextmanager
def limited_to(threads: Threads) -> Iterator[None]:
    """Govern the loaded pools directly, and those that load later through the environment."""
    from threadpoolctl import ThreadpoolController

    settings = dict.fromkeys(_POOL_VARIABLES, str(threads.count))
    # Idle OpenBLAS threads otherwise spin for 2²⁶ cycles, on the cores that OpenMP needs next.
    settings["OPENBLAS_THREAD_TIMEOUT"] = os.environ.get("OPENBLAS_THREAD_TIMEOUT", "12")
    earlier = {name: os.environ[name] for name in settings if name in os.environ}
    loaded = ThreadpoolController()
    os.environ.update(settings)
    try:
        with loaded.limit(limits=threads.count):
            yield
    finally:
        for name in settings:
            os.environ.pop(name, None)
        os.environ.update(earlier)
        known = {pool.filepath for pool in loaded.lib_controllers}
        for pool in ThreadpoolController().lib_controllers:
            if pool.filepath not in known:
                pool.set_num_threads(choose_threads(None).count)

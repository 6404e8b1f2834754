"""One thread count for every pool. This module must not import NumPy."""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module

from threadpoolctl import LibController, ThreadpoolController

from .._errors import InputError
from . import cgroups
from .environment import environment_with, positive_integer

MAX_THREADS = 1024
# The name differs between a system's OpenBLAS and those in the wheels of NumPy and SciPy.
_OPENBLAS_CONFIGURATION = [
    f"{prefix}openblas_get_config{suffix}" for prefix in ("", "scipy_") for suffix in ("", "64_")
]


@dataclass(frozen=True)
class Threads:
    count: int
    source: str

    def at_most(self, count: int, reason: str) -> "Threads":
        if self.count <= count:
            return self
        return Threads(count, f"{self.source} ({self.count}, but {reason})")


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


def pool_environment(count: int) -> AbstractContextManager[None]:
    """Sizes the pools of the libraries that load within."""
    settings = dict.fromkeys(
        ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), str(count)
    )
    # MKL and BLIS may keep a count for each caller. These are the counts that the kernels' threads
    # get, and `limited_to` raises the main thread's.
    settings |= dict.fromkeys(("MKL_NUM_THREADS", "BLIS_NUM_THREADS"), "1")
    # Idle OpenBLAS threads otherwise spin for 2²⁶ cycles, on the cores that OpenMP needs next.
    settings["OPENBLAS_THREAD_TIMEOUT"] = os.environ.get("OPENBLAS_THREAD_TIMEOUT", "12")
    return environment_with(settings)


def _servable(threads: Threads, pools: ThreadpoolController) -> Threads:
    """OpenBLAS has 2 × MAX_THREADS buffers: one for each thread of its own, and for each caller."""
    for pool in pools.select(internal_api="openblas").lib_controllers:
        for name in _OPENBLAS_CONFIGURATION:
            if configuration := getattr(pool.dynlib, name, None):
                configuration.restype = ctypes.c_char_p
                if found := re.search(rb"MAX_THREADS=(\d+)", configuration()):
                    threads = threads.at_most(int(found[1]), "OpenBLAS is built for no more")
    return threads


@contextmanager
def limited_to(threads: Threads) -> Iterator[Threads]:
    """Governs the loaded pools directly, and those that load later through the environment.

    Yields the count in force, which is lower if BLAS cannot serve so many.
    """
    earlier = {pool.filepath: pool.num_threads for pool in ThreadpoolController().lib_controllers}

    def restore() -> None:
        default = choose_threads(None).count
        for pool in _blas_first(ThreadpoolController()):
            # A new BLAS keeps its count: more threads might not fit under a ulimit.
            if count := earlier.get(pool.filepath, default if pool.user_api == "openmp" else None):
                pool.set_num_threads(count)

    with ExitStack() as stack:
        stack.callback(restore)
        with pool_environment(threads.count):
            import_module("scipy.linalg")  # and so the BLAS that the kernels call
        pools = ThreadpoolController()
        threads = _servable(threads, pools)
        stack.enter_context(pool_environment(threads.count))
        for pool in _blas_first(pools):
            # A new OpenBLAS has read the count, and has kept it within the cores that exist.
            if pool.filepath in earlier or pool.internal_api != "openblas":
                pool.set_num_threads(threads.count)
        yield threads


def _blas_first(pools: ThreadpoolController) -> list[LibController]:
    """Setting a BLAS that is built on OpenMP also sets OpenMP, which must have the last word."""
    return sorted(pools.lib_controllers, key=lambda pool: pool.user_api == "openmp")

"""Keeps OpenMP from binding threads to cores. This module must not import NumPy.

An OpenMP library that is told to bind pins the main thread to one core as it loads. PySCF brings a
second such library, and whichever loads later takes that core for the whole machine. So does every
BLAS thread that starts afterwards.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

from .environment import environment_with

_BINDING_VARIABLES = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY")


def _places(runtime: ctypes.CDLL) -> list[set[int]]:
    """The sets of CPUs that an OpenMP library binds its threads to, the main thread's first."""
    places = []
    for place in range(runtime.omp_get_num_places()):
        cpus = (ctypes.c_int * runtime.omp_get_place_num_procs(place))()
        runtime.omp_get_place_proc_ids(place, cpus)
        places.append(set(cpus))
    return places


@contextmanager
def _main_thread_released() -> Iterator[None]:
    """Gives back the CPUs that a library took from the main thread, as `import pyscf` does."""
    pinned = os.sched_getaffinity(0)
    cpus = set(pinned)
    for runtime in ThreadpoolController().select(user_api="openmp").lib_controllers:
        places = _places(runtime.dynlib) if hasattr(runtime.dynlib, "omp_get_num_places") else []
        if places and places[0] == pinned:
            cpus.update(*places)
    os.sched_setaffinity(0, cpus)
    try:
        yield
    finally:
        os.sched_setaffinity(0, pinned)


@contextmanager
def unbound() -> Iterator[list[str]]:
    """Libraries that load within see no request to bind. Yields the variables that made one."""
    asking = [
        name
        for name in _BINDING_VARIABLES
        if os.environ.get(name, "").strip().lower() not in ("", "false", "disabled", "none")
    ]
    if not asking or not hasattr(os, "sched_setaffinity"):
        yield []
        return
    with environment_with(dict.fromkeys(asking)), _main_thread_released():
        yield asking

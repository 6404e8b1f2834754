"""Keeps BLAS's threads out of the way of the kernels' own."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController


@lru_cache(maxsize=1)
def _pools(n_modules: int) -> ThreadpoolController:
    """The search takes 10 ms or more. It is repeated after imports, which load the libraries."""
    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """The kernels call DGEMM from each OpenMP thread, so BLAS must not start threads of its own.

    An OpenBLAS that is built on OpenMP has no count of its own: setting it sets the kernels'
    count. That is put back, since such a BLAS stays on one thread inside a parallel region anyway.
    """
    pools = _pools(len(sys.modules))
    runtimes = pools.select(user_api="openmp").lib_controllers
    counts = [runtime.num_threads for runtime in runtimes]

    def restore_openmp() -> None:
        for runtime, count in zip(runtimes, counts, strict=True):
            runtime.set_num_threads(count)

    try:
        with pools.select(user_api="blas").limit(limits=1):
            restore_openmp()
            yield
    finally:
        restore_openmp()

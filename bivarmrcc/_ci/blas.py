"""Keeps BLAS's threads out of the way of the kernels' own."""

from contextlib import AbstractContextManager

from threadpoolctl import threadpool_limits


def serial_blas() -> AbstractContextManager[object]:
    """The kernels call DGEMM from each OpenMP thread, so BLAS must not start threads of its own."""
    return threadpool_limits(limits=1, user_api="blas")

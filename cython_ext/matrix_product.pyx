"""A matrix product on the kernels' threads, while BLAS is held to one."""

from cython.parallel cimport prange
from scipy.linalg.cython_blas cimport dgemm

from openmp_or_serial cimport omp_get_max_threads

cdef enum:
    FEWEST_COLUMNS = 96
    MOST_COLUMNS = 2048


def multiply_transposed(const double[:, ::1] left, const double[:, ::1] right, double[:, ::1] out):
    """out = left · rightᵀ"""
    cdef int n_rows = left.shape[0], width = right.shape[0], depth = left.shape[1], start, count
    cdef int step = min(max(width // (2 * omp_get_max_threads()) + 1, FEWEST_COLUMNS), MOST_COLUMNS)
    cdef double one = 1, zero = 0
    if not (n_rows and depth):
        out[:, :] = 0
        return
    for start in prange(0, width, step, nogil=True, schedule="dynamic"):
        count = min(step, width - start)
        dgemm("T", "N", &count, &n_rows, &depth, &one, <double *>&right[start, 0], &depth,
              <double *>&left[0, 0], &depth, &zero, &out[0, start], &width)

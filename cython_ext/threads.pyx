"""What the kernels know of OpenMP."""

from openmp_or_serial cimport HAS_OPENMP, omp_get_max_threads


def has_openmp():
    return HAS_OPENMP


def max_threads():
    return omp_get_max_threads()

"""The one-particle transition density between two FCI vectors of one irrep."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t

from openmp_or_serial cimport omp_get_max_threads

cdef enum:
    PARALLEL_SIZE = 2000


def link_overlaps(links, const int64_t[::1] row_start, const double[::1] bra,
                  const double[::1] ket):
    """[I, link] = ⟨row I of the bra|row `source` of the ket⟩, or 0 where their irreps differ."""
    cdef const int64_t[:, ::1] source = links.source, irrep_start = links.irrep_start
    result = np.zeros(links.source.shape)
    cdef double[:, ::1] out = result
    cdef Py_ssize_t string, link, k, left, right
    cdef double total
    cdef int n_threads = omp_get_max_threads() if ket.shape[0] > PARALLEL_SIZE else 1
    for string in prange(source.shape[0], nogil=True, schedule="guided", num_threads=n_threads):
        for link in range(irrep_start[string, 1]):
            left, right, total = row_start[string], row_start[source[string, link]], 0
            for k in range(row_start[string + 1] - left):
                total = total + bra[left + k] * ket[right + k]
            out[string, link] = total
    return result

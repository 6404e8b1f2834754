"""The loops that make the (T) correction's operands. `_triples/operands.py` has the notation.

Tables have a row (first, second, γ, sign) for each element of a sparse active operator.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t, uint64_t

from openmp_or_serial cimport omp_get_max_threads

cdef extern from * nogil:
    int __builtin_parityll(unsigned long long)


cdef int threads_for(double work):
    return omp_get_max_threads() if work > 20000 else 1


cdef inline Py_ssize_t place_in(const uint64_t[::1] masks, uint64_t mask) noexcept nogil:
    cdef Py_ssize_t low = 0, high = masks.shape[0] - 1, middle
    while low < high:
        middle = (low + high) // 2
        if masks[middle] < mask:
            low = middle + 1
        else:
            high = middle
    return low


def string_table(strings, const uint64_t[::1] source, const uint64_t[::1] target):
    """Rows (x, μ, γ, ⟨γ|x|μ⟩), by ascending γ, for `ActiveStrings` and two sectors' monomials."""
    cdef const uint64_t[::1] flips = strings.flips, checked = strings.checked
    cdef const uint64_t[::1] expected = strings.expected, passed = strings.passed
    cdef const int64_t[::1] swaps = strings.swaps
    cdef Py_ssize_t x, gamma, count = 0
    for gamma in range(target.shape[0]):
        for x in range(flips.shape[0]):
            count += target[gamma] & checked[x] == expected[x]
    result = np.empty((count, 4), dtype=np.int64)
    cdef int64_t[:, ::1] table = result
    count = 0
    for gamma in range(target.shape[0]):
        for x in range(flips.shape[0]):
            if target[gamma] & checked[x] == expected[x]:
                table[count, 0], table[count, 2] = x, gamma
                table[count, 1] = place_in(source, target[gamma] ^ flips[x])
                table[count, 3] = 1 - 2 * (
                    (__builtin_parityll(target[gamma] & passed[x]) + swaps[x]) & 1)
                count += 1
    return result


def add_spread(double[:, :, :, ::1] out, const double[:, :, ::1] values,
               const int64_t[:, ::1] table, int read, double factor):
    """out[row, γ, line, k] += factor · sign · values[row, line, j]

    j is the table's first (`read` = 0) or second (1) column, and k is the other one.
    """
    cdef Py_ssize_t row, line, e
    cdef int threads = threads_for(out.shape[0] * out.shape[2] * table.shape[0])
    for row in prange(out.shape[0], nogil=True, schedule="static", num_threads=threads):
        for line in range(out.shape[2]):
            for e in range(table.shape[0]):
                out[row, table[e, 2], line, table[e, 1 - read]] += (
                    factor * table[e, 3] * values[row, line, table[e, read]])


def add_products(double[:, :, ::1] out, const double[:, ::1] left, const double[:, ::1] right,
                 const int64_t[:, ::1] table):
    """out[row, γ, x] += sign · left[row, first] · right[second, x]"""
    cdef Py_ssize_t row, e, x
    cdef double value
    cdef int threads = threads_for(out.shape[0] * out.shape[2] * table.shape[0])
    for row in prange(out.shape[0], nogil=True, schedule="static", num_threads=threads):
        for e in range(table.shape[0]):
            value = table[e, 3] * left[row, table[e, 0]]
            for x in range(out.shape[2]):
                out[row, table[e, 2], x] += value * right[table[e, 1], x]


def is_zero(const double[::1] values):
    """Unlike NumPy, it stops at the first that is not."""
    cdef Py_ssize_t k
    for k in range(values.shape[0]):
        if values[k] != 0:
            return False
    return True

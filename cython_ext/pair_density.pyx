"""Adds terms over spin orbitals into the spatial blocks of a PairDensity."""

from libc.stdint cimport int64_t


def add_terms(double[::1] data, const int64_t[:, ::1] row_start, const int64_t[:, ::1] position,
              const int64_t[:] p, const int64_t[:] q, const int64_t[:] r, const int64_t[:] s,
              const double[:] weights):
    """weights[k] goes to (pq|rs), unless spin forbids it or r is −1. β orbitals count from n.

    `row_start` is −1 for a pair without a row, and the other pair must then have one.
    """
    cdef int64_t n = position.shape[0], a, b, c, d
    cdef Py_ssize_t k
    with nogil:
        for k in range(weights.shape[0]):
            a, b, c, d = p[k], q[k], r[k], s[k]
            if c < 0 or (a < n) != (b < n):
                continue
            if a >= n:
                a, b = a - n, b - n
            if c >= n:
                c, d = c - n, d - n
            if row_start[a, b] < 0:
                a, b, c, d = c, d, a, b
            data[row_start[a, b] + position[c, d]] += weights[k]

"""Antisymmetrised spin-orbital integrals, looked up on demand in the spatial ones."""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t


cdef class SpinIntegrals:
    """Spin orbital p of the bra is Σ_x bra[p, x] φ_x, and r of the ket Σ_x ket[r, x] φ_x.

    Both sums run over x in first[p] … last[p] − 1, which is p alone for an unrotated orbital.
    """

    cdef const double[::1] data
    cdef const int64_t[:, ::1] row_start, position, pair_irrep
    cdef const int64_t[::1] first, last
    cdef const double[:, ::1] bra, ket
    cdef Py_ssize_t n
    cdef bint rotated

    def __init__(self, two_body, first, last, bra, ket):
        self.data, self.row_start, self.position = (
            two_body.data, two_body.row_start, two_body.position)
        self.pair_irrep, self.n = two_body.pair_irrep, len(two_body.irreps)
        self.first, self.last, self.bra, self.ket = first, last, bra, ket
        self.rotated = (last - first > 1).any() or not np.array_equal(bra, ket)

    cdef inline double coulomb(self, Py_ssize_t p, Py_ssize_t r, Py_ssize_t q,
                               Py_ssize_t s) noexcept nogil:
        """(pr|qs)"""
        cdef Py_ssize_t w, x, y, z
        cdef double total = 0
        if (p < self.n) != (r < self.n) or (q < self.n) != (s < self.n):
            return 0
        if not self.rotated:
            w, x, y, z = self.first[p], self.first[r], self.first[q], self.first[s]
            if self.pair_irrep[w, x] != self.pair_irrep[y, z]:
                return 0
            return self.data[self.row_start[w, x] + self.position[y, z]]
        for w in range(self.first[p], self.last[p]):
            for x in range(self.first[r], self.last[r]):
                for y in range(self.first[q], self.last[q]):
                    for z in range(self.first[s], self.last[s]):
                        if self.pair_irrep[w, x] == self.pair_irrep[y, z]:
                            total += (self.bra[p, w] * self.ket[r, x] * self.bra[q, y]
                                      * self.ket[s, z]
                                      * self.data[self.row_start[w, x] + self.position[y, z]])
        return total

    def __call__(self, *indices):
        """⟨pq‖rs⟩ for four index arrays that broadcast to at most two dimensions."""
        broadcast = np.broadcast_arrays(*indices)
        cdef const int64_t[:, :] p, q, r, s
        p, q, r, s = np.atleast_2d(*broadcast)
        result = np.empty((p.shape[0], p.shape[1]))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t i, j, task, pieces = (p.shape[1] + 4095) // 4096
        for task in prange(p.shape[0] * pieces, nogil=True, schedule="static"):
            i = task // pieces
            for j in range(task % pieces * 4096, min(task % pieces * 4096 + 4096, p.shape[1])):
                out[i, j] = (self.coulomb(p[i, j], r[i, j], q[i, j], s[i, j])
                             - self.coulomb(p[i, j], s[i, j], q[i, j], r[i, j]))
        return result.reshape(broadcast[0].shape)

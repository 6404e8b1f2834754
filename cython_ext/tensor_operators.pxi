# The coefficients of operators over spin orbitals, worked out when they are asked for.


cdef class TwoBody:
    """The antisymmetric coefficients ⟨pq‖rs⟩ of {p† q† s r}, over 2n spin orbitals, α first."""

    cdef void fill(self, double *out, Py_ssize_t count, const int32_t *p, const int32_t *q,
                   const int32_t *r, const int32_t *s) noexcept nogil:
        pass

    def __call__(self, *indices):
        """For four index arrays that broadcast together."""
        stacked = np.array(np.broadcast_arrays(*indices), dtype=np.int32)
        result = np.empty(stacked.shape[1:])
        cdef const int32_t[:, ::1] x = stacked.reshape(4, result.size)
        cdef double[::1] out = result.reshape(-1)
        cdef Py_ssize_t k, size = out.shape[0]
        for k in prange(0, size, 1024, nogil=True, num_threads=threads_for(size)):
            self.fill(&out[k], min(1024, size - k), &x[0, k], &x[1, k], &x[2, k], &x[3, k])
        return result


cdef class Repulsion(TwoBody):
    """From spatial integrals (wx|yz) = data[row_start[w, x] + position[y, z]].

    Only the row of the pair with the lowest orbital is read, so the rows of two external orbitals
    may be absent. Spin orbital p is Σ_x bra[p, x] φ_x in the bra, and Σ_x ket[p, x] φ_x in the
    ket. Both sums run over first[p] ≤ x < last[p], which is p alone for an unrotated orbital.
    """

    cdef const double[::1] data
    cdef const int64_t[:, ::1] row_start, position
    cdef const int64_t[::1] irreps, first, last
    cdef const double[:, ::1] bra, ket
    cdef Py_ssize_t n
    cdef bint rotated

    def __init__(self, data, row_start, position, irreps, first, last, bra, ket):
        self.data, self.row_start, self.position = data, row_start, position
        self.irreps, self.n = irreps, len(irreps)
        self.first, self.last, self.bra, self.ket = first, last, bra, ket
        self.rotated = (last - first > 1).any() or not np.array_equal(bra, ket)

    cdef inline double spatial(self, Py_ssize_t w, Py_ssize_t x, Py_ssize_t y,
                               Py_ssize_t z) noexcept nogil:
        if self.irreps[w] ^ self.irreps[x] ^ self.irreps[y] ^ self.irreps[z]:
            return 0
        if min(w, x) <= min(y, z):
            return self.data[self.row_start[w, x] + self.position[y, z]]
        return self.data[self.row_start[y, z] + self.position[w, x]]

    cdef inline double coulomb(self, Py_ssize_t p, Py_ssize_t r, Py_ssize_t q,
                               Py_ssize_t s) noexcept nogil:
        """(pr|qs)"""
        cdef Py_ssize_t w, x, y, z
        cdef double total = 0
        if (p < self.n) != (r < self.n) or (q < self.n) != (s < self.n):
            return 0
        if not self.rotated:
            return self.spatial(self.first[p], self.first[r], self.first[q], self.first[s])
        for w in range(self.first[p], self.last[p]):
            for x in range(self.first[r], self.last[r]):
                for y in range(self.first[q], self.last[q]):
                    for z in range(self.first[s], self.last[s]):
                        total += (self.bra[p, w] * self.ket[r, x] * self.bra[q, y] * self.ket[s, z]
                                  * self.spatial(w, x, y, z))
        return total

    cdef void fill(self, double *out, Py_ssize_t count, const int32_t *p, const int32_t *q,
                   const int32_t *r, const int32_t *s) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(count):
            out[k] = self.coulomb(p[k], r[k], q[k], s[k]) - self.coulomb(p[k], s[k], q[k], r[k])


cdef class SpinExchange(TwoBody):
    """The two-body part of S², in which one electron flips up and the other down.

    `flip` [p, r] is the matrix of S₊ + S₋.
    """

    cdef const double[:, ::1] flip

    def __init__(self, flip):
        self.flip = flip

    cdef void fill(self, double *out, Py_ssize_t count, const int32_t *p, const int32_t *q,
                   const int32_t *r, const int32_t *s) noexcept nogil:
        cdef Py_ssize_t k, n = self.flip.shape[0] // 2
        for k in range(count):
            out[k] = 0
            if (p[k] < n) != (q[k] < n):
                out[k] = (self.flip[p[k], r[k]] * self.flip[q[k], s[k]]
                          - self.flip[p[k], s[k]] * self.flip[q[k], r[k]])


cdef class Coefficients:
    """constant + Σ one_body[p, q] {p† q} + Σ two_body(p, q, r, s) {p† q† s r} / 4"""

    cdef double constant
    cdef const double[:, ::1] one_body
    cdef TwoBody two_body

    def __init__(self, constant, one_body, TwoBody two_body):
        self.constant, self.one_body, self.two_body = constant, one_body, two_body

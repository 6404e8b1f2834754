# The coefficients of operators over spin orbitals, worked out when they are asked for.

cdef enum:
    FILLED_AT_ONCE = 384


cdef class TwoBody:
    """The antisymmetric coefficients ⟨pq‖rs⟩ of {p† q† s r}, over 2n spin orbitals, α first."""

    cdef const int64_t[::1] labels  # each spin orbital's irrep

    cdef void fill(self, double *out, Py_ssize_t count, const int32_t *p, const int32_t *q,
                   const int32_t *r, const int32_t *s) noexcept nogil:
        """Only for those that symmetry allows."""

    cdef void fill_allowed(self, double *out, Py_ssize_t start, Py_ssize_t stop,
                           const int64_t[:, :] p, const int64_t[:, :] q, const int64_t[:, :] r,
                           const int64_t[:, :] s) noexcept nogil:
        """out[start:stop], which runs through the index matrices row by row."""
        cdef int32_t x[4][FILLED_AT_ONCE]
        cdef Py_ssize_t places[FILLED_AT_ONCE]
        cdef double values[FILLED_AT_ONCE]
        cdef const int64_t *labels = &self.labels[0]
        cdef Py_ssize_t width = p.shape[1], i = start // width, j = start % width, k, n = 0
        for k in range(start, stop):
            x[0][n], x[1][n], x[2][n], x[3][n] = p[i, j], q[i, j], r[i, j], s[i, j]
            places[n], out[k] = k, 0
            n += labels[x[0][n]] ^ labels[x[1][n]] == labels[x[2][n]] ^ labels[x[3][n]]
            j += 1
            if j == width:
                i, j = i + 1, 0
        if n:
            self.fill(values, n, x[0], x[1], x[2], x[3])
        for k in range(n):
            out[places[k]] = values[k]

    def __call__(self, *indices):
        """For four index arrays that broadcast together. Matrices are read in place."""
        spread = np.broadcast_arrays(*[np.asarray(x, np.int64) for x in indices])
        result = np.empty(spread[0].shape)
        if not result.size:
            return result
        cdef const int64_t[:, :] p, q, r, s
        p, q, r, s = [x if x.ndim == 2 else x.reshape(1, -1) for x in spread]
        cdef double[::1] out = result.ravel()
        cdef Py_ssize_t k, size = out.shape[0]
        for k in prange(0, size, FILLED_AT_ONCE, nogil=True, num_threads=threads_for(size)):
            self.fill_allowed(&out[0], k, min(k + FILLED_AT_ONCE, size), p, q, r, s)
        return result


cdef extern from "repulsion.h" nogil:
    ctypedef struct Lookup:
        const double *data
        const int64_t *row_start
        const int64_t *position
        Py_ssize_t n
    double look_up(Lookup table, int32_t w, int32_t x, int32_t y, int32_t z)
    void antisymmetrised(double *out, Py_ssize_t count, Lookup table, const int32_t *p,
                         const int32_t *q, const int32_t *r, const int32_t *s)


cdef class Repulsion(TwoBody):
    """From spatial integrals (wx|yz) = data[row_start[w, x] + position[y, z]].

    Only the row of the pair with the lowest orbital is read, so the rows of two external orbitals
    may be absent. Spin orbital p is Σ_x bra[p, x] φ_x in the bra, and Σ_x ket[p, x] φ_x in the
    ket. Both sums run over first[p] ≤ x < last[p], which is p alone for an unrotated orbital.
    Without those four arrays, no orbital is rotated.
    """

    cdef const double[::1] data
    cdef const int64_t[:, ::1] row_start, position
    cdef const int64_t[::1] irreps, first, last
    cdef const double[:, ::1] bra, ket
    cdef Py_ssize_t n
    cdef bint rotated

    def __init__(self, data, row_start, position, irreps, first=None, last=None, bra=None,
                 ket=None):
        self.data, self.row_start, self.position = data, row_start, position
        self.irreps, self.labels, self.n = irreps, np.tile(irreps, 2), len(irreps)
        self.first, self.last, self.bra, self.ket = first, last, bra, ket
        self.rotated = bra is not None and (
            (last - first > 1).any() or not np.array_equal(bra, ket))

    cdef inline double coulomb(self, Lookup table, Py_ssize_t p, Py_ssize_t r, Py_ssize_t q,
                               Py_ssize_t s) noexcept nogil:
        """(pr|qs)"""
        cdef Py_ssize_t w, x, y, z
        cdef double total = 0
        if (p < self.n) != (r < self.n) or (q < self.n) != (s < self.n):
            return 0
        for w in range(self.first[p], self.last[p]):
            for x in range(self.first[r], self.last[r]):
                for y in range(self.first[q], self.last[q]):
                    for z in range(self.first[s], self.last[s]):
                        if not self.irreps[w] ^ self.irreps[x] ^ self.irreps[y] ^ self.irreps[z]:
                            total += (self.bra[p, w] * self.ket[r, x] * self.bra[q, y]
                                      * self.ket[s, z] * look_up(table, w, x, y, z))
        return total

    cdef void fill(self, double *out, Py_ssize_t count, const int32_t *p, const int32_t *q,
                   const int32_t *r, const int32_t *s) noexcept nogil:
        cdef Lookup table = Lookup(
            &self.data[0], &self.row_start[0, 0], &self.position[0, 0], self.n)
        cdef Py_ssize_t k
        if not self.rotated:
            antisymmetrised(out, count, table, p, q, r, s)
        for k in range(count if self.rotated else 0):
            out[k] = self.coulomb(table, p[k], r[k], q[k], s[k])
            out[k] -= self.coulomb(table, p[k], s[k], q[k], r[k])


cdef class SpinExchange(TwoBody):
    """The two-body part of S², in which one electron flips up and the other down.

    `flip` [p, r] is the matrix of S₊ + S₋.
    """

    cdef const double[:, ::1] flip

    def __init__(self, flip):
        self.flip, self.labels = flip, np.zeros(len(flip), np.int64)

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

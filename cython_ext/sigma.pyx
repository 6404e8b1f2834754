"""H and S² on an FCI vector.

A vector of irrep g holds one row for each α string, over the β strings of irrep g ^ (α irrep).
Each thread owns its output elements, so results do not depend on the thread count.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from openmp_or_serial cimport omp_get_max_threads, omp_get_thread_num

cdef extern from "simd.h" nogil:
    enum: PANEL, TILE
    void weigh_rows(double *out, Py_ssize_t count, Py_ssize_t width, const double *weights,
                    const double *vector, const int64_t *rows, Py_ssize_t n_rows)
    void combine_panel_rows(
        double *out, const double *panel, const int32_t *columns, const double *values,
        Py_ssize_t count)

cdef enum:
    CHUNK = 48  # β strings in one matrix product, whose result should stay in cache for the scatter
    PARALLEL_SIZE = 2000


cpdef inline Py_ssize_t padded_width(Py_ssize_t n_pairs) noexcept nogil:
    """The length of a row of the kernel's matrix product."""
    return (n_pairs + TILE - 1) // TILE * TILE


cdef class SpinTables:
    """One spin's strings, their single replacements and their same-spin Hamiltonian."""

    cdef const int64_t[::1] first, irrep, level
    cdef const int64_t[:, ::1] up_to_level, link_source, link_p, link_q, link_start
    cdef const double[:, ::1] link_sign
    cdef const int64_t[:, ::1] pair_position
    cdef const int64_t[::1] block_start, n_pairs
    cdef const double[::1] integrals
    cdef int64_t[::1] row_start
    cdef int32_t[::1] columns
    cdef double[::1] values
    cdef const int64_t[:, :, ::1] scatter_start
    cdef const int32_t[:, ::1] scatter
    cdef readonly object diagonal

    def __init__(self, strings, links, const double[:, ::1] one_body, two_body, scatter,
                 scatter_start):
        """`one_body` is h_pq − Σ (pr|rq)/2, so that H = Σ h E + Σ (pq|rs) E E / 2."""
        self.first, self.irrep, self.level = strings.first, strings.irrep, strings.level
        self.up_to_level = strings.up_to_level
        self.link_source, self.link_p, self.link_q = links.source, links.p, links.q
        self.link_sign, self.link_start = links.sign, links.irrep_start
        self.pair_position, self.block_start = two_body.position, two_body.offsets
        self.n_pairs = np.array([len(block) for block in two_body.blocks], dtype=np.int64)
        self.integrals = two_body.data
        self.scatter, self.scatter_start = scatter, scatter_start
        self.build_same_spin(one_body, two_body.row_start, strings.max_connections)

    cdef build_same_spin(self, const double[:, ::1] one_body, const int64_t[:, ::1] pair_row,
                         Py_ssize_t max_connections):
        cdef Py_ssize_t n = self.irrep.shape[0], i, j, h, a, b, count = 0
        cdef double[::1] row = np.zeros(n), diagonal = np.zeros(n)
        cdef const double *pair_integrals
        self.row_start = np.zeros(n + 1, dtype=np.int64)
        self.columns = np.empty(n * max_connections, dtype=np.int32)
        self.values = np.empty(n * max_connections)
        for i in range(n):
            for h in range(8):
                for a in range(self.link_start[i, h], self.link_start[i, h + 1]):
                    j = self.link_source[i, a]
                    if h == 0:
                        row[j] += (
                            self.link_sign[i, a] * one_body[self.link_p[i, a], self.link_q[i, a]])
                    pair_integrals = &self.integrals[pair_row[self.link_p[i, a], self.link_q[i, a]]]
                    for b in range(self.link_start[j, h], self.link_start[j, h + 1]):
                        row[self.link_source[j, b]] += (
                            0.5 * self.link_sign[i, a] * self.link_sign[j, b]
                            * pair_integrals[
                                self.pair_position[self.link_p[j, b], self.link_q[j, b]]])
            diagonal[i] = row[i]
            for j in range(self.first[self.irrep[i]], self.first[self.irrep[i] + 1]):
                if row[j] != 0:
                    self.columns[count] = j - self.first[self.irrep[i]]
                    self.values[count] = row[j]
                    row[j] = 0
                    count += 1
            self.row_start[i + 1] = count
        self.diagonal = np.asarray(diagonal)

    cdef inline Py_ssize_t count(self, Py_ssize_t irrep, Py_ssize_t level) noexcept nogil:
        """How many strings of this irrep, which come first, have at most this level."""
        if level < 0:
            return 0
        return self.up_to_level[irrep, min(level, self.up_to_level.shape[1] - 1)]


cdef void add_same_spin(
    SpinTables spin, Py_ssize_t irrep, Py_ssize_t n_rows, Py_ssize_t width, const double *vector,
    double *out, Py_ssize_t string_stride, Py_ssize_t other_stride, double *panel,
) noexcept nogil:
    """The same-spin Hamiltonian on a panel of `width` strings of the other spin."""
    cdef Py_ssize_t first = spin.first[irrep], i, j, start
    cdef double total[PANEL]
    for i in range(spin.first[irrep + 1] - first):
        for j in range(width):
            panel[i * PANEL + j] = vector[i * string_stride + j * other_stride]
        for j in range(width, PANEL):
            panel[i * PANEL + j] = 0
    for i in range(n_rows):
        start = spin.row_start[first + i]
        combine_panel_rows(total, panel, &spin.columns[start], &spin.values[start],
                           spin.row_start[first + i + 1] - start)
        for j in range(width):
            out[i * string_stride + j * other_stride] += total[j]


cdef void set_opposite_spin(
    SpinTables alpha, SpinTables beta, Py_ssize_t string, Py_ssize_t irrep,
    const int64_t *row_start, const double *vector, double *out, Py_ssize_t level_in,
    Py_ssize_t level_out, double *work, int64_t *sources,
) noexcept nogil:
    """One row of Σ (pq|rs) Eα_pq Eβ_rs v: a product over this string's links, then a scatter."""
    cdef Py_ssize_t level = alpha.level[string], h, a, e, source, first, n_sources, start, stop
    cdef Py_ssize_t n_links = alpha.link_source.shape[1]
    cdef Py_ssize_t n_pairs, width, k
    cdef double sign
    cdef double *integrals = work
    cdef double *product
    cdef double *shifted
    cdef const double *pair_integrals
    cdef const int32_t *scatter = &beta.scatter[0, 0]
    memset(out, 0, (row_start[string + 1] - row_start[string]) * sizeof(double))
    if level > level_out:
        return
    for h in range(8):
        n_pairs = alpha.n_pairs[h]
        width = padded_width(n_pairs)
        first = beta.first[alpha.irrep[string] ^ irrep ^ h]
        n_sources = beta.count(alpha.irrep[string] ^ irrep ^ h,
                               min(level_out - level + 1, level_in - max(level - 1, 0)))
        if not n_sources:
            continue
        k = 0
        for a in range(alpha.link_start[string, h], alpha.link_start[string, h + 1]):
            source = alpha.link_source[string, a]
            if alpha.level[source] > level_in:
                continue
            sign = alpha.link_sign[string, a]
            pair_integrals = &alpha.integrals[
                alpha.block_start[h]
                + n_pairs * alpha.pair_position[alpha.link_p[string, a], alpha.link_q[string, a]]]
            if k and sources[k - 1] == row_start[source]:  # the E_pp are adjacent and share one row
                for e in range(n_pairs):
                    integrals[(k - 1) * width + e] += pair_integrals[e]
                continue
            for e in range(n_pairs):
                integrals[k * width + e] = sign * pair_integrals[e]
            for e in range(n_pairs, width):
                integrals[k * width + e] = 0
            sources[k] = row_start[source]
            k += 1
        if k == 0:
            continue
        product = integrals + k * width
        start = 0
        while start < n_sources:
            stop = min(start + CHUNK, n_sources)
            weigh_rows(product, stop - start, width, integrals, vector + start, sources, k)
            shifted = product - start * width
            for e in range(beta.scatter_start[h, 0, first + start],
                           beta.scatter_start[h, 0, first + stop]):
                out[scatter[2 * e]] += shifted[scatter[2 * e + 1]]
            for e in range(beta.scatter_start[h, 1, first + start],
                           beta.scatter_start[h, 1, first + stop]):
                out[scatter[2 * e]] -= shifted[scatter[2 * e + 1]]
            start = stop


cdef void add_same_spin_blocks(
    SpinTables spin, SpinTables other, bint is_alpha, Py_ssize_t irrep, const int64_t *row_start,
    const double *vector, double *out, Py_ssize_t level_in, Py_ssize_t level_out,
    double[:, ::1] work, int n_threads,
) noexcept nogil:
    cdef Py_ssize_t most = 0, task, g, column, n_other, n_own, level, offset
    for g in range(8):
        most = max(most, other.count(g, min(level_in, level_out)))
    for task in prange(8 * ((most + PANEL - 1) // PANEL), schedule="dynamic",
                       num_threads=n_threads):
        g = task % 8
        column = task // 8 * PANEL
        if column >= other.count(g ^ irrep, min(level_in, level_out)):
            continue
        n_own = spin.first[g + 1] - spin.first[g]
        n_other = other.first[(g ^ irrep) + 1] - other.first[g ^ irrep]
        level = other.level[other.first[g ^ irrep] + column]
        if is_alpha:
            offset = row_start[spin.first[g]] + column
        else:
            offset = row_start[other.first[g ^ irrep]] + column * n_own
        add_same_spin(
            spin, g, spin.count(g, min(level_out, level_in + 2) - level),
            min(<Py_ssize_t>PANEL, n_other - column), vector + offset, out + offset,
            n_other if is_alpha else 1, 1 if is_alpha else n_own, &work[omp_get_thread_num(), 0])


def apply_hamiltonian(SpinTables alpha, SpinTables beta, Py_ssize_t irrep,
                      const int64_t[::1] row_start, const double[::1] vector,
                      Py_ssize_t level_in, Py_ssize_t level_out):
    """H v, right up to `level_out` and meaningless above, for a v that ends at `level_in`."""
    cdef int n_threads = omp_get_max_threads() if vector.shape[0] > PARALLEL_SIZE else 1
    cdef Py_ssize_t n_links = alpha.link_source.shape[1], n_pairs = 0, longest = 0, g, string
    for g in range(8):
        n_pairs = max(n_pairs, alpha.n_pairs[g])
        longest = max(longest, alpha.first[g + 1] - alpha.first[g],
                      beta.first[g + 1] - beta.first[g])
    cdef Py_ssize_t size = max(longest * PANEL, (n_links + CHUNK) * padded_width(n_pairs))
    # Whole cache lines for each thread: wide loads are slow across two.
    size = (size + 15) // 8 * 8
    raw = np.empty(n_threads * size + 8)
    cdef Py_ssize_t skip = -raw.ctypes.data // 8 % 8
    cdef double[:, ::1] work = raw[skip:skip + n_threads * size].reshape(n_threads, size)
    cdef int64_t[:, ::1] sources = np.empty((n_threads, n_links + 16), dtype=np.int64)
    result = np.empty(vector.shape[0])
    cdef double[::1] out = result
    with nogil:
        for string in prange(alpha.irrep.shape[0], schedule="dynamic", chunksize=4,
                             num_threads=n_threads):
            set_opposite_spin(
                alpha, beta, string, irrep, &row_start[0], &vector[0], &out[row_start[string]],
                level_in, level_out, &work[omp_get_thread_num(), 0],
                &sources[omp_get_thread_num(), 0])
        add_same_spin_blocks(alpha, beta, True, irrep, &row_start[0], &vector[0], &out[0],
                             level_in, level_out, work, n_threads)
        add_same_spin_blocks(beta, alpha, False, irrep, &row_start[0], &vector[0], &out[0],
                             level_in, level_out, work, n_threads)
    return result


def apply_spin_exchange(alpha_strings, alpha_links, beta_hops, Py_ssize_t irrep,
                        const int64_t[::1] row_start, const double[::1] vector):
    """Σ Eα_pq Eβ_qp v, the part of S² that is not a constant."""
    cdef const int64_t[::1] alpha_irrep = alpha_strings.irrep
    cdef const int64_t[:, ::1] source = alpha_links.source, p = alpha_links.p, q = alpha_links.q
    cdef const double[:, ::1] sign = alpha_links.sign
    cdef const int64_t[::1] start = beta_hops.start, hop_to = beta_hops.target
    cdef const int64_t[::1] hop_from = beta_hops.source
    cdef const double[::1] hop_sign = beta_hops.sign
    cdef Py_ssize_t n_orbitals = alpha_strings.n_orbitals, string, a, e, group
    cdef int n_threads = omp_get_max_threads() if vector.shape[0] > PARALLEL_SIZE else 1
    result = np.zeros(vector.shape[0])
    cdef double[::1] out = result
    for string in prange(source.shape[0], nogil=True, num_threads=n_threads):
        for a in range(source.shape[1]):
            group = (q[string, a] * n_orbitals + p[string, a]) * 8 + (alpha_irrep[string] ^ irrep)
            for e in range(start[group], start[group + 1]):
                out[row_start[string] + hop_to[e]] += (
                    sign[string, a] * hop_sign[e]
                    * vector[row_start[source[string, a]] + hop_from[e]])
    return result

"""The algebra of excitation operators on FCI vectors.

X_I X_J = ±X_K holds for each spin apart, so every operation runs over pairs of per-spin products.
Each thread owns its output rows, so results do not depend on the thread count.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from openmp_or_serial cimport omp_get_max_threads

cdef enum:
    PARALLEL_SIZE = 2000
    BATCH = 4  # α products that share one pass over the β table


cdef struct Batch:
    const double *x[BATCH]
    const double *y[BATCH]
    double sign[BATCH]
    int size


cdef inline void add_batch(double *out, Batch *batch, const int32_t *table, Py_ssize_t start,
                           Py_ssize_t stop, int to, int of_x) noexcept nogil:
    cdef const double *x0 = batch.x[0]
    cdef const double *x1 = batch.x[1]
    cdef const double *x2 = batch.x[2]
    cdef const double *x3 = batch.x[3]
    cdef const double *y0 = batch.y[0]
    cdef const double *y1 = batch.y[1]
    cdef const double *y2 = batch.y[2]
    cdef const double *y3 = batch.y[3]
    cdef double s0 = batch.sign[0], s1 = batch.sign[1], s2 = batch.sign[2], s3 = batch.sign[3]
    cdef Py_ssize_t e, i, j
    if batch.size == 1:
        for e in range(start, stop):
            out[table[4 * e + to]] += (
                s0 * table[4 * e + 3] * x0[table[4 * e + of_x]] * y0[table[4 * e + 1]])
    elif batch.size == 2:
        for e in range(start, stop):
            i, j = table[4 * e + of_x], table[4 * e + 1]
            out[table[4 * e + to]] += table[4 * e + 3] * (s0 * x0[i] * y0[j] + s1 * x1[i] * y1[j])
    elif batch.size == 3:
        for e in range(start, stop):
            i, j = table[4 * e + of_x], table[4 * e + 1]
            out[table[4 * e + to]] += table[4 * e + 3] * (
                s0 * x0[i] * y0[j] + s1 * x1[i] * y1[j] + s2 * x2[i] * y2[j])
    else:
        for e in range(start, stop):
            i, j = table[4 * e + of_x], table[4 * e + 1]
            out[table[4 * e + to]] += table[4 * e + 3] * (
                (s0 * x0[i] * y0[j] + s1 * x1[i] * y1[j])
                + (s2 * x2[i] * y2[j] + s3 * x3[i] * y3[j]))


cdef class Products:
    """Rows (I, J, K, sign) of one spin, grouped by the string that they write to."""

    cdef const int32_t[:, ::1] table
    cdef const int64_t[::1] start
    cdef int to

    def __init__(self, table, start, int to):
        self.table, self.start, self.to = table, start, to


cdef class ClusterKernel:
    """Sums over the products X_I X_J = ±X_K with level(I) and level(K) within given limits."""

    cdef const int64_t[::1] alpha_irrep, alpha_level
    cdef const int32_t[:, ::1] beta
    cdef const int64_t[:, :, :, ::1] beta_range

    def __init__(self, alpha_strings, beta_table, beta_range):
        """beta_range[irrep I, irrep J, level I] lists where each level of K starts in the table."""
        self.alpha_irrep, self.alpha_level = alpha_strings.irrep, alpha_strings.level
        self.beta, self.beta_range = beta_table, beta_range

    cdef void add_row(
        self, Products alpha, Py_ssize_t row, double *out, const double *x, const int64_t *x_rows,
        const double *y, const int64_t *y_rows, int irrep_i, int irrep_j, Py_ssize_t level_i,
        Py_ssize_t level_k,
    ) noexcept nogil:
        cdef Py_ssize_t e = alpha.start[row], stop = alpha.start[row + 1], level, first, last
        cdef Py_ssize_t top = self.beta_range.shape[2] - 1, i, k, spare_i, spare_k, g_i, g_j
        cdef int of_x = 2 - alpha.to
        cdef Batch batch
        while e < stop:
            i, k = alpha.table[e, 0], alpha.table[e, 2]
            spare_i, spare_k = level_i - self.alpha_level[i], level_k - self.alpha_level[k]
            if spare_i < 0 or spare_k < 0:
                return  # the products of one row are ordered by level
            g_i = self.alpha_irrep[i] ^ irrep_i
            g_j = self.alpha_irrep[alpha.table[e, 1]] ^ irrep_j
            batch.size = 0
            while (e < stop and batch.size < BATCH
                   and self.alpha_level[alpha.table[e, of_x]] == self.alpha_level[k if of_x else i]
                   and self.alpha_irrep[alpha.table[e, 1]] ^ irrep_j == g_j):
                batch.x[batch.size] = x + x_rows[alpha.table[e, of_x]]
                batch.y[batch.size] = y + y_rows[alpha.table[e, 1]]
                batch.sign[batch.size] = alpha.table[e, 3]
                batch.size += 1
                e += 1
            for level in range(min(spare_i, spare_k, top) + 1):
                first = self.beta_range[g_i, g_j, level, 0]
                last = self.beta_range[g_i, g_j, level, min(spare_k, top) + 1]
                if of_x:
                    add_batch(out, &batch, &self.beta[0, 0], first, last, 0, 2)
                else:
                    add_batch(out, &batch, &self.beta[0, 0], first, last, 2, 0)

    def set_rows(
        self, Products alpha, const int64_t[::1] rows, double[::1] out, const double[::1] x,
        const double[::1] y, const int64_t[:, ::1] row_start, int irrep_i, int irrep_j,
        Py_ssize_t level_i, Py_ssize_t level_k,
    ):
        """out[K] = Σ ±x[I] y[J], or out[I] = Σ ±x[K] y[J], as `alpha` is grouped, on these rows."""
        cdef int irrep_x = irrep_i if alpha.to else irrep_i ^ irrep_j
        cdef int n_threads = omp_get_max_threads() if y.shape[0] > PARALLEL_SIZE else 1
        cdef Py_ssize_t n, start
        for n in prange(rows.shape[0], nogil=True, schedule="dynamic", num_threads=n_threads):
            start = row_start[irrep_x ^ irrep_j, rows[n]]
            memset(&out[start], 0,
                   (row_start[irrep_x ^ irrep_j, rows[n] + 1] - start) * sizeof(double))
            self.add_row(
                alpha, rows[n], &out[start], &x[0],
                &row_start[irrep_x, 0], &y[0], &row_start[irrep_j, 0], irrep_i, irrep_j, level_i,
                level_k)


def exponentiate_row(double[::1] out, const double[::1] exponent, const int32_t[:, ::1] table):
    """out[K] += ±exponent[I] out[J], in the table's order, which completes each J before use."""
    cdef Py_ssize_t e
    for e in range(table.shape[0]):
        out[table[e, 2]] += table[e, 3] * exponent[table[e, 0]] * out[table[e, 1]]

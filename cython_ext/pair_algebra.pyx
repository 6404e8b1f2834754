"""Products with matrices whose rows are the pairs of orbitals of one irrep.

The columns are other pairs, or Cholesky vectors. A few of them at a time are unpacked into the
cache, where DGEMM changes one orbital of the pair. `read[P, Q]` is the row of the pair PQ.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t
from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport daxpy, ddot, dgemm, dsyrk

from openmp_or_serial cimport omp_get_max_threads, omp_get_thread_num

cdef enum:
    ROTATED_COLUMNS = 16
    EXCHANGE_COLUMNS = 64
    HALF_COLUMNS = 128
    LEAST_SHARED = 50000  # elements, below which threads cost more than they save

TILE_WIDTH = ROTATED_COLUMNS


cdef struct Matrix:
    double *data
    Py_ssize_t row_stride, column_stride


cdef struct Block:  # the old orbitals P and Q of two irreps, and the new ones i and j
    int n_p, n_q, n_i, n_j
    const int64_t *read
    const int64_t *written
    const double *left
    const double *right
    Py_ssize_t start  # of its half-transformed elements, for one column
    bint one_irrep


cdef Matrix matrix_of(const double[:, :] array):
    return Matrix(<double *>&array[0, 0], array.strides[0] // 8, array.strides[1] // 8)


cdef int threads_for(double elements):
    return omp_get_max_threads() if elements > LEAST_SHARED else 1


cdef void one_index(Matrix source, Py_ssize_t column, int width, const int64_t *rows, int n_q,
                    const double *factor, int n_j, double *gathered, double *out,
                    int out_stride) noexcept nogil:
    """out[j, w] = Σ_q factor[j, q] source[rows[q], column + w]"""
    cdef double one = 1, zero = 0
    cdef const double *first = source.data + column * source.column_stride
    cdef const double *row
    cdef Py_ssize_t q, w
    for q in range(n_q):
        row = first + rows[q] * source.row_stride
        if source.column_stride == 1:
            memcpy(gathered + q * width, row, 8 * width)
        else:
            for w in range(width):
                gathered[q * width + w] = row[w * source.column_stride]
    dgemm("N", "N", &width, &n_j, &n_q, &one, gathered, &width, <double *>factor, &n_q, &zero,
          out, &out_stride)


cdef void rotate_columns(Matrix source, Matrix target, Py_ssize_t column, int width,
                         Block *blocks, int n_blocks, double *half, double *small) noexcept nogil:
    cdef double one = 1, zero = 0
    cdef Block *block
    cdef double *row
    cdef int k, p, i, j, w, first, count
    for k in range(n_blocks):
        block = blocks + k
        for p in range(block.n_p):
            one_index(source, column, width, block.read + p * block.n_q, block.n_q, block.right,
                      block.n_j, small, half + (block.start + p) * width, block.n_p * width)
    for k in range(n_blocks):
        block = blocks + k
        for j in range(block.n_j):
            first = j if block.one_irrep else 0
            count = block.n_i - first
            dgemm("N", "N", &width, &count, &block.n_p, &one,
                  half + (block.start + j * block.n_p) * width, &width,
                  <double *>block.left + first * block.n_p, &block.n_p, &zero, small, &width)
            for i in range(count):
                row = (target.data + block.written[(first + i) * block.n_j + j] * target.row_stride
                       + column * target.column_stride)
                for w in range(width):
                    row[w * target.column_stride] = small[i * width + w]


def rotate(const double[:, :] source, double[:, :] target, list parts):
    """target[written[i, j]] = Σ_PQ left[i, P] right[j, Q] source[read[P, Q]]

    `parts` has up to eight (read, written, left, right). The target may be the source's own rows.
    """
    cdef Block[8] blocks
    cdef const int64_t[:, ::1] read, written
    cdef const double[:, ::1] left, right
    cdef int n_blocks = 0, longest = 0
    cdef Py_ssize_t size = 0, n_columns = source.shape[1], tile
    for part in parts:
        read, written, left, right = part
        blocks[n_blocks] = Block(
            read.shape[0], read.shape[1], written.shape[0], written.shape[1], &read[0, 0],
            &written[0, 0], &left[0, 0], &right[0, 0], size, part[2] is part[3])
        size += read.shape[0] * written.shape[1]
        longest = max(longest, read.shape[1], written.shape[0])
        n_blocks += 1
    if not (n_blocks and n_columns):
        return
    cdef Matrix old = matrix_of(source), new = matrix_of(target)
    cdef int threads = threads_for(source.shape[0] * n_columns)
    cdef double[:, ::1] half = np.empty((threads, size * ROTATED_COLUMNS))
    cdef double[:, ::1] small = np.empty((threads, longest * ROTATED_COLUMNS))
    for tile in prange((n_columns + ROTATED_COLUMNS - 1) // ROTATED_COLUMNS, nogil=True,
                       schedule="guided", num_threads=threads):
        rotate_columns(old, new, tile * ROTATED_COLUMNS,
                       min(ROTATED_COLUMNS, n_columns - tile * ROTATED_COLUMNS), blocks, n_blocks,
                       &half[omp_get_thread_num(), 0], &small[omp_get_thread_num(), 0])


def half_transformed(const double[:, :] source, const int64_t[:, ::1] read,
                     const double[:, ::1] factor):
    """[P, j, column] = Σ_Q factor[j, Q] source[read[P, Q], column]"""
    cdef Py_ssize_t n_p = read.shape[0], n_columns = source.shape[1], task, p, column
    cdef int n_q = read.shape[1], n_j = factor.shape[0]
    result = np.zeros((n_p, n_j, n_columns))
    if not (result.size and n_q):
        return result
    cdef Matrix matrix = matrix_of(source)
    cdef int width = HALF_COLUMNS if matrix.column_stride == 1 else ROTATED_COLUMNS
    cdef int threads = threads_for(n_p * n_q * n_columns)
    cdef double[:, :, ::1] out = result
    cdef double[:, ::1] gathered = np.empty((threads, n_q * width))
    for task in prange(n_p * ((n_columns + width - 1) // width), nogil=True, schedule="static",
                       num_threads=threads):
        p = task % n_p
        column = task // n_p * width
        one_index(matrix, column, min(width, n_columns - column), &read[p, 0], n_q, &factor[0, 0],
                  n_j, &gathered[omp_get_thread_num(), 0], &out[p, 0, column], n_columns)
    return result


cdef void add_exchange(Matrix vectors, Py_ssize_t column, int width, const int64_t *read, int n_p,
                       int n_q, const double *factor, int n_j, int n_negative, double *gathered,
                       double *half, double *total) noexcept nogil:
    cdef double one = 1, minus = -1
    cdef int p, stride = n_j * width, negative = n_negative * width, positive = stride - negative
    for p in range(n_p):
        one_index(vectors, column, width, read + p * n_q, n_q, factor, n_j, gathered,
                  half + p * stride, width)
    dsyrk("U", "T", &n_p, &negative, &minus, half, &stride, &one, total, &n_p)
    dsyrk("U", "T", &n_p, &positive, &one, half + negative, &stride, &one, total, &n_p)


def exchange_triangle(const double[:, ::1] vectors, const int64_t[:, ::1] read,
                      const double[:, ::1] factor, int n_negative):
    """[P, R] = Σ_jJ ±X[P, j, J] X[R, j, J] for P ≥ R, with X as from `half_transformed`.

    The sign is − for the first `n_negative` rows j of the factor. No size may be zero.
    """
    cdef int n_p = read.shape[0], n_q = read.shape[1], n_j = factor.shape[0], thread
    cdef Py_ssize_t n_columns = vectors.shape[1], tile
    cdef int threads = threads_for(n_p * n_q * n_columns)
    cdef Py_ssize_t rounds = (n_columns - 1) // (threads * EXCHANGE_COLUMNS) + 1
    cdef int width = 8 * ((n_columns - 1) // (8 * rounds * threads) + 1)
    cdef Matrix matrix = matrix_of(vectors)
    totals = np.zeros((threads, n_p, n_p))
    cdef double[:, :, ::1] total = totals
    cdef double[:, ::1] gathered = np.empty((threads, n_q * width))
    cdef double[:, ::1] half = np.empty((threads, n_p * n_j * width))
    for tile in prange((n_columns + width - 1) // width, nogil=True, schedule="static",
                       num_threads=threads):
        thread = omp_get_thread_num()
        add_exchange(matrix, tile * width, min(width, n_columns - tile * width), &read[0, 0], n_p,
                     n_q, &factor[0, 0], n_j, n_negative, &gathered[thread, 0], &half[thread, 0],
                     &total[thread, 0, 0])
    return totals.sum(axis=0)


def fock_supermatrix(integrals):
    """(pq|rs) − ¼ (pr|qs) − ¼ (qr|ps) over the totally symmetric pairs, as a packed triangle."""
    cdef const double[::1] data = integrals.data
    cdef const int64_t[:, ::1] start = integrals.row_start, position = integrals.position
    cdef const int64_t[::1] first = integrals.pairs[0][0], second = integrals.pairs[0][1]
    cdef Py_ssize_t n = first.shape[0], row, column, p, q, r, s
    cdef int threads = threads_for(n * n)
    result = np.empty(n * (n + 1) // 2)
    cdef double[::1] out = result
    for row in prange(n, nogil=True, schedule="dynamic", chunksize=16, num_threads=threads):
        p = first[row]
        q = second[row]
        for column in range(row + 1):
            r = first[column]
            s = second[column]
            out[row * (row + 1) // 2 + column] = data[row * n + column] - 0.25 * (
                data[start[p, r] + position[q, s]] + data[start[q, r] + position[p, s]])
    return result


cdef void add_row(double *row, int length, double *x, double *y) noexcept nogil:
    cdef int step = 1
    y[length] += ddot(&length, row, &step, x, &step) + row[length] * x[length]
    daxpy(&length, x + length, row, &step, y, &step)


def triangle_product(const double[::1] triangle, const double[::1] vector):
    """The product of a symmetric matrix, given as the rows of its lower triangle, and a vector."""
    cdef Py_ssize_t n = vector.shape[0], row
    cdef int threads = threads_for(triangle.shape[0])
    totals = np.zeros((threads, n))
    cdef double[:, ::1] total = totals
    for row in prange(n, nogil=True, schedule="static", chunksize=16, num_threads=threads):
        add_row(<double *>&triangle[row * (row + 1) // 2], row, <double *>&vector[0],
                &total[omp_get_thread_num(), 0])
    return totals.sum(axis=0)

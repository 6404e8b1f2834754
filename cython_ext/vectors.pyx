"""Passes over whole vectors on all threads, since BLAS is held to one.

Sums are taken piece by piece in a fixed order, so they do not depend on the number of threads.
`rows` is a matrix [row, element] in single or double precision.
"""

import numpy as np

from cython cimport floating
from cython.parallel cimport prange

from openmp_or_serial cimport omp_get_max_threads, omp_get_thread_num

cdef extern from "simd.h" nogil:
    """
    #define DOT(name, first, second) \\
        FOR_EACH_CPU static double name(const first *a, const second *b, ptrdiff_t n) { \\
            double sum = 0; \\
            _Pragma("omp simd reduction(+:sum)") \\
            for (ptrdiff_t k = 0; k < n; k++) sum += (double)a[k] * b[k]; \\
            return sum; \\
        }
    #define ADD(name, type) \\
        FOR_EACH_CPU static void name(double *out, double w, const type *a, ptrdiff_t n) { \\
            for (ptrdiff_t k = 0; k < n; k++) out[k] += w * a[k]; \\
        }
    DOT(dot_floats, float, float) DOT(dot_mixed, float, double) DOT(dot_doubles, double, double)
    ADD(add_float, float) ADD(add_double, double)
    """
    double dot_floats(const float *a, const float *b, Py_ssize_t n)
    double dot_mixed(const float *a, const double *b, Py_ssize_t n)
    double dot_doubles(const double *a, const double *b, Py_ssize_t n)
    void add_float(double *out, double w, const float *a, Py_ssize_t n)
    void add_double(double *out, double w, const double *a, Py_ssize_t n)

ctypedef fused other_floating:
    float
    double

cdef enum:
    PARALLEL_SIZE = 50000
    PIECE = 2048  # stays in the first cache while the rows pass


cdef inline int threads_for(Py_ssize_t work) noexcept nogil:
    return omp_get_max_threads() if work > PARALLEL_SIZE else 1


cdef inline Py_ssize_t count_pieces(Py_ssize_t size) noexcept nogil:
    return (size + PIECE - 1) // PIECE


cdef inline void add_row(double *out, double weight, const floating *row,
                         Py_ssize_t n) noexcept nogil:
    if weight == 0:
        return
    if floating is float:
        add_float(out, weight, row, n)
    else:
        add_double(out, weight, row, n)


cdef require(bint shapes_agree):
    if not shapes_agree:
        raise ValueError("The shapes of the arrays do not agree.")


def assign(floating[::1] out, const double[::1] vector, double factor=1.0):
    """out = factor · vector, which may be in place."""
    require(out.shape[0] == vector.shape[0])
    cdef Py_ssize_t k
    for k in prange(out.shape[0], nogil=True, schedule="static",
                    num_threads=threads_for(out.shape[0])):
        out[k] = <floating>(factor * vector[k])


def copied(vector, double factor=1.0):
    """factor · vector"""
    result = np.empty(len(vector))
    assign(result, vector, factor)
    return result


def dots(const floating[:, ::1] rows, const other_floating[::1] vector):
    """rows @ vector"""
    require(rows.shape[1] == vector.shape[0])
    cdef Py_ssize_t size = vector.shape[0], piece, at, n, row
    result = np.empty((count_pieces(size), rows.shape[0]))
    cdef double[:, ::1] sums = result
    for piece in prange(sums.shape[0], nogil=True, schedule="static",
                        num_threads=threads_for(size * rows.shape[0])):
        at, n = piece * PIECE, min(PIECE, size - piece * PIECE)
        for row in range(rows.shape[0]):
            if floating is float and other_floating is float:
                sums[piece, row] = dot_floats(&rows[row, at], &vector[at], n)
            elif floating is float:
                sums[piece, row] = dot_mixed(&rows[row, at], &vector[at], n)
            elif other_floating is float:
                sums[piece, row] = dot_mixed(&vector[at], &rows[row, at], n)
            else:
                sums[piece, row] = dot_doubles(&rows[row, at], &vector[at], n)
    return result.sum(axis=0)


def dot(first, second):
    return float(dots(first[None], second)[0])


def norm(vector):
    return dot(vector, vector) ** 0.5


def add_rows(double[::1] out, const double[::1] weights, const floating[:, ::1] rows):
    """out += weights @ rows"""
    require(rows.shape[0] == weights.shape[0] and rows.shape[1] == out.shape[0])
    cdef Py_ssize_t size = out.shape[0], piece, at, row
    for piece in prange(count_pieces(size), nogil=True, schedule="static",
                        num_threads=threads_for(size * rows.shape[0])):
        at = piece * PIECE
        for row in range(rows.shape[0]):
            add_row(&out[at], weights[row], &rows[row, at], min(PIECE, size - at))


def add_scaled(out, double factor, vector):
    """out += factor · vector"""
    add_rows(out, np.array([factor]), vector[None])


def mix_rows(floating[:, ::1] rows, const double[:, ::1] matrix):
    """rows[: len(matrix)] = matrix @ rows, in place."""
    require(matrix.shape[0] <= matrix.shape[1] == rows.shape[0])
    cdef Py_ssize_t size = rows.shape[1], piece, at, n, new, row, k
    cdef int n_threads = threads_for(size * rows.shape[0])
    cdef double[:, :, ::1] work = np.empty((n_threads, matrix.shape[0], min(PIECE, size)))
    cdef double *mixed
    for piece in prange(count_pieces(size), nogil=True, schedule="static", num_threads=n_threads):
        at, n = piece * PIECE, min(PIECE, size - piece * PIECE)
        for new in range(matrix.shape[0]):
            mixed = &work[omp_get_thread_num(), new, 0]
            for k in range(n):
                mixed[k] = 0
            for row in range(rows.shape[0]):
                add_row(mixed, matrix[new, row], &rows[row, at], n)
        for new in range(matrix.shape[0]):
            mixed = &work[omp_get_thread_num(), new, 0]
            for k in range(n):
                rows[new, at + k] = <floating>mixed[k]

"""The elements of a layout's vector, paired with their images under the exchange of α and β."""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport M_SQRT1_2, fabs
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport abs

from openmp_or_serial cimport omp_get_max_threads

cdef enum:
    PARALLEL_SIZE = 20000

cdef enum:  # the columns of `lines`
    OWN, IMAGE, SIGN, PARTICLES, N_PARTICLES, MONOMIALS, N_MONOMIALS, PACKED

cdef enum Action:
    EXCHANGE, ADD_IMAGE, COMPARE, PACK, UNPACK


cdef class FlipPairs:
    """A line is the matrix [particles, monomial] that belongs to one tuple of holes.

    `lines` lists one of each two partners: its start, its image's start, the holes' sign, and the
    first number and the count of its particles and its monomials; then where it starts in a packed
    vector. `particles` and `monomials` give each one's image as ±(1 + its position).
    """

    cdef const int64_t[:, ::1] lines
    cdef const int32_t[::1] particles, monomials
    cdef readonly Py_ssize_t size, packed_size

    def __init__(self, lines, particles, monomials, size):
        lengths = lines[:, N_PARTICLES] * lines[:, N_MONOMIALS]
        self.lines = np.column_stack([lines, lengths.cumsum() - lengths])
        self.particles, self.monomials = particles, monomials
        self.size, self.packed_size = size, lengths.sum()

    cdef void visit(self, Action action, const int64_t *line, const double *source, double *out,
                    double parity) noexcept nogil:
        cdef Py_ssize_t p, k, row, image, own = line[OWN], to_packed = line[PACKED] - line[OWN]
        cdef bint alone = line[OWN] == line[IMAGE]
        # With these weights, packing keeps lengths. A line that is its own image is kept whole.
        cdef double sign, row_sign, value, weight = 0.5 if alone else M_SQRT1_2
        cdef double largest = 0, even = 0, odd = 0
        cdef int32_t particle, monomial
        for p in range(line[N_PARTICLES]):
            particle = self.particles[line[PARTICLES] + p]
            row = line[IMAGE] + (abs(particle) - 1) * line[N_MONOMIALS]
            row_sign = parity * line[SIGN] * (1 - 2 * (particle < 0))
            for k in range(line[N_MONOMIALS]):
                monomial = self.monomials[line[MONOMIALS] + k]
                image, sign = row + abs(monomial) - 1, row_sign * (1 - 2 * (monomial < 0))
                if action == EXCHANGE:
                    out[own], out[image] = sign * source[image], sign * source[own]
                elif action == COMPARE:
                    largest = max(largest, fabs(source[own]), fabs(source[image]))
                    even = max(even, fabs(source[own] + sign * source[image]))
                    odd = max(odd, fabs(source[own] - sign * source[image]))
                elif action == PACK:
                    out[own + to_packed] = weight * (source[own] + sign * source[image])
                elif own <= image:
                    if action == ADD_IMAGE:
                        value = source[own] + sign * source[image]
                    elif alone:
                        value = weight * (source[own + to_packed] + sign * source[image + to_packed])
                    else:
                        value = weight * source[own + to_packed]
                    out[own], out[image] = value, sign * value
                own += 1
        if action == COMPARE:
            out[0], out[1], out[2] = largest, even, odd

    cdef run(self, Action action, const double[::1] source, double[::1] out, double parity):
        if source.shape[0] != (self.packed_size if action == UNPACK else self.size):
            raise ValueError("The vector is not of this layout.")
        cdef Py_ssize_t line, stride = 3 * (action == COMPARE)
        cdef int n_threads = omp_get_max_threads() if self.size > PARALLEL_SIZE else 1
        for line in prange(self.lines.shape[0], nogil=True, schedule="dynamic",
                           num_threads=n_threads):
            self.visit(action, &self.lines[line, 0], &source[0], &out[stride * line], parity)

    def exchanged(self, vector):
        result = np.empty(self.size)
        self.run(EXCHANGE, vector, result, 1)
        return result

    def add_image(self, vector, parity):
        self.run(ADD_IMAGE, vector, vector, parity)

    def largest(self, vector):
        """The largest elements of v, of v + image and of v − image."""
        result = np.empty((self.lines.shape[0], 3))
        self.run(COMPARE, vector, result.reshape(-1), 1)
        return result.max(axis=0, initial=0)

    def packed(self, vector, parity):
        result = np.empty(self.packed_size)
        self.run(PACK, vector, result, parity)
        return result

    def unpack(self, packed, parity, out):
        if len(out) != self.size:
            raise ValueError("The result is not of this layout.")
        self.run(UNPACK, packed, out, parity)

    def trace(self):
        """The sum of the signs of the elements that are their own image."""
        cdef Py_ssize_t line, total = 0
        cdef const int64_t *own
        for line in range(self.lines.shape[0]):
            own = &self.lines[line, 0]
            if own[OWN] == own[IMAGE]:
                total += (own[SIGN] * fixed_points(&self.particles[own[PARTICLES]], own[N_PARTICLES])
                          * fixed_points(&self.monomials[own[MONOMIALS]], own[N_MONOMIALS]))
        return total


cdef Py_ssize_t fixed_points(const int32_t *images, Py_ssize_t count) noexcept nogil:
    """Counted with their signs."""
    cdef Py_ssize_t k, total = 0
    for k in range(count):
        total += (images[k] == k + 1) - (images[k] == -k - 1)
    return total

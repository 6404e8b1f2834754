"""Index tables of the tensor engine that are too large to build well with NumPy."""

import numpy as np

from libc.stdint cimport int32_t, int64_t


cdef inline Py_ssize_t append(int64_t *found, Py_ssize_t n, const int64_t[:, ::1] table,
                              Py_ssize_t row) noexcept nogil:
    cdef Py_ssize_t column
    for column in range(min(table.shape[1], 2 - n)):
        found[n + column] = table[row, column]
    return min(n + table.shape[1], 2)


def vertex_terms(Py_ssize_t start, Py_ssize_t stop, const int64_t[:, ::1] blocks, holes, particles,
                 const int64_t[:, ::1] creators, const int64_t[:, ::1] annihilators):
    """Rows p, q, r, s and monomial of the elements from `start` to `stop`, for p† q† s r.

    A row of `blocks` is a block's start and end, its first hole, first particle and particle
    count, and its first monomial and their count. A side is its elements in the order of storage,
    and the spin orbitals of its free and of its line tuples.
    """
    cdef const int32_t[::1] hole_order = holes[0], particle_order = particles[0]
    cdef const int64_t[:, ::1] free_holes = holes[1], hole_lines = holes[2]
    cdef const int64_t[:, ::1] free_particles = particles[1], particle_lines = particles[2]
    result = np.empty((5, stop - start), dtype=np.int64)
    cdef int64_t[:, ::1] out = result
    cdef int64_t made[2]
    cdef int64_t taken[2]
    cdef Py_ssize_t block, element, n_made = 0, n_taken = 0, monomial
    cdef unsigned int row, k, hole, particle
    cdef unsigned int n_hole_lines = hole_lines.shape[0], n_particle_lines = particle_lines.shape[0]
    for block in range(blocks.shape[0]):
        for element in range(max(start, blocks[block, 0]), min(stop, blocks[block, 1])):
            row = <unsigned int>(element - blocks[block, 0]) // <unsigned int>blocks[block, 6]
            k = element - blocks[block, 0] - row * blocks[block, 6]
            if k == 0 or element == start:
                hole = hole_order[blocks[block, 2] + row // <unsigned int>blocks[block, 4]]
                particle = particle_order[blocks[block, 3] + row % <unsigned int>blocks[block, 4]]
                n_made = append(made, 0, hole_lines, hole % n_hole_lines)
                n_made = append(made, n_made, free_particles, particle // n_particle_lines)
                n_taken = append(taken, 0, free_holes, hole // n_hole_lines)
                n_taken = append(taken, n_taken, particle_lines, particle % n_particle_lines)
            monomial = blocks[block, 5] + k
            append(made, n_made, creators, monomial)
            append(taken, n_taken, annihilators, monomial)
            out[0, element - start], out[1, element - start] = made[0], made[1]
            out[2, element - start], out[3, element - start] = taken[1], taken[0]
            out[4, element - start] = monomial
    return result

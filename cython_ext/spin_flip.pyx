"""Completes a tensor of which the contractions made only one half."""

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport abs

from openmp_or_serial cimport omp_get_max_threads

cdef enum:
    PARALLEL_SIZE = 8000


def add_flipped(double[::1] data, double parity, const int64_t[:, ::1] blocks,
                const int32_t[::1] holes, const int32_t[::1] particles,
                const int32_t[::1] monomials):
    """data += parity · (data with α and β exchanged)

    A row of `blocks` is a block's start, that of its image, which is not before it, and the first
    number and the count of its holes, its particles and its monomials. The last three arguments
    give the image of each as ±(1 + its position in the image's block).
    """
    cdef Py_ssize_t block, h, p, k, own, image, row, n_particles, n_monomials
    cdef int32_t hole, particle, monomial
    cdef double sign, total
    cdef int n_threads = omp_get_max_threads() if data.shape[0] > PARALLEL_SIZE else 1
    for block in prange(blocks.shape[0], nogil=True, schedule="dynamic", num_threads=n_threads):
        own, n_particles, n_monomials = blocks[block, 0], blocks[block, 5], blocks[block, 7]
        for h in range(blocks[block, 3]):
            hole = holes[blocks[block, 2] + h]
            for p in range(n_particles):
                particle = particles[blocks[block, 4] + p]
                row = blocks[block, 1] + n_monomials * (
                    (abs(hole) - 1) * n_particles + (abs(particle) - 1))
                for k in range(n_monomials):
                    monomial = monomials[blocks[block, 6] + k]
                    image = row + (abs(monomial) - 1)
                    if own <= image:
                        sign = parity * (1 - 2 * ((hole ^ particle ^ monomial) < 0))
                        total = data[own] + sign * data[image]
                        data[own], data[image] = total, sign * total
                    own = own + 1

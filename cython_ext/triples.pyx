"""The (T) correction's kernel: builds blocks of level 3 by DGEMM, and sums their energy.

A block is [a, b, c, γ] for one tuple of holes and one tuple of particle tiles, with γ over active
monomials. Each term adds plain[row, k] · dressed[row′, γ, k] to it, once for each way to share the
holes and the tiles between the two rows. bivarmrcc/_triples/operands.py makes these matrices.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from openmp_or_serial cimport omp_get_max_threads, omp_get_thread_num

cdef extern from "triples.h" nogil:
    void add_reordered(double *block, const double *part, const Py_ssize_t *sizes,
                       const Py_ssize_t *strides, Py_ssize_t width)
    double block_energy(const double *left, const double *right, const double *outer,
                        const double *inner, Py_ssize_t n_outer, Py_ssize_t width)
    void copy_transposed(double *panel, const double *matrix, Py_ssize_t rows, Py_ssize_t k,
                         double factor)

cdef enum:
    PANEL = 128  # columns k of several thin products, which one DGEMM then takes together


cdef struct Share:  # a tuple, shared between the plain and the dressed matrix
    Py_ssize_t plain, dressed  # the codes of the two parts
    int n_plain
    double sign  # of moving the plain part to the front


cdef inline bint share(const int64_t *members, int length, int subset, Py_ssize_t n,
                       Share *result) noexcept nogil:
    """False if either part would have more than two members."""
    cdef int place, n_dressed = 0
    result[0] = Share(0, 0, 0, 1.0)
    for place in range(length):
        if subset >> place & 1:
            result.plain = result.plain * n + members[place] + 1
            result.n_plain += 1
            result.sign *= 1 - 2 * (n_dressed & 1)
        else:
            result.dressed = result.dressed * n + members[place] + 1
            n_dressed += 1
    return result.n_plain <= 2 and n_dressed <= 2


cdef struct Sum:  # out[m, n] = Σ_k plain[k, m] · dressed[k, n], gathered panel by panel
    double *out
    double *plain
    double *dressed
    int m, n, k
    bint begun


cdef inline void flush(Sum *total) noexcept nogil:
    cdef double one = 1, beta = total.begun
    if total.k:
        dgemm("N", "T", &total.n, &total.m, &total.k, &one, total.dressed, &total.n, total.plain,
              &total.m, &beta, total.out, &total.n)
        total.k, total.begun = 0, True


cdef inline void add_product(Sum *total, double *plain, double *dressed, int k,
                             double sign) noexcept nogil:
    """A pass over `out` costs more than copying a thin product's factors."""
    cdef double beta
    if 4 * k > PANEL:
        beta = total.begun
        dgemm("T", "N", &total.n, &total.m, &k, &sign, dressed, &k, plain, &k, &beta, total.out,
              &total.n)
        total.begun = True
        return
    if total.k + k > PANEL:
        flush(total)
    copy_transposed(total.plain + total.k * total.m, plain, total.m, k, sign)
    copy_transposed(total.dressed + total.k * total.n, dressed, total.n, k, 1)
    total.k += k


cdef class BlockKernel:
    """For one class of level 3. `_triples/indices.py` defines tiles, codes and charges.

    The `products` of one target charge, plain holes, plain tiles, part and plain charge start at
    `first`, in that order of indices. `resolvents` are by target charge.
    """

    cdef const int64_t[:, ::1] holes, tiles, block_charges, block_starts
    cdef const int64_t[::1] tile_sizes, tile_starts, first
    cdef const double[::1] hole_energies, particle_energies
    cdef int64_t[:, ::1] products  # addresses of plain and dressed, and k
    cdef int64_t[:, ::1] resolvents  # addresses of energies, right and left, and the width
    cdef Py_ssize_t n_holes, n_tiles, block_size, panel_size
    cdef object arrays  # keeps alive what the addresses point to

    def __init__(self, indices, holes, tiles, hole_energies, particle_energies, products, first,
                 resolvents):
        self.n_holes, self.n_tiles = holes.shape[1], tiles.shape[1]
        self.holes, self.tiles = (np.pad(each, ((0, 0), (0, 1))) for each in (holes, tiles))
        self.block_charges, self.block_starts = indices.block_charges, indices.block_starts
        self.tile_sizes, self.tile_starts = indices.tile_sizes, indices.tile_starts
        self.hole_energies, self.particle_energies = hole_energies, particle_energies
        self.first = first
        products = [[np.ascontiguousarray(x, float) for x in pair] for pair in products]
        self.arrays = products, resolvents
        self.products = np.array(
            [[plain.ctypes.data, dressed.ctypes.data, plain.shape[1]] for plain, dressed in products],
            np.int64).reshape(-1, 3)
        self.resolvents = np.array(
            [[*[x.ctypes.data for x in each], len(each[0])] if each else [0] * 4
             for each in resolvents], np.int64)
        longest, widest = int(indices.tile_sizes.max(initial=1)), int(np.max(self.resolvents[:, 3]))
        self.block_size = longest ** int(self.n_tiles) * widest
        self.panel_size = PANEL * longest ** int(min(self.n_tiles, 2)) * widest

    cdef void gather(self, Sum *total, const int64_t *holes, Share *tiles, Py_ssize_t charge,
                     int part) noexcept nogil:
        """All products for one sharing of the tiles."""
        cdef Py_ssize_t n_charges = self.resolvents.shape[0], width = self.resolvents[charge, 3]
        cdef Py_ssize_t key, product, k
        cdef int subset
        cdef Share own
        for subset in range(1 << self.n_holes):
            if not share(holes, self.n_holes, subset, self.hole_energies.shape[0], &own):
                continue
            key = (((charge * 3 + own.n_plain) * 3 + tiles.n_plain) * 2 + part) * n_charges
            key += self.block_charges[own.plain, tiles.plain]
            for product in range(self.first[key], self.first[key + 1]):
                k = self.products[product, 2]
                add_product(
                    total,
                    <double *>self.products[product, 0]
                    + self.block_starts[own.plain, tiles.plain] * k,
                    <double *>self.products[product, 1]
                    + self.block_starts[own.dressed, tiles.dressed] * width * k,
                    k, own.sign * tiles.sign)
        flush(total)

    cdef bint build(self, double *block, double *work, const int64_t *holes, const int64_t *tiles,
                    const Py_ssize_t *sizes, Py_ssize_t charge, int part,
                    bint begun) noexcept nogil:
        """Adds one part to the block, or sets it if not `begun`. True if the block holds anything."""
        cdef Py_ssize_t width = self.resolvents[charge, 3], stride
        cdef Py_ssize_t strides[3]
        cdef int subset, place, in_plain, missing = 3 - self.n_tiles
        cdef bint in_order
        cdef Share own
        cdef Sum total
        for subset in range(1 << self.n_tiles):
            if not share(tiles, self.n_tiles, subset, self.tile_sizes.shape[0], &own):
                continue
            # The product has the plain matrix's tiles first, then the others, then γ.
            stride, strides[0], strides[1], strides[2] = width, 0, 0, 0
            for in_plain in range(2):
                if in_plain:
                    total.n = stride
                for place in range(self.n_tiles - 1, -1, -1):
                    if (subset >> place & 1) == in_plain:
                        strides[missing + place] = stride
                        stride *= sizes[missing + place]
            in_order = subset & (subset + 1) == 0
            total.m, total.k, total.begun = stride // total.n, 0, in_order and begun
            total.out = block if in_order else work
            total.plain = work + self.block_size
            total.dressed = total.plain + self.panel_size
            self.gather(&total, holes, &own, charge, part)
            if total.begun and not in_order:
                if not begun:
                    memset(block, 0, stride * sizeof(double))
                add_reordered(block, work, sizes, strides, width)
            begun = begun or total.begun
        return begun

    cdef void to_modes(self, double *out, double *block, double *matrix, int n_outer,
                       int width) noexcept nogil:
        """out[mode, outer] = Σ_γ matrix[mode, γ] · block[outer, γ]"""
        cdef double one = 1, zero = 0
        cdef Py_ssize_t outer
        if width > 2:
            dgemm("T", "N", &n_outer, &width, &width, &one, block, &width, matrix, &width, &zero,
                  out, &n_outer)
        elif width == 2:
            for outer in range(n_outer):
                out[outer] = matrix[0] * block[2 * outer] + matrix[1] * block[2 * outer + 1]
            for outer in range(n_outer):
                out[n_outer + outer] = (
                    matrix[2] * block[2 * outer] + matrix[3] * block[2 * outer + 1])
        else:
            for outer in range(n_outer):
                out[outer] = matrix[0] * block[outer]

    cdef double energy(self, const int64_t *holes, const int64_t *tiles, Py_ssize_t charge,
                       double *memory) noexcept nogil:
        cdef double *block = memory
        cdef double *omega = memory + self.block_size
        cdef double *work = omega + self.block_size
        cdef Py_ssize_t width = self.resolvents[charge, 3], n_outer = 1, place, done, a
        cdef Py_ssize_t sizes[3]
        cdef const double *levels
        for place in range(3):
            sizes[place] = 1
        for place in range(self.n_tiles):
            sizes[3 - self.n_tiles + place] = self.tile_sizes[tiles[place]]
            n_outer *= self.tile_sizes[tiles[place]]
        if not self.build(block, work, holes, tiles, sizes, charge, 0, False):
            return 0
        self.to_modes(omega, block, <double *>self.resolvents[charge, 1], n_outer, width)
        self.build(block, work, holes, tiles, sizes, charge, 1, True)
        self.to_modes(work, block, <double *>self.resolvents[charge, 2], n_outer, width)

        # The block's place now takes Σ ε(particles) − Σ ε(holes), from the last tile outwards.
        block[0], done = 0, 1
        for place in range(self.n_holes):
            block[0] -= self.hole_energies[holes[place]]
        for place in range(self.n_tiles - 1, -1, -1):
            levels = &self.particle_energies[self.tile_starts[tiles[place]]]
            for a in range(self.tile_sizes[tiles[place]] - 1, -1, -1):
                shifted(block + a * done, block, levels[a], done)
            done *= self.tile_sizes[tiles[place]]
        return block_energy(work, omega, block, <double *>self.resolvents[charge, 0], n_outer, width)

    def __call__(self, const int64_t[:, ::1] blocks):
        """Σ L Ω / Δ of each row (hole tuple, tile tuple, charge), whichever thread makes it."""
        cdef int n_threads = omp_get_max_threads()
        cdef double[:, ::1] memory = np.empty((n_threads, 3 * self.block_size + 2 * self.panel_size))
        result = np.empty(blocks.shape[0])
        cdef double[::1] energies = result
        cdef Py_ssize_t row
        for row in prange(blocks.shape[0], nogil=True, schedule="dynamic", num_threads=n_threads):
            energies[row] = self.energy(
                &self.holes[blocks[row, 0], 0], &self.tiles[blocks[row, 1], 0], blocks[row, 2],
                &memory[omp_get_thread_num(), 0])
        return result


cdef inline void shifted(double *out, const double *values, double shift,
                         Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        out[k] = values[k] + shift


cdef inline const int64_t *place_of(const int64_t[:, :, ::1] places, const int64_t[:, :] lines,
                                    Py_ssize_t line, const int64_t[:, :] rows,
                                    Py_ssize_t row) noexcept nogil:
    """Of the tuple that a line's orbitals and then a row's make."""
    cdef Py_ssize_t p = 0, q = 0, k
    for k in range(lines.shape[1]):
        p, q = q, lines[line, k]
    for k in range(rows.shape[1]):
        p, q = q, rows[row, k]
    return &places[p, q, 0]


def gather_amplitudes(double[:, :, ::1] out, const double[::1] ket, rows, lines, places,
                      const int64_t[:, ::1] block_starts, const int64_t[::1] particle_counts):
    """Fills the zeroed out[row, line, μ] from a vector in a layout.

    `rows`, `lines` and `places` each hold the holes' table and then the particles'.
    """
    cdef const int64_t[:, :] row_holes = rows[0], row_particles = rows[1]
    cdef const int64_t[:, :] line_holes = lines[0], line_particles = lines[1]
    cdef const int64_t[:, :, ::1] hole_places = places[0], particle_places = places[1]
    cdef const int64_t *hole
    cdef const int64_t *particle
    cdef Py_ssize_t row, line, mu, start, width = out.shape[2]
    cdef int n_threads = omp_get_max_threads() if out.shape[0] * out.shape[1] > 10000 else 1
    for row in prange(out.shape[0], nogil=True, schedule="static", num_threads=n_threads):
        for line in range(out.shape[1]):
            hole = place_of(hole_places, line_holes, line, row_holes, row)
            particle = place_of(particle_places, line_particles, line, row_particles, row)
            if hole[0] and particle[0]:
                start = block_starts[hole[1], particle[1]] + width * (
                    hole[2] * particle_counts[particle[1]] + particle[2])
                for mu in range(width):
                    out[row, line, mu] = hole[0] * particle[0] * ket[start + mu]

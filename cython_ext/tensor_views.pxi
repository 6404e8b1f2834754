# Symmetry-blocked tensors as matrices: the gather and the scatter of contraction.pyx.

cdef enum:
    SECTOR_BITS = 6  # an entry of a side table is ±(position << SECTOR_BITS | sector)
    SECTOR_MASK = 63
    MAX_SECTORS = 128
    PACKING_CHUNK = 248


cdef class Index:
    """A compound index: pairs of a hole-side and a particle-side element, ordered by sector.

    Within a sector, one of each two partners under the spin flip comes first, then the elements
    that are their own partner, and then the rest.
    """

    cdef int32_t[::1] hole, particle
    cdef int64_t first[MAX_SECTORS + 1]
    cdef int64_t leading[MAX_SECTORS]
    cdef int64_t half[MAX_SECTORS]
    cdef Py_ssize_t n_sectors
    cdef readonly object keys, starts, particle_elements

    def __init__(self, const int64_t[:, ::1] holes, const int64_t[:, ::1] particles, int electrons):
        """A side's rows are each element's β electrons, irrep, and sign of (partner − itself)."""
        cdef int64_t place[3 * MAX_SECTORS]
        cdef Py_ssize_t h, p, key, beta, rank, total = 0, filling
        self.hole = np.empty(holes.shape[1] * particles.shape[1], dtype=np.int32)
        self.particle = self.particle_elements = np.empty(self.hole.shape[0], dtype=np.int32)
        memset(place, 0, sizeof(place))
        keys = []
        for filling in range(2):
            for h in range(holes.shape[1]):
                for p in range(particles.shape[1]):
                    beta = holes[0, h] + particles[0, p]
                    rank = 4 * (2 * beta - electrons) + 2 * holes[2, h] + particles[2, p]
                    key = 3 * (8 * (beta + 8) + (holes[1, h] ^ particles[1, p]))
                    key += (rank <= 0) + (rank < 0)
                    if filling:
                        self.hole[place[key]], self.particle[place[key]] = h, p
                    place[key] += 1
            if filling:
                break
            for key in range(MAX_SECTORS):
                if place[3 * key] + place[3 * key + 1] + place[3 * key + 2]:
                    self.first[self.n_sectors], self.leading[self.n_sectors] = total, place[3 * key]
                    self.half[self.n_sectors] = place[3 * key] + place[3 * key + 1]
                    self.n_sectors += 1
                    keys.append(key)
                for rank in range(3 * key, 3 * key + 3):
                    place[rank], total = total, total + place[rank]
            self.first[self.n_sectors] = total
        self.keys = np.array(keys, dtype=np.int64)
        self.starts = np.array([self.first[key] for key in range(self.n_sectors + 1)])

    cdef inline Py_ssize_t length(self, Py_ssize_t sector) noexcept nogil:
        return self.first[sector + 1] - self.first[sector]


cdef class Derivatives:
    """Active lines, which take their θ out of the monomial instead of indexing the storage."""

    cdef const int32_t[:, ::1] times_hole, times_particle
    cdef const int32_t[::1] position, stride
    cdef const int64_t[::1] first

    def __init__(self, times_hole, times_particle, position, stride, first):
        self.times_hole, self.times_particle = times_hole, times_particle
        self.position, self.stride, self.first = position, stride, first


cdef class View:
    """A stored tensor, seen as a matrix over an outer and an inner index."""

    cdef Index outer, inner
    cdef const int32_t[:, ::1] algebra_sector, hole_table, particle_table
    cdef const int64_t[::1] algebra_size, block_start, particle_count
    cdef const int32_t[::1] hole_prefix, particle_prefix
    cdef Derivatives derivatives
    cdef bint overlapping

    def __init__(self, Index outer, Index inner, algebra_sector, algebra_size, block_start=None,
                 tables=None, overlapping=False, prefixes=None):
        """Without `tables` the tensor exists only as a packed operand."""
        self.outer, self.inner, self.overlapping = outer, inner, overlapping
        self.algebra_sector, self.algebra_size = algebra_sector, algebra_size
        if tables is not None:
            self.block_start = block_start
            self.hole_table, self.particle_table, self.particle_count = tables
        if prefixes is not None:
            self.hole_prefix, self.particle_prefix, self.derivatives = prefixes

    cdef void transfer(
        self, bint gather, double *data, double *buffer, Py_ssize_t sector, Py_ssize_t outer_start,
        Py_ssize_t n_outer, Py_ssize_t outer_stride, Py_ssize_t inner_start, Py_ssize_t n_inner,
        Py_ssize_t inner_stride, Py_ssize_t algebra_stride, double factor, int64_t *scratch,
    ) noexcept nogil:
        """Copies a block into a zeroed buffer, or adds `factor` times the buffer to the block."""
        cdef Py_ssize_t size = self.algebra_size[sector], stride, n_kept, o, i, k
        cdef int32_t hole, particle, hole_prefix = 0, particle_prefix = 0, once, twice
        cdef int64_t start
        cdef const int32_t *holes
        cdef const int32_t *particles
        cdef const int32_t *inner_hole = &self.inner.hole[inner_start]
        cdef const int32_t *inner_particle = &self.inner.particle[inner_start]
        cdef const int64_t *block_start = &self.block_start[0]
        cdef const int64_t *particle_count = &self.particle_count[0]
        cdef double *stored
        cdef double *copy
        cdef double sign
        cdef double signs[2]
        signs[0], signs[1] = factor, -factor
        for o in range(n_outer):
            hole = self.outer.hole[outer_start + o]
            particle = self.outer.particle[outer_start + o]
            holes, particles = &self.hole_table[hole, 0], &self.particle_table[particle, 0]
            stride, n_kept = size, -1
            if self.derivatives is not None:
                hole_prefix, particle_prefix = self.hole_prefix[hole], self.particle_prefix[particle]
            if hole_prefix or particle_prefix:
                n_kept = 0
                for k in range(size):
                    once = self.derivatives.times_hole[
                        hole_prefix, self.derivatives.first[sector] + k + 1]
                    twice = self.derivatives.times_particle[particle_prefix, abs(once)]
                    if twice:
                        stride = self.derivatives.stride[abs(twice)]
                        scratch[3 * n_kept] = k * algebra_stride
                        scratch[3 * n_kept + 1] = self.derivatives.position[abs(twice)]
                        scratch[3 * n_kept + 2] = (once ^ twice) < 0
                        n_kept += 1
                if n_kept == 0:
                    continue
            for i in range(n_inner):
                hole, particle = holes[inner_hole[i]], particles[inner_particle[i]]
                once = (hole ^ particle) < 0
                hole, particle = abs(hole), abs(particle)
                start = block_start[(hole & SECTOR_MASK) << SECTOR_BITS | (particle & SECTOR_MASK)]
                if start < 0:
                    continue
                stored = data + start + stride * (
                    (hole >> SECTOR_BITS) * particle_count[particle & SECTOR_MASK]
                    + (particle >> SECTOR_BITS))
                copy = buffer + o * outer_stride + i * inner_stride
                sign = signs[once]
                if n_kept > 0:
                    if gather:
                        for k in range(n_kept):
                            copy[scratch[3 * k]] = (
                                signs[once ^ scratch[3 * k + 2]] * stored[scratch[3 * k + 1]])
                    else:
                        for k in range(n_kept):
                            stored[scratch[3 * k + 1]] += (
                                signs[once ^ scratch[3 * k + 2]] * copy[scratch[3 * k]])
                elif gather:
                    copy[0] = sign * stored[0]
                    for k in range(1, size):
                        copy[k * algebra_stride] = sign * stored[k]
                else:
                    stored[0] += sign * copy[0]
                    for k in range(1, size):
                        stored[k] += sign * copy[k * algebra_stride]


cdef class Operand:
    """A view, as a matrix [monomial][slow][fast] for each pair of sectors."""

    cdef View view
    cdef Index fast, slow
    cdef bint fast_is_outer
    cdef Py_ssize_t scratch_size
    # For a constant tensor, which is gathered once by `pack`:
    cdef readonly bint packed
    cdef int64_t[:, ::1] start
    cdef int64_t stride[MAX_SECTORS]
    cdef Py_ssize_t size

    def __init__(self, View view, bint fast_is_outer, bint packed, bint half):
        """With `half`, the pack holds only that half of the fast index which a kernel runs over."""
        cdef Py_ssize_t fast, slow
        self.view, self.fast_is_outer, self.packed = view, fast_is_outer, packed
        self.fast = view.outer if fast_is_outer else view.inner
        self.slow = view.inner if fast_is_outer else view.outer
        for slow in range(view.algebra_size.shape[0]):
            self.scratch_size = max(self.scratch_size, padded(3 * view.algebra_size[slow]))
        if packed:
            self.start = np.empty((self.fast.n_sectors, self.slow.n_sectors), dtype=np.int64)
            for fast in range(self.fast.n_sectors):
                self.stride[fast] = self.fast.half[fast] if half else self.fast.length(fast)
                for slow in range(self.slow.n_sectors):
                    self.start[fast, slow] = self.size
                    self.size += self.rows(fast, slow) * self.stride[fast]

    cdef inline Py_ssize_t sector(self, Py_ssize_t fast, Py_ssize_t slow) noexcept nogil:
        if self.fast_is_outer:
            return self.view.algebra_sector[fast, slow]
        return self.view.algebra_sector[slow, fast]

    cdef inline Py_ssize_t rows(self, Py_ssize_t fast, Py_ssize_t slow) noexcept nogil:
        cdef Py_ssize_t sector = self.sector(fast, slow)
        return 0 if sector < 0 else self.view.algebra_size[sector] * self.slow.length(slow)

    cdef inline void transfer(
        self, bint gather, double *data, double *buffer, Py_ssize_t fast, Py_ssize_t slow,
        Py_ssize_t start, Py_ssize_t count, Py_ssize_t width, double factor, int64_t *scratch,
    ) noexcept nogil:
        cdef Py_ssize_t first = self.slow.first[slow], length = self.slow.length(slow)
        start += self.fast.first[fast]
        if self.fast_is_outer:
            self.view.transfer(gather, data, buffer, self.sector(fast, slow), start, count, 1,
                               first, length, width, length * width, factor, scratch)
        else:
            self.view.transfer(gather, data, buffer, self.sector(fast, slow), first, length, width,
                               start, count, 1, length * width, factor, scratch)

    def pack(self, double[::1] data):
        result = np.zeros(self.size + LANES)  # the kernels read whole lanes
        cdef double[::1] out = result
        cdef int64_t[:, ::1] scratch = np.empty((omp_get_max_threads(), self.scratch_size + 1), np.int64)
        cdef Py_ssize_t pair, fast, slow, chunk, start
        cdef int n_threads = scratch.shape[0] if self.size > PARALLEL_WORK else 1
        for pair in prange(self.fast.n_sectors * self.slow.n_sectors, nogil=True,
                           schedule="dynamic", num_threads=n_threads):
            fast, slow = pair // self.slow.n_sectors, pair % self.slow.n_sectors
            if self.sector(fast, slow) < 0:
                continue
            for chunk in range((self.stride[fast] + PACKING_CHUNK - 1) // PACKING_CHUNK):
                start = chunk * PACKING_CHUNK
                self.transfer(True, &data[0], &out[self.start[fast, slow] + start], fast, slow,
                              start, min(<int64_t>PACKING_CHUNK, self.stride[fast] - start),
                              self.stride[fast], 1, &scratch[omp_get_thread_num(), 0])
        return result

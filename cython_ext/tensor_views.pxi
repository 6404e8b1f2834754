# Symmetry-blocked tensors as matrices: the gather and the scatter of contraction.pyx.

cdef extern from "gather.h" nogil:
    ctypedef struct Component:
        int64_t copy, stored, negative
    void find_addresses(
        uint32_t *addresses, Py_ssize_t count, const int32_t *holes, const int32_t *particles,
        const int32_t *inner_hole, const int32_t *inner_particle, const int64_t *block_start,
        const int64_t *particle_count, int64_t stride)
    void move_row(bint gather, double *data, double *buffer, Py_ssize_t stride,
                  const uint32_t *addresses, Py_ssize_t count, const Component *parts,
                  Py_ssize_t n_parts)

cdef enum:
    ROW_PIECE = 512
    MAX_CHARGES = 128
    PACKING_CHUNK = 248


cdef class Index:
    """A compound index: pairs of a hole-side and a particle-side element, ordered by charge.

    Within a charge, one of each two partners under the spin flip comes first, then the elements
    that are their own partner, and then the rest.
    """

    cdef int32_t[::1] hole, particle
    cdef int64_t first[MAX_CHARGES + 1]
    cdef int64_t leading[MAX_CHARGES]
    cdef int64_t half[MAX_CHARGES]
    cdef Py_ssize_t n_charges
    cdef readonly object keys, starts, particle_elements

    def __init__(self, const int8_t[:, ::1] holes, const int8_t[:, ::1] particles, int electrons,
                 const uint8_t[::1] wanted):
        """A side's rows are each element's β electrons, irrep, and sign of (partner − itself).

        Charges are `wanted` by their key, 8 · (β electrons + 8) + irrep, as in sectors.py.
        """
        cdef int64_t place[3 * MAX_CHARGES]
        cdef Py_ssize_t h, p, key, beta, rank, total = 0, filling
        memset(place, 0, sizeof(place))
        keys = []
        for filling in range(2):
            for h in range(holes.shape[1]):
                for p in range(particles.shape[1]):
                    beta = holes[0, h] + particles[0, p]
                    key = 8 * (beta + 8) + (holes[1, h] ^ particles[1, p])
                    if not wanted[key]:
                        continue
                    rank = 4 * (2 * beta - electrons) + 2 * holes[2, h] + particles[2, p]
                    key = 3 * key + (rank <= 0) + (rank < 0)
                    if filling:
                        self.hole[place[key]], self.particle[place[key]] = h, p
                    place[key] += 1
            if filling:
                break
            for key in range(MAX_CHARGES):
                if place[3 * key] + place[3 * key + 1] + place[3 * key + 2]:
                    self.first[self.n_charges], self.leading[self.n_charges] = total, place[3 * key]
                    self.half[self.n_charges] = place[3 * key] + place[3 * key + 1]
                    self.n_charges += 1
                    keys.append(key)
                for rank in range(3 * key, 3 * key + 3):
                    place[rank], total = total, total + place[rank]
            self.first[self.n_charges] = total
            self.hole = np.empty(total, dtype=np.int32)
            self.particle = self.particle_elements = np.empty(total, dtype=np.int32)
        self.keys = np.array(keys, dtype=np.int64)
        self.starts = np.array([self.first[key] for key in range(self.n_charges + 1)], np.int64)

    cdef inline Py_ssize_t length(self, Py_ssize_t charge) noexcept nogil:
        return self.first[charge + 1] - self.first[charge]


cdef class Derivatives:
    """Active lines, which take their θ out of the monomial instead of indexing the storage."""

    cdef const int32_t[:, ::1] times_hole, times_particle
    cdef const int32_t[::1] position, stride
    cdef const int64_t[::1] first

    def __init__(self, times_hole, times_particle, position, stride, first):
        self.times_hole, self.times_particle = times_hole, times_particle
        self.position, self.stride, self.first = position, stride, first


cdef struct Stretch:  # some elements of one charge of an index, and their spacing in a buffer
    Py_ssize_t charge, start, count, stride


cdef class View:
    """A stored tensor, seen as a matrix over an outer and an inner index.

    algebra_sector[outer charge, inner charge] is the sector of that block's monomials, or −1.
    """

    cdef Index outer, inner
    cdef const int32_t[:, ::1] algebra_sector, hole_table, particle_table
    cdef const int64_t[::1] algebra_size, block_start, particle_count
    cdef const int32_t[::1] hole_prefix, particle_prefix
    cdef Derivatives derivatives
    cdef bint overlapping, has_tape
    cdef uint32_t[::1] tape  # the addresses of all elements, where they are remembered
    cdef int64_t[:, ::1] tape_start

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

    cdef inline Py_ssize_t components(self, Py_ssize_t outer, Py_ssize_t sector, Py_ssize_t spacing,
                                      Component *parts, int64_t *stride) noexcept nogil:
        """The monomials that an outer element's active lines leave, and their sector's size."""
        cdef int32_t hole = self.hole_prefix[self.outer.hole[outer]], once, twice
        cdef int32_t particle = self.particle_prefix[self.outer.particle[outer]]
        cdef const int32_t *times_hole = &self.derivatives.times_hole[
            hole, self.derivatives.first[sector] + 1]
        cdef const int32_t *times_particle = &self.derivatives.times_particle[particle, 0]
        cdef Py_ssize_t k, n_parts = 0
        for k in range(self.algebra_size[sector]):
            once = times_hole[k]
            twice = times_particle[abs(once)]
            if twice:
                stride[0] = self.derivatives.stride[abs(twice)]
                parts[n_parts] = Component(
                    k * spacing, self.derivatives.position[abs(twice)], (once ^ twice) < 0)
                n_parts += 1
        return n_parts

    cdef inline void find(self, uint32_t *addresses, Py_ssize_t outer, Py_ssize_t inner,
                          Py_ssize_t count, int64_t stride) noexcept nogil:
        find_addresses(
            addresses, count, &self.hole_table[self.outer.hole[outer], 0],
            &self.particle_table[self.outer.particle[outer], 0], &self.inner.hole[inner],
            &self.inner.particle[inner], &self.block_start[0], &self.particle_count[0], stride)

    def remember_addresses(self, Py_ssize_t room):
        """If they take at most `room` more than the side tables. Returns how much more."""
        cdef int64_t[:, ::1] start = np.empty(
            (self.outer.n_charges, self.inner.n_charges), np.int64)
        cdef Py_ssize_t a, b, o, pair, total = 0, most = 0
        for a in range(self.outer.n_charges):
            for b in range(self.inner.n_charges):
                start[a, b] = total
                if self.algebra_sector[a, b] >= 0:
                    total += self.outer.length(a) * self.inner.length(b)
                    most = max(most, self.algebra_size[self.algebra_sector[a, b]])
        cdef Py_ssize_t tables = self.particle_table.shape[0] * self.particle_table.shape[1]
        if not 0 < total <= room + tables:
            return 0
        self.tape, self.tape_start, self.has_tape = np.empty(total, np.uint32), start, True
        cdef int n_threads = omp_get_max_threads() if total > PARALLEL_WORK else 1
        cdef int64_t[:, ::1] scratch = np.empty((n_threads, 3 * most + 16), np.int64)
        cdef int64_t *own
        for pair in prange(start.shape[0] * start.shape[1], nogil=True, schedule="dynamic",
                           num_threads=n_threads):
            a, b = pair // start.shape[1], pair % start.shape[1]
            own = &scratch[omp_get_thread_num(), 0]
            if self.algebra_sector[a, b] < 0:
                continue
            own[0] = self.algebra_size[self.algebra_sector[a, b]]
            for o in range(self.outer.length(a)):
                if self.derivatives is None or self.components(
                        self.outer.first[a] + o, self.algebra_sector[a, b], 0,
                        <Component *>(own + 1), own):
                    self.find(&self.tape[start[a, b] + o * self.inner.length(b)],
                              self.outer.first[a] + o, self.inner.first[b],
                              self.inner.length(b), own[0])
        self.hole_table = self.particle_table = None
        return max(total - tables, 0)

    cdef void transfer(self, bint gather, double *data, double *buffer, Stretch outer,
                       Stretch inner, Py_ssize_t algebra_stride, int64_t *scratch) noexcept nogil:
        """Copies a block into a zeroed buffer, or adds the buffer to the block."""
        cdef Py_ssize_t sector = self.algebra_sector[outer.charge, inner.charge], o, k, done, count
        cdef Py_ssize_t n_parts = self.algebra_size[sector]
        cdef Py_ssize_t length = self.inner.length(inner.charge)
        cdef Py_ssize_t first = self.outer.first[outer.charge] + outer.start
        cdef int64_t stride = n_parts
        cdef bint derived = self.derivatives is not None
        cdef Component *parts = <Component *>scratch
        cdef uint32_t found[ROW_PIECE]
        cdef const uint32_t *tape = NULL
        cdef const uint32_t *addresses
        cdef double *row
        if self.has_tape:
            tape = &self.tape[
                self.tape_start[outer.charge, inner.charge] + outer.start * length + inner.start]
        for k in range(0 if derived else n_parts):
            parts[k] = Component(k * algebra_stride, k, 0)
        for o in range(outer.count):
            if derived:
                n_parts = self.components(first + o, sector, algebra_stride, parts, &stride)
            done = 0
            while n_parts and done < inner.count:
                count = min(inner.count - done, <Py_ssize_t>ROW_PIECE)
                if tape:
                    addresses = tape + o * length + done
                else:
                    addresses = found
                    self.find(found, first + o, self.inner.first[inner.charge] + inner.start + done,
                              count, stride)
                row = buffer + o * outer.stride + done * inner.stride
                if gather:
                    move_row(True, data, row, inner.stride, addresses, count, parts, n_parts)
                else:
                    move_row(False, data, row, inner.stride, addresses, count, parts, n_parts)
                done += count


cdef class Operand:
    """A view, as a matrix [monomial][slow][fast] for each pair of charges."""

    cdef View view
    cdef Index fast, slow
    cdef bint fast_is_outer
    cdef Py_ssize_t scratch_size
    # For a constant tensor, which is gathered once by `pack`:
    cdef readonly bint packed
    cdef int64_t[:, ::1] start
    cdef int64_t stride[MAX_CHARGES]
    cdef Py_ssize_t size

    def __init__(self, View view, bint fast_is_outer, bint packed, bint half):
        """With `half`, the pack holds only that half of the fast index which a kernel runs over."""
        cdef Py_ssize_t fast, slow
        self.view, self.fast_is_outer, self.packed = view, fast_is_outer, packed
        self.fast = view.outer if fast_is_outer else view.inner
        self.slow = view.inner if fast_is_outer else view.outer
        for slow in range(view.algebra_size.shape[0]):
            self.scratch_size = max(self.scratch_size, padded(3 * view.algebra_size[slow]))
        for fast in range(self.fast.n_charges):
            for slow in range(self.slow.n_charges):
                if max(self.rows(fast, slow), self.fast.length(fast)) > INT_MAX:
                    raise OverflowError("a side of a matrix is too long for BLAS")
        if packed:
            self.start = np.empty((self.fast.n_charges, self.slow.n_charges), dtype=np.int64)
            for fast in range(self.fast.n_charges):
                self.stride[fast] = self.fast.half[fast] if half else self.fast.length(fast)
                for slow in range(self.slow.n_charges):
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
        Py_ssize_t start, Py_ssize_t count, Py_ssize_t width, int64_t *scratch,
    ) noexcept nogil:
        cdef Stretch along = Stretch(fast, start, count, 1)
        cdef Stretch across = Stretch(slow, 0, self.slow.length(slow), width)
        if self.fast_is_outer:
            self.view.transfer(gather, data, buffer, along, across, across.count * width, scratch)
        else:
            self.view.transfer(gather, data, buffer, across, along, across.count * width, scratch)

    def pack(self, double[::1] data):
        result = np.zeros(self.size + LANES)  # the kernels read whole lanes
        cdef double[::1] out = result
        cdef int64_t[:, ::1] scratch = np.empty(
            (omp_get_max_threads(), self.scratch_size + 1), np.int64)
        cdef Py_ssize_t pair, fast, slow, chunk, start
        cdef int n_threads = scratch.shape[0] if self.size > PARALLEL_WORK else 1
        for pair in prange(self.fast.n_charges * self.slow.n_charges, nogil=True,
                           schedule="dynamic", num_threads=n_threads):
            fast, slow = pair // self.slow.n_charges, pair % self.slow.n_charges
            if self.sector(fast, slow) < 0:
                continue
            for chunk in range((self.stride[fast] + PACKING_CHUNK - 1) // PACKING_CHUNK):
                start = chunk * PACKING_CHUNK
                self.transfer(True, &data[0], &out[self.start[fast, slow] + start], fast, slow,
                              start, min(<int64_t>PACKING_CHUNK, self.stride[fast] - start),
                              self.stride[fast], &scratch[omp_get_thread_num(), 0])
        return result

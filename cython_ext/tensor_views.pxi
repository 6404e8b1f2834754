# Tensors as matrices over two compound indices: the gather and the scatter of contraction.pyx.

cdef extern from "tiles.h" nogil:
    enum:
        NOWHERE
    ctypedef struct Component:
        int64_t copy, stored
        double sign
    ctypedef struct Tile:
        double *data
        double *buffer
        const uint32_t *holes
        const uint32_t *codes
        Py_ssize_t n_holes, n_rows, n_lanes, hole_step, code_row, buffer_row, hole_stride, stride
        double weight
        const Component *parts
        Py_ssize_t n_parts
        int shared
    void gather_tile(const Tile *tile)
    void scatter_tile(const Tile *tile)


cdef struct Piece:  # some lanes of one block, as [monomial][slow element][lane] in a buffer
    Py_ssize_t fast, slow  # the block's charges
    Py_ssize_t start, count, width  # the lanes, and the length of a row of the buffer
    # Lanes that are their own spin-flip image come back with the image, and so count half. Each
    # product moves its lanes twice, and takes √½ each time.
    bint half
    bint shared  # other threads may be writing too
    Component *parts  # room for the largest sector


cdef class View:
    """sector[fast charge, slow charge] is that of the block's monomials, or −1."""

    cdef Index fast, slow
    cdef Basis basis
    cdef const int32_t[:, ::1] sector
    # All blocks of one fast charge, stacked: where each begins, and the rows in all.
    cdef int64_t[:, ::1] row_start
    cdef int64_t pack_start[2][MAX_CHARGES + 1]  # [half, fast charge]
    cdef readonly Py_ssize_t size

    def __init__(self, Index fast, Index slow, Basis basis, sector):
        self.fast, self.slow, self.basis, self.sector = fast, slow, basis, sector
        self.row_start = np.empty((fast.n_charges, slow.n_charges + 1), np.int64)
        cdef Py_ssize_t a, b
        for a in range(fast.n_charges):
            self.row_start[a, 0] = 0
            for b in range(slow.n_charges):
                self.row_start[a, b + 1] = self.row_start[a, b] + self.rows(a, b)
            self.size += self.all_rows(a) * fast.lengths[0][a]
            for b in range(2):
                self.pack_start[b][a + 1] = self.pack_start[b][a] + self.all_rows(a) * padded(
                    fast.lengths[b][a], max(self.width(a, b), 1))

    cdef inline Py_ssize_t rows(self, Py_ssize_t fast, Py_ssize_t slow) noexcept nogil:
        cdef Py_ssize_t sector = self.sector[fast, slow]
        return 0 if sector < 0 else self.basis.sizes[sector] * self.slow.lengths[0][slow]

    cdef inline Py_ssize_t all_rows(self, Py_ssize_t fast) noexcept nogil:
        return self.row_start[fast, self.slow.n_charges]

    cdef inline Py_ssize_t width(self, Py_ssize_t fast, bint half) noexcept nogil:
        return min(padded(self.fast.lengths[half][fast], LANES), <Py_ssize_t>PANEL)

    def packed_size(self, bint half):
        """The numbers in all its panels."""
        return self.pack_start[half][self.fast.n_charges]

    cdef void transfer(self, bint gather, void *source, double *buffer,
                       const Piece *piece) noexcept nogil:
        """Copies a piece into a zeroed buffer, or adds the buffer to the piece."""


cdef class StoredView(View):
    """Of a flat array of blocks [hole element, particle element, monomial]."""

    cdef Table holes, particles
    cdef const int64_t[:, ::1] block_start
    cdef Derivatives derivatives  # for a layout's vector

    def __init__(self, Index fast, Index slow, Basis basis, sector, Table holes, Table particles,
                 block_start, Derivatives derivatives):
        View.__init__(self, fast, slow, basis, sector)
        self.holes, self.particles = holes, particles
        self.block_start, self.derivatives = block_start, derivatives

    cdef inline void derive(self, Py_ssize_t hole, Py_ssize_t particle, Py_ssize_t sector,
                            Py_ssize_t spacing, Component *parts, Tile *tile) noexcept nogil:
        """Finds the stored monomials from which these two prefixes leave those of the sector."""
        cdef const int32_t *times_hole = &self.derivatives.times_hole[
            hole, self.basis.first[sector] + 1]
        cdef const int32_t *times_particle = &self.derivatives.times_particle[particle, 0]
        cdef int32_t once, twice
        cdef Py_ssize_t k, n_parts = 0
        for k in range(self.basis.sizes[sector]):
            once = times_hole[k]
            twice = times_particle[abs(once)]
            if twice:
                tile.stride = self.derivatives.stride[abs(twice)]
                parts[n_parts] = Component(k * spacing, self.derivatives.position[abs(twice)],
                                           1 - 2 * ((once ^ twice) < 0))
                n_parts += 1
        tile.n_parts = n_parts

    cdef void transfer(self, bint gather, void *source, double *buffer,
                       const Piece *piece) noexcept nogil:
        cdef Py_ssize_t sector = self.sector[piece.fast, piece.slow]
        cdef Py_ssize_t spacing = self.slow.lengths[0][piece.slow] * piece.width
        cdef Py_ssize_t stop = piece.start + piece.count, k, skipped, start
        cdef Py_ssize_t hole_charge, particle_charge, hole, particle, last = -1
        cdef const Stretch *first = self.fast.holding(piece.fast, piece.start)
        cdef const Stretch *end = first + 1
        while end < &self.fast.stretches[self.fast.first[piece.fast + 1]] and end.start < stop:
            end += 1
        cdef const Stretch *along
        cdef const Stretch *across
        cdef bint derived = self.derivatives is not None
        cdef Tile tile
        tile.parts, tile.buffer_row, tile.shared = piece.parts, piece.width, piece.shared
        tile.stride = tile.n_parts = self.basis.sizes[sector]
        for k in range(0 if derived else tile.n_parts):
            piece.parts[k] = Component(k * spacing, k, 1)
        k = self.slow.first[piece.slow]
        while k < self.slow.first[piece.slow + 1]:  # the stretches of a hole run follow each other
            across, along = &self.slow.stretches[k], first - 1
            tile.n_holes = self.slow.holes.size(across.hole_run)
            k += tile.n_holes
            tile.n_rows = self.slow.particles.size(across.particle_run)
            while along + 1 < end:
                along += 1
                hole_charge = self.holes.charge[across.hole_run, along.hole_run]
                particle_charge = self.particles.charge[across.particle_run, along.particle_run]
                if hole_charge < 0 or particle_charge < 0:
                    continue
                start = self.block_start[hole_charge, particle_charge]
                if start < 0:
                    continue
                tile.hole_step = self.fast.holes.size(along.hole_run)
                tile.holes = along.hole + <const uint32_t *>self.holes.tile[
                    across.hole_run, along.hole_run]
                if derived:  # only one of the two indices has lines, and the other's prefix is 0
                    hole = (self.fast.holes.runs[along.hole_run].prefix
                            + self.slow.holes.runs[across.hole_run].prefix)
                    particle = (self.fast.particles.runs[along.particle_run].prefix
                                + self.slow.particles.runs[across.particle_run].prefix)
                    if hole << 16 | particle != last:
                        last = hole << 16 | particle
                        self.derive(hole, particle, sector, spacing, piece.parts, &tile)
                    if not tile.n_parts:
                        continue
                tile.code_row = self.fast.particles.size(along.particle_run)
                skipped = max(piece.start - along.start, 0)
                tile.n_lanes = min(tile.code_row, stop - along.start) - skipped
                tile.codes = skipped + <const uint32_t *>self.particles.tile[
                    across.particle_run, along.particle_run]
                tile.hole_stride = self.particles.target.counts[particle_charge] * tile.stride
                tile.data = <double *>source + start
                tile.buffer = (
                    buffer + across.start * piece.width + along.start + skipped - piece.start)
                tile.weight = M_SQRT1_2 if piece.half and along.own_image else 1
                if gather:
                    gather_tile(&tile)
                else:
                    scatter_tile(&tile)


cdef inline void spell_out(Elements side, Py_ssize_t run, Py_ssize_t element,
                           const int32_t *places, int32_t *slots, Py_ssize_t lane,
                           Py_ssize_t n_lanes) noexcept nogil:
    """Puts an element's two free and two line orbitals in their `places` among the slots."""
    cdef const Run *own = &side.runs[run]
    cdef const int32_t *orbitals[2]
    cdef Py_ssize_t k, copy, n_lines = own.n_lines
    orbitals[0] = &side.free.spin_orbitals[own.free_first + element // n_lines, 0]
    orbitals[1] = &side.lines.spin_orbitals[own.line_first + element % n_lines, 0]
    for k in range(4):
        for copy in range(n_lanes if places[k] >= 0 else 0):
            slots[places[k] * PANEL + lane + copy] = orbitals[k // 2][k % 2]


cdef enum:
    QUEUED_ROWS = 8


cdef struct Queue:  # rows of a panel that wait for their two-body coefficients
    int32_t slots[4][QUEUED_ROWS * PANEL]
    double *rows[QUEUED_ROWS]
    double signs[QUEUED_ROWS]
    Py_ssize_t length


cdef inline void serve(Queue *queue, TwoBody two_body, const double *weights,
                       Py_ssize_t n_lanes) noexcept nogil:
    cdef double values[QUEUED_ROWS * PANEL]
    cdef Py_ssize_t k, lane
    two_body.fill(values, queue.length * n_lanes, queue.slots[0], queue.slots[1], queue.slots[3],
                  queue.slots[2])
    for k in range(queue.length):
        for lane in range(n_lanes):
            queue.rows[k][lane] = queue.signs[k] * weights[lane] * values[k * n_lanes + lane]
    queue.length = 0


cdef class VertexView(View):
    """Of the Coefficients of an operator. An element is that of signs[monomial] · p† q† s r.

    The slots p, q, s and r are numbered 0 to 3. `places` [fast or slow, side, 4] has the slot of
    each orbital of an element, and `operators` [monomial, slot] the monomial's own, or −1.
    `bodies` [monomial] says whether the term is the constant, or has one pair of operators or two.
    """

    cdef const int32_t[:, :, ::1] places
    cdef const int32_t[:, ::1] operators
    cdef const int32_t[::1] bodies
    cdef const double[::1] signs

    def __init__(self, Index fast, Index slow, Basis basis, sector, places, operators, bodies,
                 signs):
        View.__init__(self, fast, slow, basis, sector)
        self.places, self.operators, self.bodies, self.signs = places, operators, bodies, signs

    cdef void transfer(self, bint gather, void *source, double *buffer,
                       const Piece *piece) noexcept nogil:
        cdef Piece part = piece[0]
        while part.start < piece.start + piece.count:
            part.count = min(piece.start + piece.count - part.start, <Py_ssize_t>PANEL)
            self.evaluate(<Coefficients>source, buffer + part.start - piece.start, &part)
            part.start += PANEL

    cdef void evaluate(self, Coefficients operator, double *buffer,
                       const Piece *piece) noexcept nogil:
        cdef int32_t x[4][PANEL]
        cdef double weights[PANEL]
        cdef const Stretch *own = self.fast.holding(piece.fast, piece.start)
        cdef Py_ssize_t sector = self.sector[piece.fast, piece.slow], count = piece.count
        cdef Py_ssize_t lane, k, particle, monomial, slot, first = self.basis.first[sector]
        cdef double *row
        cdef Queue queue
        queue.length = 0
        for lane in range(count):
            particle = piece.start + lane - own.start
            if particle == self.fast.particles.size(own.particle_run):
                own, particle = own + 1, 0
            spell_out(self.fast.holes, own.hole_run, own.hole, &self.places[0, 0, 0], x[0], lane, 1)
            spell_out(self.fast.particles, own.particle_run, particle, &self.places[0, 1, 0], x[0],
                      lane, 1)
            weights[lane] = M_SQRT1_2 if piece.half and own.own_image else 1
        for k in range(self.slow.first[piece.slow], self.slow.first[piece.slow + 1]):
            own = &self.slow.stretches[k]
            spell_out(self.slow.holes, own.hole_run, own.hole, &self.places[1, 0, 0], x[0], 0, PANEL)
            for particle in range(self.slow.particles.size(own.particle_run)):
                spell_out(self.slow.particles, own.particle_run, particle, &self.places[1, 1, 0],
                          x[0], 0, PANEL)
                row = buffer + (own.start + particle) * piece.width
                for monomial in range(first, first + self.basis.sizes[sector]):
                    for slot in range(4):
                        for lane in range(PANEL if self.operators[monomial, slot] >= 0 else 0):
                            x[slot][lane] = self.operators[monomial, slot]
                    if self.bodies[monomial] == 0:
                        row[0] = self.signs[monomial] * weights[0] * operator.constant
                    elif self.bodies[monomial] == 1:
                        for lane in range(count):
                            row[lane] = self.signs[monomial] * weights[lane] * operator.one_body[
                                x[0][lane], x[2][lane]]
                    elif operator.two_body is not None:
                        for slot in range(4):
                            memcpy(&queue.slots[slot][queue.length * count], x[slot], sizeof(x[0]))
                        queue.rows[queue.length] = row
                        queue.signs[queue.length] = self.signs[monomial]
                        queue.length += 1
                        if queue.length == QUEUED_ROWS:
                            serve(&queue, operator.two_body, weights, count)
                    row += self.slow.lengths[0][piece.slow] * piece.width
        if queue.length:
            serve(&queue, operator.two_body, weights, count)

    def pack(self, Coefficients operator, bint half):
        """All its panels, in the form in which a sweep reads them."""
        result = aligned_zeros(self.packed_size(half))
        cdef double[::1] out = result
        cdef Py_ssize_t fast, panel, length, size
        cdef double *first
        for fast in range(self.fast.n_charges):
            length = self.fast.lengths[half][fast]
            size = self.all_rows(fast) * self.width(fast, half)
            first = &out[0] + self.pack_start[half][fast]
            for panel in prange((length + PANEL - 1) // PANEL if size else 0, nogil=True,
                                schedule="guided", num_threads=threads_for(size * length // PANEL)):
                self.pack_panel(operator, first + panel * size, fast, panel * PANEL, half)
        return result

    cdef void pack_panel(self, Coefficients operator, double *panel, Py_ssize_t fast,
                         Py_ssize_t start, bint half) noexcept nogil:
        cdef Py_ssize_t slow, count = min(self.fast.lengths[half][fast] - start, <Py_ssize_t>PANEL)
        cdef Piece piece = Piece(fast, 0, start, count, self.width(fast, half), half, False, NULL)
        for slow in range(self.slow.n_charges):
            if self.sector[fast, slow] >= 0:
                piece.slow = slow
                self.evaluate(operator, panel + self.row_start[fast, slow] * piece.width, &piece)

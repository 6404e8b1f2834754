# Contractions that share their long index L and a view, done together chunk by chunk.

cpdef enum:  # _tensor/buffers.py foresees the buffers from these
    PANEL_LANES = PANEL
    CHUNK_BUDGET = 40000  # numbers in a chunk's buffers, where one panel does not exceed that
    MOST_PANELS = 10
    LARGE_S = 40000  # numbers that do not stay in the cache, so that chunks should be long
    TASKS_PER_THREAD = 6

cdef enum:
    S_PIECE = 4 * PANEL  # lanes of S that are gathered at a time
    FLOPS_PER_MOVE = 40  # that take as long as gathering one element


cdef class Kernel:
    """Q[L, b] += Σ_a P[L, a] S[a, b], or with `reduces` S[a, b] += Σ_L P[L, a] Q[L, b].

    `slots` are those of P, Q and S in `products`. With `half` it runs over half of L, and the
    caller adds the result's image under the spin flip.
    """

    cdef View p, q, s
    cdef Products products
    cdef int slots[3]
    cdef bint reduces, half, a_is_fast
    cdef uint8_t[:, ::1] s_used  # [fast charge, slow charge]
    cdef double lane_flops[MAX_CHARGES]
    cdef int64_t s_read[MAX_CHARGES]  # the numbers of S that each charge of L meets
    cdef readonly double flops

    def __init__(self, View p, View q, View s, bint a_is_fast, slots, Products products,
                 bint reduces, bint half):
        self.p, self.q, self.s, self.a_is_fast = p, q, s, a_is_fast
        self.slots, self.products, self.reduces, self.half = slots, products, reduces, half
        self.s_used = np.zeros((s.fast.n_charges, s.slow.n_charges), np.uint8)
        cdef Py_ssize_t long, a, b, n_terms, size
        cdef int32_t sector[3]
        for long in range(p.fast.n_charges):
            for b in range(q.slow.n_charges if p.fast.lengths[half][long] else 0):
                for a in range(p.slow.n_charges if q.sector[long, b] >= 0 else 0):
                    n_terms = products.count(sector) if self.meet(long, a, b, sector) else 0
                    if n_terms:
                        size = p.slow.lengths[0][a] * q.slow.lengths[0][b]
                        self.lane_flops[long] += 2.0 * n_terms * size
                        self.s_read[long] += size * s.basis.sizes[sector[self.slots[2]]]
                        self.s_used[a if a_is_fast else b, b if a_is_fast else a] = True
            self.flops += self.lane_flops[long] * p.fast.lengths[half][long]

    cdef inline bint meet(self, Py_ssize_t long, Py_ssize_t a, Py_ssize_t b,
                          int32_t *sector) noexcept nogil:
        """Whether all three tensors have a block at these charges, and its sector by slot."""
        sector[self.slots[0]] = self.p.sector[long, a]
        if sector[self.slots[0]] < 0:
            return False
        sector[self.slots[1]] = self.q.sector[long, b]
        sector[self.slots[2]] = self.s.sector[a, b] if self.a_is_fast else self.s.sector[b, a]
        return sector[self.slots[2]] >= 0

    cdef void multiply(self, Product *x, const int32_t *sector, int64_t *room) noexcept nogil:
        """One monomial of the result after another, each with all its terms."""
        cdef int result = self.slots[1 + self.reduces], other = self.slots[2 - self.reduces]
        cdef double **written = &x.s if self.reduces else &x.q
        cdef int64_t scale[3]
        cdef Py_ssize_t monomial
        scale[self.slots[0]], scale[self.slots[1]] = x.n_a * x.width, x.n_b * x.width
        scale[self.slots[2]] = x.n_a * x.n_b
        x.s_a, x.s_b = (1 if self.a_is_fast else x.n_b), (x.n_a if self.a_is_fast else 1)
        for monomial in range((<Basis>self.products.bases[result]).sizes[sector[result]]):
            self.products.find(result, sector, monomial, scale, self.slots[0] > other, room, x)
            if x.n_terms[0] or x.n_terms[1]:
                if self.reduces:
                    reduce_panels(x)
                else:
                    expand_panels(x)
            written[0] += scale[result]


cdef class Operand:
    """A tensor in one view, within a sweep."""

    cdef View view
    cdef bint whole, written, packed
    cdef bint passing  # only one kernel needs it, so its buffer holds one block at a time
    cdef Py_ssize_t number, n_uses, last_use
    cdef Py_ssize_t slot  # the buffer of a P or a Q
    cdef int64_t[:, ::1] start  # of an S: [fast charge, slow charge] in its buffer, or −1
    cdef void *source  # in the present run

    cdef Py_ssize_t buffer_rows(self, Py_ssize_t long) noexcept nogil:
        cdef Py_ssize_t slow, most = 0
        if not self.passing:
            return self.view.all_rows(long)
        for slow in range(self.view.slow.n_charges):
            most = max(most, self.view.rows(long, slow))
        return most

    cdef inline Py_ssize_t panel_rows(self, Py_ssize_t long, Py_ssize_t slow) noexcept nogil:
        """From one panel of a block to the next."""
        if self.passing and not self.packed:
            return self.view.rows(long, slow)
        return self.view.all_rows(long)


cdef struct Use:
    void *kernel
    void *operands[3]
    double factor


cdef struct Work:  # a thread's own memory, and the chunk that it is at
    double *sums  # its share of each S that is written
    double *buffers
    uint8_t *ready  # [operand, slow charge]: whether that block is in its buffer
    int64_t *terms
    Py_ssize_t long, start, count, width
    Piece piece


cdef class Sweep:
    """Each of `uses` is a kernel, the numbers of its operands P, Q and S, and a factor.

    P and Q pass through a thread's buffers in chunks of L, and each is moved once for all the
    kernels. S is gathered whole beforehand. Where S is the result, each thread sums its own.
    """

    cdef list operands, kernels
    cdef int64_t[:, ::1] table
    cdef Use *uses
    cdef Py_ssize_t[::1] addresses  # of the operands
    cdef Py_ssize_t n_uses, n_slots, largest_sector
    cdef bint half
    cdef int64_t[:, ::1] slot_start  # [long charge, slot]: its first row in the buffers
    cdef int64_t[:, ::1] chunks  # long charge, start, count
    cdef double *s  # the gathered operands, in the present run
    cdef readonly object tasks, s_pieces  # first chunk, last chunk, cost; operand, block, start
    cdef readonly Py_ssize_t s_size, sums_size, buffer_size
    cdef readonly double flops, moved

    def __init__(self, list uses, Py_ssize_t n_operands, int threads):
        cdef Kernel kernel
        cdef Operand operand
        cdef Py_ssize_t k, role
        self.operands = [Operand() for _ in range(n_operands)]
        self.addresses = np.array([id(each) for each in self.operands], np.intp)
        self.kernels, self.n_uses = [use[0] for use in uses], len(uses)
        self.table = np.empty((len(uses), sizeof(Use) // 8), np.int64)
        self.uses = <Use *>&self.table[0, 0]
        for k, (kernel, numbers, factor) in enumerate(uses):
            self.uses[k].kernel, self.uses[k].factor = <void *>kernel, factor
            self.half, self.flops = kernel.half, self.flops + kernel.flops
            self.largest_sector = max(self.largest_sector, kernel.products.largest)
            for role, view in enumerate((kernel.p, kernel.q, kernel.s)):
                operand = self.operands[numbers[role]]
                operand.view, operand.number, operand.last_use = view, numbers[role], k
                operand.whole, operand.written = role == 2, role == 1 + kernel.reduces
                operand.n_uses += 1
                self.uses[k].operands[role] = <void *>operand
        self.place_whole_operands()
        self.place_streamed_operands()
        self.divide(threads)

    cdef place_whole_operands(self):
        cdef Operand operand
        cdef Py_ssize_t k, a, b, start, length
        cdef Py_ssize_t *total
        pieces, placed = [], set()
        for k in range(self.n_uses):
            operand = <Operand>self.uses[k].operands[2]
            if operand not in placed:
                placed.add(operand)
                operand.start = np.full(
                    (operand.view.fast.n_charges, operand.view.slow.n_charges), -1, np.int64)
            total = &self.sums_size if operand.written else &self.s_size
            for a in range(operand.start.shape[0]):
                length = operand.view.fast.lengths[0][a]
                for b in range(operand.start.shape[1]):
                    if (<Kernel>self.uses[k].kernel).s_used[a, b] and operand.start[a, b] < 0:
                        operand.start[a, b] = total[0]
                        total[0] += operand.view.rows(a, b) * length
                        for start in range(0, 0 if operand.written else length, <Py_ssize_t>S_PIECE):
                            pieces.append((operand.number, a, b, start))
        self.moved += self.s_size + self.sums_size
        self.s_size, self.sums_size = padded(self.s_size, LANES), padded(self.sums_size, LANES)
        self.s_pieces = pieces

    cdef place_streamed_operands(self):
        """An operand takes over the buffer of one that is no longer needed."""
        cdef Operand operand, largest
        cdef Py_ssize_t k, role, long, slot
        cdef Index index = (<Kernel>self.uses[0].kernel).p.fast
        holders, placed = [], {}
        for k in range(self.n_uses):
            largest = None
            for role in range(2):
                operand = <Operand>self.uses[k].operands[role]
                if operand in placed:
                    continue
                if operand.n_uses == 1 and (
                        largest is None or operand.view.size > largest.view.size):
                    largest = operand
                operand.slot = placed[operand] = len(holders)
                for slot in range(len(holders)):
                    if holders[slot] < k:
                        operand.slot = slot
                holders[operand.slot:operand.slot + 1] = [operand.last_use]
            if largest is not None:
                largest.passing = True
        self.n_slots = len(holders)
        self.slot_start = np.zeros((index.n_charges, self.n_slots + 1), np.int64)
        for long in range(index.n_charges):
            for operand in placed:
                self.slot_start[long, operand.slot + 1] = max(
                    self.slot_start[long, operand.slot + 1], operand.buffer_rows(long))
            for slot in range(self.n_slots):
                self.slot_start[long, slot + 1] += self.slot_start[long, slot]

    cdef divide(self, int threads):
        """Cuts L into chunks of whole panels, and those into tasks of about equal cost."""
        cdef View view = (<Kernel>self.uses[0].kernel).p
        cdef Operand operand
        cdef double lane_cost[MAX_CHARGES]
        cdef int64_t s_read[MAX_CHARGES]
        cdef Py_ssize_t long, k, length, panels, rows, start, n_chunks = 0, first = 0
        cdef double total = 0, cost = 0
        for long in range(view.fast.n_charges):
            length, lane_cost[long], s_read[long] = view.fast.lengths[self.half][long], 0, 0
            for k in range(self.n_uses):
                lane_cost[long] += (<Kernel>self.uses[k].kernel).lane_flops[long] / FLOPS_PER_MOVE
                s_read[long] += (<Kernel>self.uses[k].kernel).s_read[long]
            for operand in self.operands if lane_cost[long] else ():
                rows = 0 if operand.whole else operand.view.all_rows(long)
                lane_cost[long], self.moved = lane_cost[long] + rows, self.moved + length * rows
            total += length * lane_cost[long]
            n_chunks += length // PANEL + 1
        cdef double grain = max(total / (TASKS_PER_THREAD * threads), <double>PARALLEL_WORK)
        self.chunks = np.empty((n_chunks, 3), np.int64)
        self.tasks, n_chunks = [], 0
        for long in range(view.fast.n_charges):
            if not lane_cost[long]:
                continue
            length, rows = view.fast.lengths[self.half][long], self.slot_start[long, self.n_slots]
            panels = MOST_PANELS if s_read[long] > LARGE_S else CHUNK_BUDGET // (PANEL * rows)
            panels = min(panels, <Py_ssize_t>(grain / (PANEL * lane_cost[long])) + 1)
            panels = max(min(panels, <Py_ssize_t>MOST_PANELS), 1)
            panels = ceiling(ceiling(length, PANEL), ceiling(length, PANEL * panels))
            self.buffer_size = max(self.buffer_size, panels * rows * view.width(long, self.half))
            for start in range(0, length, PANEL * panels):
                self.chunks[n_chunks, 0], self.chunks[n_chunks, 1] = long, start
                self.chunks[n_chunks, 2] = min(PANEL * panels, length - start)
                cost, n_chunks = cost + self.chunks[n_chunks, 2] * lane_cost[long], n_chunks + 1
                if cost >= grain / 2:
                    self.tasks.append((first, n_chunks, cost))
                    first, cost = n_chunks, 0
        if first < n_chunks:
            self.tasks.append((first, n_chunks, cost))
        self.chunks = self.chunks[:n_chunks].copy()

    cdef attach(self, list sources):
        """An operand's source is a flat array, or for a vertex its pack or its Coefficients."""
        cdef Operand operand
        cdef const double[::1] data
        for operand, source in zip(self.operands, sources):
            if isinstance(source, Coefficients):
                operand.source, operand.packed = <void *>source, False
            else:
                data = source
                operand.source = <void *>&data[0]
                operand.packed = isinstance(operand.view, VertexView)

    cdef void gather_whole(self, Operand operand, Py_ssize_t fast, Py_ssize_t slow,
                           Py_ssize_t start, Component *parts) noexcept nogil:
        cdef Py_ssize_t row, length = operand.view.fast.lengths[0][fast]
        cdef Py_ssize_t count = min(length - start, <Py_ssize_t>S_PIECE)
        cdef Py_ssize_t rows = operand.view.rows(fast, slow)
        cdef Piece piece = Piece(fast, slow, start, count, length, False, False, parts)
        cdef double *buffer = self.s + operand.start[fast, slow] + start
        if count == length:
            count, rows = count * rows, 1
        for row in range(rows):
            memset(buffer + row * length, 0, count * sizeof(double))
        operand.view.transfer(True, operand.source, buffer, &piece)

    cdef void scatter_sums(self, Operand operand, Work *work) noexcept nogil:
        cdef Py_ssize_t a, b, length
        cdef Piece piece
        for a in range(operand.start.shape[0] if operand.whole and operand.written else 0):
            length = operand.view.fast.lengths[0][a]
            for b in range(operand.start.shape[1]):
                if operand.start[a, b] >= 0:
                    piece = Piece(a, b, 0, length, length, False, work.piece.shared,
                                  work.piece.parts)
                    operand.view.transfer(
                        False, operand.source, work.sums + operand.start[a, b], &piece)

    cdef void leave(self, Work *work) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.addresses.shape[0] if self.sums_size else 0):
            self.scatter_sums(<Operand><void *>self.addresses[k], work)

    cdef inline double *block(self, Operand operand, Py_ssize_t slow, Work *work) noexcept nogil:
        """The first panel of one block of the chunk."""
        cdef Py_ssize_t row = operand.view.row_start[work.long, slow]
        if operand.packed:
            return <double *>operand.source + (
                operand.view.pack_start[self.half][work.long]
                + work.start * operand.view.all_rows(work.long) + row * work.width)
        if operand.passing:
            row = 0
        row += self.slot_start[work.long, operand.slot] * ceiling(work.count, PANEL)
        return work.buffers + row * work.width

    cdef void move(self, bint inwards, Operand operand, Py_ssize_t slow, Work *work) noexcept nogil:
        """Fills the buffer of a block, with zeros if it is to be written; or empties it."""
        cdef double *panel = self.block(operand, slow, work)
        cdef Piece *piece = &work.piece
        piece.fast, piece.slow, piece.width, piece.half = work.long, slow, work.width, self.half
        piece.start = work.start
        while piece.start < work.start + work.count:
            piece.count = min(work.start + work.count - piece.start, <Py_ssize_t>PANEL)
            if inwards:
                memset(panel, 0, operand.view.rows(work.long, slow) * work.width * sizeof(double))
            if inwards != operand.written:
                operand.view.transfer(inwards, operand.source, panel, piece)
            panel += operand.panel_rows(work.long, slow) * work.width
            piece.start += PANEL

    cdef inline double *fetch(self, Operand operand, Py_ssize_t slow, Work *work) noexcept nogil:
        cdef uint8_t *ready = work.ready + operand.number * MAX_CHARGES + slow
        if not (ready[0] or operand.packed):
            self.move(True, operand, slow, work)
            ready[0] = True
        return self.block(operand, slow, work)

    cdef void apply(self, Py_ssize_t use, Kernel kernel, Operand p, Operand q, Operand s,
                    Work *work) noexcept nogil:
        """The outer loop is over the blocks of the operand that holds only one at a time."""
        cdef Py_ssize_t outer, inner, a, b, long = work.long
        cdef const int32_t *p_sectors = &p.view.sector[long, 0]
        cdef const int32_t *q_sectors = &q.view.sector[long, 0]
        cdef Py_ssize_t n_a = p.view.slow.n_charges, n_b = q.view.slow.n_charges
        cdef bint finishes = q.written and q.last_use == use
        cdef int32_t sector[3]
        cdef Product x
        x.count, x.weight = work.count, self.uses[use].factor
        x.width = work.width = p.view.width(long, self.half)
        for outer in range(n_a if p.passing else n_b):
            if (p_sectors if p.passing else q_sectors)[outer] < 0:
                continue
            for inner in range((n_b if p.passing else n_a) if kernel.lane_flops[long] else 0):
                a, b = (outer if p.passing else inner), (inner if p.passing else outer)
                if (p_sectors[a] | q_sectors[b]) < 0 or not (
                        kernel.meet(long, a, b, sector)
                        and kernel.products.counts[sector[0], sector[1]]):
                    continue
                x.n_a, x.n_b = p.view.slow.lengths[0][a], q.view.slow.lengths[0][b]
                x.p, x.p_panel = self.fetch(p, a, work), p.panel_rows(long, a) * x.width
                x.q, x.q_panel = self.fetch(q, b, work), q.panel_rows(long, b) * x.width
                x.s = (work.sums if s.written else self.s) + (
                    s.start[a, b] if kernel.a_is_fast else s.start[b, a])
                kernel.multiply(&x, sector, work.terms)
            if finishes and not p.passing:
                self.finish(q, outer, work)
        for b in range(n_b if finishes and p.passing else 0):
            self.finish(q, b, work)

    cdef inline void finish(self, Operand operand, Py_ssize_t slow, Work *work) noexcept nogil:
        if work.ready[operand.number * MAX_CHARGES + slow]:
            self.move(False, operand, slow, work)

    cdef void run(self, Py_ssize_t first, Py_ssize_t last, Work *work) noexcept nogil:
        cdef Py_ssize_t chunk, k
        cdef void **operands
        for chunk in range(first, last):
            work.long, work.start = self.chunks[chunk, 0], self.chunks[chunk, 1]
            work.count = self.chunks[chunk, 2]
            memset(work.ready, 0, self.addresses.shape[0] * MAX_CHARGES)
            for k in range(self.n_uses):
                operands = self.uses[k].operands
                self.apply(k, <Kernel>self.uses[k].kernel, <Operand>operands[0],
                           <Operand>operands[1], <Operand>operands[2], work)

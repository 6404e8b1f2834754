# The particle ladder over spatial orbitals. _tensor/ladder.py has the equations.

cdef enum:
    LADDER_LANES = 48
    LADDER_ROWS = 48
    LADDER_COLUMNS = 256
    PAIRS_AT_ONCE = 128


cdef class PairPanels:
    """X⁺ and X⁻, or Z⁺ and Z⁻, over the orbital pairs of one irrep: [panel, pair, lane] each."""

    cdef double[::1] memory
    cdef double *parts[2]
    cdef Py_ssize_t lanes[2]
    cdef Py_ssize_t n_pairs

    def __init__(self, Py_ssize_t n_pairs, Py_ssize_t n_plus, Py_ssize_t n_minus):
        self.n_pairs, self.lanes[0], self.lanes[1] = n_pairs, n_plus, n_minus
        self.memory = aligned_zeros(n_pairs * (padded(n_plus, PANEL) + padded(n_minus, PANEL)))
        self.parts[0] = &self.memory[0]
        self.parts[1] = self.parts[0] + n_pairs * padded(n_plus, PANEL)

    def move(self, bint gather, double[::1] data, Py_ssize_t first_lane,
             const int64_t[:, ::1] lanes, const double[::1] weights,
             const int64_t[:, ::1] positions):
        """Gathers X± from a tensor, or adds the Z that Z± stand for.

        Element [lane, a, b] is at lanes[lane, 0] + lanes[lane, 1] · position. For a ≥ b,
        `positions` [pair] has those of (a, b) and (b, a). For equal spins it has just one, or −1.
        """
        cdef Py_ssize_t start, pair, k, lane, stride, place
        cdef double *row
        cdef double *plus
        cdef double *minus
        cdef double weight, x, y
        for start in prange(0, self.n_pairs, <Py_ssize_t>PAIRS_AT_ONCE, nogil=True,
                            num_threads=threads_for(self.n_pairs * lanes.shape[0])):
            for k in range(lanes.shape[0]):
                lane, row, stride, weight = first_lane + k, &data[lanes[k, 0]], lanes[k, 1], weights[k]
                place = lane // PANEL * self.n_pairs * PANEL + lane % PANEL
                plus, minus = self.parts[0] + place, self.parts[1] + place
                for pair in range(start, min(start + PAIRS_AT_ONCE, self.n_pairs)):
                    place = stride * positions[pair, 0]
                    if positions.shape[1] == 1:
                        if place >= 0 and gather:
                            minus[PANEL * pair] = weight * row[place]
                        elif place >= 0:
                            row[place] += weight * minus[PANEL * pair]
                    elif gather:
                        x, y = 0.5 * weight * row[place], 0
                        if positions[pair, 0] != positions[pair, 1]:
                            y = 0.5 * weight * row[stride * positions[pair, 1]]
                            minus[PANEL * pair] = x - y
                        plus[PANEL * pair] = x + y
                    else:
                        x, y = weight * plus[PANEL * pair], weight * minus[PANEL * pair]
                        row[place] += x + y
                        if positions[pair, 0] != positions[pair, 1]:
                            row[stride * positions[pair, 1]] += x - y

    def add_strip(self, PairPanels x, const int64_t[:, ::1] pairs, Py_ssize_t first,
                  Py_ssize_t stop, integrals, Workspace workspace):
        """Z± += V± X±, for the part of V± whose later pair lies from `first` up to `stop`.

        `integrals` are data, row_start and position, with the rows (ac| for those pairs' a.
        """
        cdef const double[::1] data = integrals[0]
        cdef const int64_t[:, ::1] row_start = integrals[1], position = integrals[2]
        cdef Py_ssize_t n_rows = stop - first, row, column, task
        cdef double *v = workspace.reserve(2 * n_rows * stop)
        cdef const int64_t *of_a
        cdef const int64_t *of_b
        cdef double direct, exchange
        cdef Py_ssize_t n_groups = ceiling(max(self.lanes[0], self.lanes[1]), LADDER_LANES)
        cdef Py_ssize_t n_blocks = ceiling(n_rows, LADDER_ROWS) + ceiling(first, LADDER_COLUMNS)
        cdef int n_threads = threads_for(n_rows * stop)
        with nogil:
            for row in prange(n_rows, num_threads=n_threads):
                of_a = &row_start[pairs[first + row, 0], 0]
                of_b = &position[pairs[first + row, 1], 0]
                for column in range(stop):
                    direct = data[of_a[pairs[column, 0]] + of_b[pairs[column, 1]]]
                    exchange = data[of_a[pairs[column, 1]] + of_b[pairs[column, 0]]]
                    v[row * stop + column] = direct + exchange
                    v[(n_rows + row) * stop + column] = direct - exchange
            for task in prange(2 * n_groups * n_blocks, schedule="dynamic", num_threads=n_threads):
                self.add_block(x, v + task % 2 * n_rows * stop, first, stop, task % 2,
                               task // 2 % n_groups * LADDER_LANES, task // (2 * n_groups))

    cdef void add_block(self, PairPanels x, double *v, Py_ssize_t first, Py_ssize_t stop, int part,
                        Py_ssize_t lane, Py_ssize_t block) noexcept nogil:
        """The first blocks are rows of the strip. V is symmetric, and the rest are its columns."""
        cdef int64_t[2] term = [0, 0]
        cdef Py_ssize_t start, row_blocks = ceiling(stop - first, LADDER_ROWS)
        cdef Product y
        y.count = min(self.lanes[part] - lane, <Py_ssize_t>LADDER_LANES)
        if y.count <= 0:
            return
        y.p, y.q = x.parts[part] + lane * self.n_pairs, self.parts[part] + lane * self.n_pairs
        y.p_panel = y.q_panel = self.n_pairs * PANEL
        y.width, y.weight, y.n_terms[0], y.n_terms[1] = PANEL, 1, 0, 1
        y.terms[0] = y.terms[1] = term
        if block < row_blocks:
            start = block * LADDER_ROWS
            y.n_a, y.n_b = stop, min(stop - first - start, <Py_ssize_t>LADDER_ROWS)
            y.s, y.s_a, y.s_b = v + start * stop, 1, stop
            y.q += (first + start) * PANEL
        else:
            start = (block - row_blocks) * LADDER_COLUMNS
            y.n_a, y.n_b = stop - first, min(first - start, <Py_ssize_t>LADDER_COLUMNS)
            y.s, y.s_a, y.s_b = v + start, stop, 1
            y.p += first * PANEL
            y.q += start * PANEL
        expand_panels(&y)

    def exchange(self, PairPanels x, const int64_t[:, ::1] pairs):
        """Z[a, b] = −X[b, a] where the spins differ, which is the ladder of S²."""
        cdef Py_ssize_t lane, pair, place
        for lane in range(self.lanes[0]):
            for pair in range(self.n_pairs):
                place = (lane // PANEL * self.n_pairs + pair) * PANEL + lane % PANEL
                self.parts[0][place] = -x.parts[0][place] * (1 + (pairs[pair, 0] == pairs[pair, 1]))
                self.parts[1][place] = x.parts[1][place]

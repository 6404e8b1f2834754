# The indices of tensors, in runs of elements that are stored alike. _tensor/sides.py makes them.

cdef enum:
    MAX_CHARGES = 128


cdef class Tuples:
    """Ascending tuples of up to two orbitals, sorted into classes.

    `orbitals` [tuple, 2] counts a side's orbitals from 1, and has 0 for none. `lookup` and `image`
    hold ±(1 + a tuple's number): of two orbitals in either order, and of its spin-flip image.
    """

    cdef const int32_t[:, ::1] orbitals, spin_orbitals, lookup
    cdef const int32_t[::1] class_of, image

    def __init__(self, orbitals, spin_orbitals, lookup, class_of, image):
        self.orbitals, self.spin_orbitals, self.lookup = orbitals, spin_orbitals, lookup
        self.class_of, self.image = class_of, image


cdef struct Run:  # every pair of a free tuple of one class and a line tuple of one class
    int64_t free_first, n_free, line_first, n_lines
    int64_t charge, offset  # the number of its charge, and where it starts within that
    int64_t beta, irrep
    int64_t rank  # the sign of (its spin-flip image − itself), in some order of all elements
    int64_t prefix  # which product of θ its active lines are


cdef class Elements:
    """The hole side or the particle side of an index or of a stored tensor."""

    cdef Tuples free, lines
    cdef const int64_t[:, ::1] table, run_of
    cdef const int64_t[::1] counts  # of each charge
    cdef const Run *runs
    cdef Py_ssize_t n_runs

    def __init__(self, Tuples free, Tuples lines, runs, run_of, counts):
        """`runs` has a Run in each row, and `run_of` [free class, line class] their numbers."""
        self.free, self.lines, self.table, self.run_of = free, lines, runs, run_of
        self.runs, self.n_runs, self.counts = <const Run *>&self.table[0, 0], len(runs), counts

    cdef inline Py_ssize_t size(self, Py_ssize_t run) noexcept nogil:
        return self.runs[run].n_free * self.runs[run].n_lines

    cdef inline const Run *holding(self, int32_t free, int32_t line) noexcept nogil:
        """The run of the element with the tuples ±(1 + number)."""
        return &self.runs[
            self.run_of[self.free.class_of[abs(free) - 1], self.lines.class_of[abs(line) - 1]]]

    cdef inline uint32_t code(self, int32_t free, int32_t line, int32_t *charge) noexcept nogil:
        """Of such an element, as tiles.h reads it."""
        if not (free and line):
            return NOWHERE
        cdef Py_ssize_t f = abs(free) - 1, l = abs(line) - 1
        cdef const Run *run = self.holding(free, line)
        charge[0] = run.charge
        return 4 * (run.offset + (f - run.free_first) * run.n_lines + l - run.line_first) + (
            (free ^ line) < 0)


cdef inline Py_ssize_t listed(int32_t *found, Py_ssize_t n, const int32_t *pair) noexcept nogil:
    found[n], found[n + 1] = pair[0], pair[1]
    return n + (pair[0] != 0) + (pair[1] != 0)


cdef class Table:
    """Where a `fast` element followed by a `slow` one is stored among those of `target`.

    Each pair of runs has a tile [slow element, fast element] of codes, all of one stored charge.
    A tile is made when a tensor with that charge asks for it.
    """

    cdef Elements fast, slow, target
    cdef bint odd_partner
    cdef int32_t n_outer
    cdef int32_t[:, ::1] charge  # [slow run, fast run], or −1
    cdef Py_ssize_t[:, ::1] tile  # the address of its codes
    cdef dict made

    def __init__(self, Elements fast, Elements slow, Elements target, int n_outer=-1,
                 bint odd_partner=False):
        """With `n_outer`, the target is a layout: outer lines join its free indices.

        The θ of active lines then pass the other side on their way, hence `odd_partner`.
        """
        self.fast, self.slow, self.target = fast, slow, target
        self.n_outer, self.odd_partner, self.made = n_outer, odd_partner, {}
        self.charge = np.full((slow.n_runs, fast.n_runs), -1, np.int32)
        self.tile = np.zeros((slow.n_runs, fast.n_runs), np.intp)
        cdef Py_ssize_t a, b
        for a in range(slow.n_runs):
            for b in range(fast.n_runs):
                self.walk(a, b, NULL)

    cdef inline uint32_t merged(self, const int32_t **tuples, int32_t *charge) noexcept nogil:
        """`tuples` are the free ones of the fast and the slow element, and then their lines."""
        cdef int32_t free[6]
        cdef int32_t lines[4]
        cdef int32_t sign = 1
        cdef Py_ssize_t k, n = listed(free, listed(free, 0, tuples[0]), tuples[1])
        listed(lines, listed(lines, 0, tuples[2]), tuples[3])
        if self.n_outer < 0:
            return self.target.code(self.target.free.lookup[free[0], free[1]],
                                    self.target.lines.lookup[lines[0], lines[1]], charge)
        for k in range(2):
            if lines[k] > self.n_outer:
                sign = -sign if self.odd_partner else sign
            elif lines[k]:
                free[n], n = lines[k], n + 1
        return self.target.code(self.target.free.lookup[free[0], free[1]], sign, charge)

    cdef void walk(self, Py_ssize_t a, Py_ssize_t b, uint32_t *codes) noexcept nogil:
        """Fills a tile, or without `codes` goes only as far as to find its charge."""
        cdef const Run *slow = &self.slow.runs[a]
        cdef const Run *fast = &self.fast.runs[b]
        cdef const int32_t *tuples[4]
        cdef Py_ssize_t f, l, g, m
        cdef int32_t charge = -1
        cdef uint32_t code
        for f in range(slow.free_first, slow.free_first + slow.n_free):
            tuples[1] = &self.slow.free.orbitals[f, 0]
            for l in range(slow.line_first, slow.line_first + slow.n_lines):
                tuples[3] = &self.slow.lines.orbitals[l, 0]
                for g in range(fast.free_first, fast.free_first + fast.n_free):
                    tuples[0] = &self.fast.free.orbitals[g, 0]
                    for m in range(fast.line_first, fast.line_first + fast.n_lines):
                        tuples[2] = &self.fast.lines.orbitals[m, 0]
                        code = self.merged(tuples, &charge)
                        if codes:
                            codes[0], codes = code, codes + 1
                        elif charge >= 0:
                            self.charge[a, b] = charge
                            return

    def require(self, charges):
        """Makes the tiles of these stored charges."""
        cdef uint8_t wanted[MAX_CHARGES + 1]
        memset(wanted, 0, sizeof(wanted))
        missing = [charge for charge in charges if charge not in self.made]
        if not missing:
            return
        cdef Py_ssize_t a, b, pair, total = 0
        for a in missing:
            wanted[1 + a] = True
        for a in range(self.slow.n_runs):
            for b in range(self.fast.n_runs):
                if wanted[1 + self.charge[a, b]]:
                    self.tile[a, b], total = total, total + self.slow.size(a) * self.fast.size(b)
        cdef uint32_t[::1] codes = np.empty(total + 1, np.uint32)
        self.made.update(dict.fromkeys(missing, codes))
        for pair in prange(self.slow.n_runs * self.fast.n_runs, nogil=True, schedule="dynamic",
                           num_threads=threads_for(total)):
            a, b = pair // self.fast.n_runs, pair % self.fast.n_runs
            if wanted[1 + self.charge[a, b]]:
                self.tile[a, b] = <Py_ssize_t>&codes[self.tile[a, b]]
                self.walk(a, b, <uint32_t *>self.tile[a, b])


cdef struct Stretch:  # one hole element with a run of particle elements
    int32_t hole_run, hole, particle_run, own_image
    int64_t start  # within its charge


cdef class Index:
    """A compound index: pairs of a hole-side and a particle-side element, ordered by charge.

    Within a charge, one of each two partners under the spin flip comes first, then the elements
    that are their own partner, and then the rest. The first two groups are its `half`.
    """

    cdef Elements holes, particles
    cdef int64_t[:, ::1] table
    cdef Stretch *stretches
    cdef int64_t first[MAX_CHARGES + 1]  # stretch of each charge
    cdef int64_t lengths[2][MAX_CHARGES]  # whole, and half
    cdef int64_t first_panel[MAX_CHARGES]
    cdef int64_t[::1] panel_stretch  # where each panel begins
    cdef Py_ssize_t n_charges
    cdef readonly object keys
    cdef readonly Py_ssize_t size

    def __init__(self, Elements holes, Elements particles, int electrons):
        """A charge's key is 8 · (β electrons + 8) + irrep, as in sectors.py."""
        self.holes, self.particles = holes, particles
        cdef int64_t place[3 * MAX_CHARGES]
        cdef int64_t start[3 * MAX_CHARGES]
        cdef Py_ssize_t h, p, k, key, beta, rank, filling, length, total = 0
        memset(place, 0, sizeof(place))
        memset(start, 0, sizeof(start))
        keys = []
        for filling in range(2):
            for h in range(holes.n_runs):
                for p in range(particles.n_runs):
                    beta = holes.runs[h].beta + particles.runs[p].beta
                    key = 8 * (beta + 8) + (holes.runs[h].irrep ^ particles.runs[p].irrep)
                    rank = 4 * (2 * beta - electrons) + 2 * holes.runs[h].rank
                    rank += particles.runs[p].rank
                    key = 3 * key + (rank <= 0) + (rank < 0)
                    for k in range(holes.size(h)):
                        if filling:
                            self.stretches[place[key]] = Stretch(h, k, p, rank == 0, start[key])
                        place[key] += 1
                        start[key] += particles.size(p)
            if filling:
                break
            for key in range(MAX_CHARGES):
                self.first[self.n_charges], length = total, 0
                for k in range(3 * key, 3 * key + 3):
                    place[k], total = total, total + place[k]
                    start[k], length = length, length + start[k]
                if length:
                    self.lengths[0][self.n_charges] = length
                    self.lengths[1][self.n_charges] = start[3 * key + 2]
                    self.n_charges, self.size = self.n_charges + 1, self.size + length
                    keys.append(key)
            self.first[self.n_charges] = total
            self.table = np.empty((total + 1, sizeof(Stretch) // 8), np.int64)
            self.stretches = <Stretch *>&self.table[0, 0]
        self.keys = np.array(keys, dtype=np.int64)
        self.find_panels()

    cdef find_panels(self):
        cdef Py_ssize_t charge, element, k, n_panels = 0
        self.panel_stretch = np.empty(self.size // PANEL + self.n_charges + 1, np.int64)
        for charge in range(self.n_charges):
            self.first_panel[charge], k = n_panels, self.first[charge]
            for element in range(0, self.lengths[0][charge], <Py_ssize_t>PANEL):
                while k + 1 < self.first[charge + 1] and self.stretches[k + 1].start <= element:
                    k += 1
                self.panel_stretch[n_panels], n_panels = k, n_panels + 1

    cdef inline const Stretch *holding(self, Py_ssize_t charge, Py_ssize_t element) noexcept nogil:
        """For the first element of a panel."""
        return &self.stretches[self.panel_stretch[self.first_panel[charge] + element // PANEL]]

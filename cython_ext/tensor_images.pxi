# Completes a tensor of which the contractions made only one half.


cdef double[2] SIGNS = [1, -1]


cdef class Images:
    """The exchange of α and β in a tensor of blocks [hole element, particle element, monomial].

    `block_start` and `sector` are by hole charge and particle charge. `monomials` has the image of
    each as ±(1 + its position in its sector).
    """

    cdef Elements holes, particles
    cdef Basis basis
    cdef const int64_t[:, ::1] block_start
    cdef const int32_t[:, ::1] sector
    cdef const int32_t[::1] monomials
    cdef int64_t[:, ::1] tasks  # hole run, particle run, and a range of their rows

    def __init__(self, Elements holes, Elements particles, block_start, sector, Basis basis,
                 monomials):
        self.holes, self.particles, self.basis = holes, particles, basis
        self.block_start, self.sector, self.monomials = block_start, sector, monomials
        cdef Py_ssize_t h, p, own, start, rows, step
        tasks = []
        for h in range(holes.n_runs):
            for p in range(particles.n_runs):
                own = self.sector[holes.runs[h].charge, particles.runs[p].charge]
                if own < 0 or 2 * holes.runs[h].rank + particles.runs[p].rank < 0:
                    continue
                rows = holes.size(h)
                step = 1 + PARALLEL_WORK // (particles.size(p) * basis.sizes[own])
                for start in range(0, rows, step):
                    tasks.append((h, p, start, min(start + step, rows)))
        self.tasks = np.array(tasks, np.int64).reshape(-1, 4)

    def add(self, double[::1] data, double parity):
        """data += parity · (data with α and β exchanged)"""
        cdef Py_ssize_t task, row
        for task in prange(self.tasks.shape[0], nogil=True, schedule="guided",
                           num_threads=threads_for(data.shape[0])):
            for row in range(self.tasks[task, 2], self.tasks[task, 3]):
                self.add_row(&data[0], parity, &self.holes.runs[self.tasks[task, 0]], row,
                             &self.particles.runs[self.tasks[task, 1]])

    cdef inline void add_row(self, double *data, double parity, const Run *holes, Py_ssize_t hole,
                             const Run *particles) noexcept nogil:
        cdef Py_ssize_t sector = self.sector[holes.charge, particles.charge], f, l, k, place
        cdef Py_ssize_t width = self.basis.sizes[sector]
        cdef const int32_t *monomials = &self.monomials[self.basis.first[sector]]
        cdef int32_t hole_charge = 0
        cdef uint32_t hole_code = self.holes.code(
            self.holes.free.image[holes.free_first + hole // holes.n_lines],
            self.holes.lines.image[holes.line_first + hole % holes.n_lines], &hole_charge)
        cdef const int32_t *free_images = &self.particles.free.image[particles.free_first]
        cdef const int32_t *line_images = &self.particles.lines.image[particles.line_first]
        cdef const Run *run = self.particles.holding(free_images[0], line_images[0])
        cdef Py_ssize_t length = self.particles.counts[particles.charge], n_lines = run.n_lines
        cdef double *own = data + self.block_start[holes.charge, particles.charge] + width * (
            (holes.offset + hole) * length + particles.offset)
        cdef double *mirrored = data + self.block_start[hole_charge, run.charge] + width * (
            (hole_code >> 2) * length + run.offset)
        cdef double *row
        cdef double *image
        cdef bint own_image = holes.rank == 0 and particles.rank == 0
        cdef double sign, total
        if hole_code & 1:
            parity = -parity
        for f in range(run.n_free):
            row = mirrored + width * (abs(free_images[f]) - 1 - run.free_first) * n_lines
            for l in range(n_lines):
                image = row + width * (abs(line_images[l]) - 1 - run.line_first)
                for k in range(width):
                    place = abs(monomials[k]) - 1
                    if not own_image or own + k <= image + place:
                        sign = parity * SIGNS[(free_images[f] ^ line_images[l] ^ monomials[k]) < 0]
                        total = own[k] + sign * image[place]
                        own[k], image[place] = total, sign * total
                own += width

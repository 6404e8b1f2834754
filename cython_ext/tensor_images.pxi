# Completes a tensor of which the contractions made only one half.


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
        cdef Py_ssize_t sector = self.sector[holes.charge, particles.charge], f, l, k
        cdef Py_ssize_t width = self.basis.sizes[sector]
        cdef const int32_t *monomials = &self.monomials[self.basis.first[sector]]
        cdef int32_t hole_charge = 0, particle_charge = 0
        cdef uint32_t code, hole_code = self.holes.code(
            self.holes.free.image[holes.free_first + hole // holes.n_lines],
            self.holes.lines.image[holes.line_first + hole % holes.n_lines], &hole_charge)
        self.particles.code(self.particles.free.image[particles.free_first],
                            self.particles.lines.image[particles.line_first], &particle_charge)
        cdef Py_ssize_t length = self.particles.counts[particles.charge]
        cdef double *own = data + self.block_start[holes.charge, particles.charge] + width * (
            (holes.offset + hole) * length + particles.offset)
        cdef double *mirrored = data + self.block_start[hole_charge, particle_charge] + width * (
            (hole_code >> 2) * length)
        cdef double *image
        cdef bint own_image = holes.rank == 0 and particles.rank == 0
        cdef double sign, total
        for f in range(particles.free_first, particles.free_first + particles.n_free):
            for l in range(particles.line_first, particles.line_first + particles.n_lines):
                code = self.particles.code(
                    self.particles.free.image[f], self.particles.lines.image[l], &particle_charge)
                for k in range(width):
                    image = mirrored + (code >> 2) * width + abs(monomials[k]) - 1
                    if not own_image or own <= image:
                        sign = parity * (1 - 2 * <int>((code ^ hole_code) & 1 ^ (monomials[k] < 0)))
                        total = own[0] + sign * image[0]
                        own[0], image[0] = total, sign * total
                    own += 1

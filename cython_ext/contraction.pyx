"""The tensor engine's one kernel: gather, multiply, scatter.

A contraction joins three tensors over three compound indices L, a and b as P[L, a], Q[L, b] and
S[a, b]. Their elements are vectors over active monomials, which multiply through a table. Any of
the three can be the output. S is gathered whole; P and Q stream through in chunks of L, one chunk
for one thread, so the work space stays small whatever the tensors' size.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport abs
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from openmp_or_serial cimport (
    omp_destroy_lock, omp_get_max_threads, omp_get_thread_num, omp_init_lock, omp_lock_t,
    omp_set_lock, omp_unset_lock)

cdef extern from "simd.h" nogil:
    enum: LANES
    void expand_small(double *q, const double *p, const double *s, Py_ssize_t n_a, Py_ssize_t n_b,
                      Py_ssize_t width, const int32_t *terms, Py_ssize_t n_terms, const int *role)
    void reduce_small(double *s, const double *p, const double *q, Py_ssize_t n_a, Py_ssize_t n_b,
                      Py_ssize_t width, const int32_t *terms, Py_ssize_t n_terms, const int *role)

cdef enum:
    SECTOR_BITS = 6  # an entry of a side table is ±(position << SECTOR_BITS | sector)
    SECTOR_MASK = 63
    MAX_SECTORS = 128
    CHUNK_BUDGET = 100000  # doubles of P and Q in one chunk, where the rows allow it
    SHORTEST_CHUNK = 16
    GEMM_CHUNK = 128  # with a large S, shorter chunks would spend their time packing it
    LONGEST_CHUNK = 256
    PARALLEL_WORK = 6000


cdef class Index:
    """A compound index: pairs of a hole-side and a particle-side element, ordered by sector."""

    cdef const int32_t[::1] hole, particle
    cdef const int64_t[::1] first
    cdef Py_ssize_t n_sectors

    def __init__(self, hole, particle, first):
        self.hole, self.particle, self.first = hole, particle, first
        self.n_sectors = len(first) - 1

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
    cdef bint direct, overlapping

    def __init__(self, Index outer, Index inner, algebra_sector, algebra_size, block_start,
                 tables=None, overlapping=False, prefixes=None):
        """Without `tables` the tensor is already stored as the matrices [inner][outer]."""
        self.outer, self.inner, self.overlapping = outer, inner, overlapping
        self.algebra_sector, self.algebra_size = algebra_sector, algebra_size
        self.block_start, self.direct = block_start, tables is None
        if tables is not None:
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
    """A view, as a matrix [slow][fast] for each pair of sectors and each monomial."""

    cdef View view
    cdef Index fast, slow
    cdef bint fast_is_outer

    def __init__(self, View view, bint fast_is_outer):
        self.view, self.fast_is_outer = view, fast_is_outer
        self.fast = view.outer if fast_is_outer else view.inner
        self.slow = view.inner if fast_is_outer else view.outer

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


cdef class Workspace:
    """Scratch memory that all contractions share, so that no call pays for page faults."""

    cdef double[::1] memory
    cdef Py_ssize_t size

    cdef double *reserve(self, Py_ssize_t size) except NULL:
        if size + LANES > self.size:
            self.size = size + LANES
            self.memory = np.empty(self.size)
        return &self.memory[(-(<size_t>&self.memory[0]) % (8 * LANES)) // 8]


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef class Kernel:
    """Q += P S, or with `reduces` S += Pᵀ Q.

    `role` gives the columns of `terms` that belong to P, Q and S, and `term_start` the rows for
    each pair of sectors of columns 0 and 1.
    """

    cdef Operand p, q, s
    cdef bint reduces
    cdef int role[3]
    cdef const int32_t[:, ::1] terms
    cdef const int64_t[::1] term_start
    cdef Py_ssize_t n_algebra_sectors, s_size, p_size, q_size, scratch_size
    cdef int64_t[:, ::1] s_start, chunks, s_blocks
    cdef readonly double flops, moved

    def __init__(self, Operand p, Operand q, Operand s, role, bint reduces, terms, term_start):
        self.p, self.q, self.s, self.role, self.reduces = p, q, s, role, reduces
        self.terms, self.term_start = terms, term_start
        self.n_algebra_sectors = p.view.algebra_size.shape[0]
        self.s_start = np.full((s.fast.n_sectors, s.slow.n_sectors), -1)
        cdef Py_ssize_t long, a, b, first, n_terms, length, p_rows, q_rows, most_q_rows, step, start
        cdef bint a_used[MAX_SECTORS]
        cdef bint b_used
        cdef Operand operand
        chunks, s_blocks = [], []
        for long in range(p.fast.n_sectors):
            length, p_rows, q_rows, most_q_rows, step = p.fast.length(long), 0, 0, 0, SHORTEST_CHUNK
            memset(a_used, 0, sizeof(a_used))
            for b in range(s.slow.n_sectors):
                b_used = False
                for a in range(s.fast.n_sectors):
                    n_terms = self.find_terms(long, a, b, &first)
                    if not n_terms:
                        continue
                    self.flops += 2.0 * n_terms * length * s.fast.length(a) * s.slow.length(b)
                    if s.fast.length(a) * s.slow.length(b) > 4 * GEMM_CHUNK:
                        step = GEMM_CHUNK
                    if not a_used[a] and not p.view.direct:
                        p_rows += p.rows(long, a)
                    a_used[a] = b_used = True
                    if self.s_start[a, b] < 0:
                        self.s_start[a, b] = self.s_size
                        self.s_size += s.rows(a, b) * s.fast.length(a)
                        for start in range(0, s.fast.length(a), LONGEST_CHUNK):
                            s_blocks.append((a, b, start))
                if b_used:
                    most_q_rows = max(most_q_rows, 1 if q.view.direct else q.rows(long, b))
                    q_rows += 0 if q.view.direct else q.rows(long, b)
            if not most_q_rows:
                continue
            self.moved += length * (p_rows + q_rows)
            step = min(max(step, CHUNK_BUDGET // (p_rows + most_q_rows)), LONGEST_CHUNK)
            step = padded((length - 1) // ((length - 1) // step + 1) + 1)
            for start in range(0, length, step):
                count = min(step, length - start)
                chunks.append((-count * (p_rows + q_rows), long, start, count))
            self.p_size = max(self.p_size, p_rows * step)
            self.q_size = max(self.q_size, most_q_rows * step)
        self.moved += self.s_size
        self.s_size = padded(self.s_size)
        self.chunks = np.array(sorted(chunks), dtype=np.int64).reshape(-1, 4)
        self.s_blocks = np.array(s_blocks, dtype=np.int64).reshape(-1, 3)
        for operand in (p, q, s):
            for a in range(self.n_algebra_sectors):
                self.scratch_size = max(self.scratch_size, padded(3 * operand.view.algebra_size[a]))

    cdef inline Py_ssize_t find_terms(self, Py_ssize_t long, Py_ssize_t a, Py_ssize_t b,
                                      Py_ssize_t *first) noexcept nogil:
        cdef Py_ssize_t sectors[3]
        sectors[self.role[0]] = self.p.sector(long, a)
        if sectors[self.role[0]] < 0:
            return 0
        sectors[self.role[1]] = self.q.sector(long, b)
        sectors[self.role[2]] = self.s.sector(a, b)
        if sectors[self.role[1]] < 0 or sectors[self.role[2]] < 0:
            return 0
        cdef Py_ssize_t pair = sectors[0] * self.n_algebra_sectors + sectors[1]
        first[0] = self.term_start[pair]
        return self.term_start[pair + 1] - first[0]

    cdef void multiply(self, double *p, int p_width, double *q, int q_width, double *s, int count,
                       int n_a, int n_b, Py_ssize_t first, Py_ssize_t n_terms,
                       double factor) noexcept nogil:
        cdef const int32_t *term = &self.terms[first, 0]
        cdef const int32_t *stop = term + 4 * n_terms
        cdef int of_p = self.role[0], of_q = self.role[1], of_s = self.role[2], run, columns
        cdef double one = 1, sign
        if not (self.p.view.direct or self.q.view.direct) and (
                <Py_ssize_t>n_a * n_b * p_width <= 1500 or n_a == 1 or n_b == 1):
            if self.reduces:
                reduce_small(s, p, q, n_a, n_b, p_width, term, n_terms, self.role)
            else:
                expand_small(q, p, s, n_a, n_b, p_width, term, n_terms, self.role)
            return
        while term < stop:
            # Terms that share their P and follow one another in Q and S make one wider product.
            run = 1
            while (term + 4 * run < stop and term[4 * run + of_p] == term[of_p]
                   and term[4 * run + of_q] == term[of_q] + run
                   and term[4 * run + of_s] == term[of_s] + run and term[4 * run + 3] == term[3]):
                run += 1
            columns, sign = run * n_b, factor * term[3]
            if self.reduces:
                dgemm("T", "N", &n_a, &columns, &count, &sign,
                      p + <Py_ssize_t>term[of_p] * n_a * p_width, &p_width,
                      q + <Py_ssize_t>term[of_q] * n_b * q_width, &q_width, &one,
                      s + <Py_ssize_t>term[of_s] * n_a * n_b, &n_a)
            else:
                dgemm("N", "N", &count, &columns, &n_a, &sign,
                      p + <Py_ssize_t>term[of_p] * n_a * p_width, &p_width,
                      s + <Py_ssize_t>term[of_s] * n_a * n_b, &n_a, &one,
                      q + <Py_ssize_t>term[of_q] * n_b * q_width, &q_width)
            term += 4 * run

    cdef void run_chunk(self, Py_ssize_t chunk, double *p_data, double *q_data, double *s,
                        double factor, double *work, omp_lock_t *lock) noexcept nogil:
        cdef Py_ssize_t long = self.chunks[chunk, 1], start = self.chunks[chunk, 2]
        cdef Py_ssize_t count = self.chunks[chunk, 3], width = padded(count), a, b, first, n_terms
        cdef Py_ssize_t whole = self.p.fast.length(long)
        cdef int64_t *scratch = <int64_t *>work
        cdef double *q_buffer = work + self.scratch_size
        cdef double *free = q_buffer + self.q_size
        cdef double *q
        cdef double *p[MAX_SECTORS]
        memset(p, 0, sizeof(p))
        for b in range(self.s.slow.n_sectors):
            if self.q.sector(long, b) < 0:
                continue
            q = NULL
            for a in range(self.s.fast.n_sectors):
                n_terms = self.find_terms(long, a, b, &first)
                if not n_terms:
                    continue
                if p[a] == NULL and self.p.view.direct:
                    p[a] = p_data + self.p.view.block_start[long] + start
                elif p[a] == NULL:
                    p[a], free = free, free + self.p.rows(long, a) * width
                    memset(p[a], 0, (free - p[a]) * sizeof(double))
                    self.p.transfer(True, p_data, p[a], long, a, start, count, width, 1, scratch)
                if q == NULL and self.q.view.direct:
                    q = q_data + self.q.view.block_start[long] + start
                elif q == NULL:
                    q = q_buffer
                    memset(q, 0, self.q.rows(long, b) * width * sizeof(double))
                    if self.reduces:
                        self.q.transfer(True, q_data, q, long, b, start, count, width, 1, scratch)
                self.multiply(
                    p[a], whole if self.p.view.direct else width,
                    q, whole if self.q.view.direct else width, s + self.s_start[a, b], count,
                    self.s.fast.length(a), self.s.slow.length(b), first, n_terms,
                    factor if self.q.view.direct and not self.reduces else 1)
            if q == q_buffer and not self.reduces:
                if self.q.view.overlapping:
                    omp_set_lock(lock)
                self.q.transfer(False, q_data, q, long, b, start, count, width, factor, scratch)
                if self.q.view.overlapping:
                    omp_unset_lock(lock)

    cdef void transfer_s(self, Py_ssize_t block, double *data, double *s, double factor,
                         double *work) noexcept nogil:
        cdef Py_ssize_t a = self.s_blocks[block, 0], b = self.s_blocks[block, 1]
        cdef Py_ssize_t start = self.s_blocks[block, 2], length = self.s.fast.length(a)
        self.s.transfer(not self.reduces, data, s + self.s_start[a, b] + start, a, b, start,
                        min(<Py_ssize_t>LONGEST_CHUNK, length - start), length, factor,
                        <int64_t *>work)

    def __call__(self, tensors, double factor, Workspace workspace):
        """`tensors` are the three flat arrays, in the order of the columns of `terms`."""
        cdef double[::1] p_data = tensors[self.role[0]], q_data = tensors[self.role[1]]
        cdef double[::1] s_data = tensors[self.role[2]]
        cdef int n_threads = (
            omp_get_max_threads() if self.moved + self.flops / 20 > PARALLEL_WORK else 1)
        cdef Py_ssize_t n_copies = n_threads if self.reduces else 1, task, copy
        cdef Py_ssize_t stride = self.scratch_size + self.q_size + self.p_size
        cdef double *s = workspace.reserve(n_copies * self.s_size + n_threads * stride)
        cdef double *work = s + n_copies * self.s_size
        cdef int s_threads = n_threads if self.s_size > PARALLEL_WORK else 1
        cdef omp_lock_t lock
        with nogil:
            memset(s, 0, n_copies * self.s_size * sizeof(double))
            if not self.reduces:
                for task in prange(self.s_blocks.shape[0], schedule="dynamic", num_threads=s_threads):
                    self.transfer_s(task, &s_data[0], s, 1, work + omp_get_thread_num() * stride)
            omp_init_lock(&lock)
            for task in prange(self.chunks.shape[0], schedule="dynamic", num_threads=n_threads):
                self.run_chunk(
                    task, &p_data[0], &q_data[0],
                    s + omp_get_thread_num() % n_copies * self.s_size, factor,
                    work + omp_get_thread_num() * stride, &lock)
            omp_destroy_lock(&lock)
            if self.reduces:
                for copy in range(1, n_copies):
                    for task in range(self.s_size):
                        s[task] += s[copy * self.s_size + task]
                if self.s.view.overlapping:
                    s_threads = 1
                for task in prange(self.s_blocks.shape[0], schedule="dynamic", num_threads=s_threads):
                    self.transfer_s(task, &s_data[0], s, factor,
                                    work + omp_get_thread_num() * stride)

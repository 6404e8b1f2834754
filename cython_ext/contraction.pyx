"""The tensor engine's one kernel: gather, multiply, scatter.

A contraction joins three tensors over three compound indices L, a and b as P[L, a], Q[L, b] and
S[a, b]. Their elements are vectors over active monomials, which multiply through a table. Any of
the three can be the output. S is gathered whole; P and Q stream through in chunks of L, one chunk
for one worker. When S is the output, each worker adds to a copy of its own.
_tensor/footprint.py foresees this work space, and must follow a change to it.
"""

import numpy as np

from cython.parallel cimport prange
from libc.limits cimport INT_MAX
from libc.stdint cimport int8_t, int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport abs
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from openmp_or_serial cimport (
    omp_destroy_lock, omp_get_max_threads, omp_get_thread_num, omp_init_lock, omp_lock_t,
    omp_set_lock, omp_unset_lock)

cdef extern from "simd.h" nogil:
    enum: LANES
    void expand_small(
        double *q, Py_ssize_t q_stride, const double *p, Py_ssize_t p_stride, const double *s,
        Py_ssize_t n_a, Py_ssize_t n_b, Py_ssize_t width, double weight, const int32_t *terms,
        Py_ssize_t n_terms, const int *role)
    void reduce_small(
        const double *q, Py_ssize_t q_stride, const double *p, Py_ssize_t p_stride, double *s,
        Py_ssize_t n_a, Py_ssize_t n_b, Py_ssize_t width, double weight, const int32_t *terms,
        Py_ssize_t n_terms, const int *role)

cdef extern from * nogil:
    """
    #define take_next(counter) __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED)
    """
    Py_ssize_t take_next(Py_ssize_t *counter)

cdef enum:
    CHUNK_BUDGET = 50000  # doubles of P and Q in one chunk, where the rows allow it
    SHORTEST_CHUNK = 24
    GEMM_CHUNK = 120  # with a large S, shorter chunks would spend their time packing it
    LONGEST_CHUNK = 248  # not a power of two, whose rows would share their cache sets
    GEMM_SIDE = 24  # the least size of S in both directions for which DGEMM is the faster
    FLOPS_PER_MOVE = 20  # that take as long as gathering one element
    PARALLEL_WORK = 3000  # in elements gathered
    MAX_REPLICAS = 8

include "tensor_views.pxi"


cdef class Workspace:
    """Scratch memory that all contractions share, so that no call pays for page faults."""

    cdef double[::1] memory
    cdef readonly Py_ssize_t size

    cdef double *reserve(self, Py_ssize_t size) except NULL:
        if size + LANES > self.size:
            self.size = size + LANES
            self.memory = np.empty(self.size)
        return &self.memory[(-(<size_t>&self.memory[0]) % (8 * LANES)) // 8]


cdef inline Py_ssize_t padded(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef struct Matrices:
    double *data
    int stride


cdef class Kernel:
    """Q += P S, or with `reduces` S += Pᵀ Q.

    `role` gives the columns of `terms` that belong to P, Q and S, and `term_start` the rows for
    each pair of sectors of columns 0 and 1. With `half` it runs over half of L, and the caller
    adds the result's image under the spin flip.
    """

    cdef Operand p, q, s
    cdef bint reduces
    cdef int role[3]
    cdef const int32_t[:, ::1] terms
    cdef const int64_t[::1] term_start
    cdef Py_ssize_t n_algebra_sectors, s_size, p_size, q_size, scratch_size
    cdef int64_t[:, ::1] s_start, chunks, s_blocks
    cdef readonly double flops, moved
    cdef readonly Py_ssize_t workers  # the threads that shared the chunks in the last call

    def __init__(self, Operand p, Operand q, Operand s, role, bint reduces, bint half, terms,
                 term_start):
        self.p, self.q, self.s, self.role, self.reduces = p, q, s, role, reduces
        self.terms, self.term_start = terms, term_start
        self.n_algebra_sectors = p.view.algebra_size.shape[0]
        self.scratch_size = max(p.scratch_size, q.scratch_size, s.scratch_size)
        self.s_start = s.start if s.packed else np.full((s.fast.n_charges, s.slow.n_charges), -1)
        chunks, s_blocks = [], []
        for long in range(p.fast.n_charges):
            self.divide(long, half, chunks, s_blocks)
        self.moved += self.s_size
        self.s_size = padded(self.s_size)
        self.chunks = np.array(sorted(chunks), dtype=np.int64).reshape(-1, 5)
        self.s_blocks = np.array(s_blocks, dtype=np.int64).reshape(-1, 3)

    cdef divide(self, Py_ssize_t long, bint half, list chunks, list s_blocks):
        """Cuts one charge of L into chunks, and notes the blocks of S that it meets."""
        cdef Operand p = self.p, q = self.q, s = self.s
        cdef Py_ssize_t length = p.fast.half[long] if half else p.fast.length(long)
        cdef Py_ssize_t p_rows = 0, q_rows = 0, most_q_rows = 0, step = SHORTEST_CHUNK
        cdef Py_ssize_t a, b, first, n_terms, start, stop, count, halved, products = 0
        cdef bint a_used[MAX_CHARGES]
        cdef bint b_used
        memset(a_used, 0, sizeof(a_used))
        for b in range(s.slow.n_charges if length else 0):
            b_used = False
            for a in range(s.fast.n_charges):
                n_terms = self.find_terms(long, a, b, &first)
                if not n_terms:
                    continue
                products += n_terms * s.fast.length(a) * s.slow.length(b)
                if min(s.fast.length(a), s.slow.length(b)) >= GEMM_SIDE:
                    step = GEMM_CHUNK
                if not a_used[a] and not p.packed:
                    p_rows += p.rows(long, a)
                a_used[a] = b_used = True
                if self.s_start[a, b] < 0:
                    self.s_start[a, b] = self.s_size
                    self.s_size += s.rows(a, b) * s.fast.length(a)
                    for start in range(0, s.fast.length(a), <Py_ssize_t>LONGEST_CHUNK):
                        s_blocks.append((a, b, start))
            if b_used and not q.packed:
                most_q_rows, q_rows = max(most_q_rows, q.rows(long, b)), q_rows + q.rows(long, b)
        if not products:
            return
        self.flops += 2.0 * products * length
        self.moved += length * (p_rows + q_rows)
        step = min(max(step, CHUNK_BUDGET // (p_rows + most_q_rows + 1)), LONGEST_CHUNK)
        if length * (products // 10 + p_rows + q_rows) > 100 * PARALLEL_WORK:
            step = min(step, max(length // 2 + 1, SHORTEST_CHUNK))  # work for a second thread
        step = padded((length - 1) // ((length - 1) // step + 1) + 1)
        self.p_size = max(self.p_size, p_rows * step)
        self.q_size = max(self.q_size, most_q_rows * step)
        # An element that is its own partner comes back with the image, so it counts half.
        first, stop = 0, p.fast.leading[long] if half else length
        for halved in range(2):
            for start in range(first, stop, step):
                count = min(step, stop - start)
                chunks.append(
                    (-count * (products // 10 + p_rows + q_rows), long, start, count, halved))
            first, stop = stop, length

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

    cdef void multiply(self, Matrices p, Matrices q, double *s, int count, int n_a, int n_b,
                       Py_ssize_t first, Py_ssize_t n_terms, double weight) noexcept nogil:
        cdef const int32_t *term = &self.terms[first, 0]
        cdef const int32_t *stop = term + 4 * n_terms
        cdef int of_p = self.role[0], of_q = self.role[1], of_s = self.role[2], run, columns
        cdef double one = 1, sign
        # Whole lanes may be read past a chunk's end, but not written into a neighbour's rows.
        if min(n_a, n_b) < GEMM_SIDE and (self.reduces or not self.q.packed):
            if self.reduces:
                reduce_small(q.data, q.stride, p.data, p.stride, s, n_a, n_b, padded(count), weight,
                             term, n_terms, self.role)
            else:
                expand_small(q.data, q.stride, p.data, p.stride, s, n_a, n_b, padded(count), weight,
                             term, n_terms, self.role)
            return
        while term < stop:
            # Terms that share their P and follow one another in Q and S make one wider product.
            run = 1
            while (term + 4 * run < stop and term[4 * run + of_p] == term[of_p]
                   and term[4 * run + of_q] == term[of_q] + run
                   and term[4 * run + of_s] == term[of_s] + run and term[4 * run + 3] == term[3]):
                run += 1
            columns, sign = run * n_b, weight * term[3]
            if self.reduces:
                dgemm("T", "N", &n_a, &columns, &count, &sign,
                      p.data + <Py_ssize_t>term[of_p] * n_a * p.stride, &p.stride,
                      q.data + <Py_ssize_t>term[of_q] * n_b * q.stride, &q.stride, &one,
                      s + <Py_ssize_t>term[of_s] * n_a * n_b, &n_a)
            else:
                dgemm("N", "N", &count, &columns, &n_a, &sign,
                      p.data + <Py_ssize_t>term[of_p] * n_a * p.stride, &p.stride,
                      s + <Py_ssize_t>term[of_s] * n_a * n_b, &n_a, &one,
                      q.data + <Py_ssize_t>term[of_q] * n_b * q.stride, &q.stride)
            term += 4 * run

    cdef void run_chunk(self, Py_ssize_t chunk, double *p_data, double *q_data, double *s,
                        double factor, double *work, omp_lock_t *lock) noexcept nogil:
        cdef Py_ssize_t long = self.chunks[chunk, 1], start = self.chunks[chunk, 2]
        cdef Py_ssize_t count = self.chunks[chunk, 3], width = padded(count), a, b, first, n_terms
        cdef double weight = factor / (1 + self.chunks[chunk, 4])
        cdef int64_t *scratch = <int64_t *>work
        cdef double *q_buffer = work + self.scratch_size
        cdef double *free = q_buffer + self.q_size
        cdef double *gathered[MAX_CHARGES]
        cdef Matrices p, q
        p.stride = self.p.stride[long] if self.p.packed else width
        q.stride = self.q.stride[long] if self.q.packed else width
        memset(gathered, 0, self.s.fast.n_charges * sizeof(double *))
        for b in range(self.s.slow.n_charges):
            if self.q.sector(long, b) < 0:
                continue
            q.data = q_data + self.q.start[long, b] + start if self.q.packed else NULL
            for a in range(self.s.fast.n_charges):
                n_terms = self.find_terms(long, a, b, &first)
                if not n_terms:
                    continue
                if self.p.packed:
                    gathered[a] = p_data + self.p.start[long, a] + start
                elif gathered[a] == NULL:
                    gathered[a], free = free, free + self.p.rows(long, a) * width
                    memset(gathered[a], 0, (free - gathered[a]) * sizeof(double))
                    self.p.transfer(
                        True, p_data, gathered[a], long, a, start, count, width, scratch)
                if q.data == NULL:
                    q.data = q_buffer
                    memset(q.data, 0, self.q.rows(long, b) * width * sizeof(double))
                    if self.reduces:
                        self.q.transfer(True, q_data, q.data, long, b, start, count, width, scratch)
                p.data = gathered[a]
                self.multiply(p, q, s + self.s_start[a, b], count, self.s.fast.length(a),
                              self.s.slow.length(b), first, n_terms, weight)
            if q.data == q_buffer and not self.reduces:
                if self.q.view.overlapping:
                    omp_set_lock(lock)
                self.q.transfer(False, q_data, q.data, long, b, start, count, width, scratch)
                if self.q.view.overlapping:
                    omp_unset_lock(lock)

    cdef void transfer_s(self, Py_ssize_t *next_block, double *data, double *s,
                         double *work) noexcept nogil:
        """Gathers or scatters the blocks of S that no other thread has taken."""
        cdef Py_ssize_t block = take_next(next_block), a, b, start, length
        while block < self.s_blocks.shape[0]:
            a, b, start = self.s_blocks[block, 0], self.s_blocks[block, 1], self.s_blocks[block, 2]
            length = self.s.fast.length(a)
            self.s.transfer(not self.reduces, data, s + self.s_start[a, b] + start, a, b, start,
                            min(<Py_ssize_t>LONGEST_CHUNK, length - start), length, <int64_t *>work)
            block = take_next(next_block)

    def __call__(self, list tensors, double factor, Workspace workspace, Py_ssize_t replicas):
        """`tensors` are the three flat arrays or packs, in the order of the columns of `terms`.

        The output's array holds so many `replicas` of it, for the caller to add up: threads whose
        writes would overlap then need not wait for each other.
        """
        cdef double[::1] p_data = tensors[self.role[0]], q_data = tensors[self.role[1]]
        cdef double[::1] s_data = tensors[self.role[2]]
        cdef double cost = self.moved + self.flops / FLOPS_PER_MOVE
        cdef int n_threads = omp_get_max_threads() if cost > PARALLEL_WORK else 1
        # Only workers get buffers. The others idle in the team, since libgomp would end them for
        # a smaller one and start them again for the next.
        cdef Py_ssize_t n_workers = max(min(n_threads, self.chunks.shape[0]), 1)
        if self.reduces and self.s_size:
            # Clearing and adding up further copies would cost more than the whole contraction.
            n_workers = min(
                n_workers, max(<Py_ssize_t>(cost / self.s_size), <Py_ssize_t>MAX_REPLICAS))
        self.workers = n_workers
        cdef Py_ssize_t n_copies = n_workers if self.reduces else 1, task, copy, worker
        cdef Py_ssize_t stride = self.scratch_size + self.q_size + self.p_size
        cdef Py_ssize_t q_spacing = 0 if self.reduces else q_data.shape[0] // replicas
        cdef Py_ssize_t s_spacing = s_data.shape[0] // replicas
        cdef double *s = workspace.reserve(
            n_copies * self.s_size + max(n_workers * stride, n_threads * self.scratch_size))
        cdef double *work = s + n_copies * self.s_size
        cdef int s_threads = n_threads if self.s_size > PARALLEL_WORK else 1
        cdef Py_ssize_t next_chunk = 0, next_block = 0
        cdef omp_lock_t locks[MAX_REPLICAS]
        with nogil:
            for task in prange(n_copies * self.s_size, num_threads=s_threads):
                s[task] = 0
            if self.s.packed:
                s = &s_data[0]
            elif not self.reduces:
                for worker in prange(s_threads, schedule="static", num_threads=s_threads):
                    self.transfer_s(&next_block, &s_data[0], s, work + worker * self.scratch_size)
            for copy in range(replicas):
                omp_init_lock(&locks[copy])
            for worker in prange(n_workers, schedule="static",
                                 num_threads=n_threads if n_workers > 1 else 1):
                while True:
                    task = take_next(&next_chunk)
                    if task >= self.chunks.shape[0]:
                        break
                    self.run_chunk(task, &p_data[0], &q_data[worker % replicas * q_spacing],
                                   s + worker % n_copies * self.s_size, factor,
                                   work + worker * stride, &locks[worker % replicas])
            for copy in range(replicas):
                omp_destroy_lock(&locks[copy])
            if self.reduces:
                if n_copies > 1:
                    for task in prange(self.s_size, num_threads=s_threads):
                        for copy in range(1, n_copies):
                            s[task] += s[copy * self.s_size + task]
                n_workers = min(s_threads, replicas) if self.s.view.overlapping else s_threads
                for worker in prange(n_workers, schedule="static",
                                     num_threads=s_threads if n_workers > 1 else 1):
                    self.transfer_s(&next_block, &s_data[worker % replicas * s_spacing], s,
                                    work + worker * self.scratch_size)


def most_replicas():
    return min(omp_get_max_threads(), <int>MAX_REPLICAS)

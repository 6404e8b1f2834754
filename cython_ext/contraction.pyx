"""The tensor engine's one kernel: gather, multiply, scatter.

A contraction joins three tensors over three compound indices L, a and b as P[L, a], Q[L, b] and
S[a, b]. Their elements are vectors over active monomials, which multiply as θ do. Contractions that
share L and a view make a Sweep, and sweeps that do not depend on each other a Batch.
_tensor/footprint.py foresees the work space, and must follow a change to it.
"""

import numpy as np

from cython.parallel cimport prange
from libc.math cimport M_SQRT1_2
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.stdlib cimport abs, free, malloc
from libc.string cimport memcpy, memset
from posix.time cimport CLOCK_THREAD_CPUTIME_ID, clock_gettime, timespec

from openmp_or_serial cimport omp_get_max_threads
from lanes cimport LANES, PANEL, Product, choose_panel_loops, expand_panels, reduce_panels

cdef extern from * nogil:
    """
    #define take_next(counter) __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED)
    """
    Py_ssize_t take_next(Py_ssize_t *counter)

cdef enum:
    PARALLEL_WORK = 8000  # elements to move, for which it pays to wake the threads
    CLEARED_AT_ONCE = 1 << 18


cdef inline int threads_for(double work) noexcept nogil:
    return omp_get_max_threads() if work > PARALLEL_WORK else 1


cdef inline double thread_seconds() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now)
    return now.tv_sec + 1e-9 * now.tv_nsec


cdef inline Py_ssize_t ceiling(Py_ssize_t count, Py_ssize_t unit) noexcept nogil:
    return (count + unit - 1) // unit


cdef inline Py_ssize_t padded(Py_ssize_t count, Py_ssize_t unit) noexcept nogil:
    return ceiling(count, unit) * unit


def use_vectors_of(int most):
    """Limits the instruction set, for tests. Returns how many numbers a vector then holds."""
    return choose_panel_loops(most)


choose_panel_loops(LANES)


def aligned_zeros(Py_ssize_t size):
    """They begin on a cache line."""
    memory = np.zeros(size + LANES)
    return memory[-memory.ctypes.data % (8 * LANES) // 8:]


include "tensor_indices.pxi"
include "tensor_algebra.pxi"
include "tensor_operators.pxi"
include "tensor_views.pxi"
include "tensor_images.pxi"
include "tensor_sweeps.pxi"
include "tensor_ladder.pxi"


cdef class Workspace:
    """Scratch memory: that which it is given, as long as that suffices, or else its own."""

    cdef double[::1] memory

    def __init__(self, memory=None):
        self.memory = memory

    cdef double *reserve(self, Py_ssize_t size) except NULL:
        if self.memory is None or size > self.memory.shape[0]:
            self.memory = None  # make room first
            self.memory = aligned_zeros(size)
        return &self.memory[0]


cdef class Batch:
    """Sweeps of which none reads what another writes, as one queue of tasks for the threads."""

    cdef readonly list sweeps
    cdef Py_ssize_t[::1] addresses
    cdef int64_t[:, ::1] pieces, tasks  # each row begins with the number of its sweep
    cdef Py_ssize_t s_size, own_size, ready_size, terms_size, parts_size
    cdef double cost
    cdef readonly Py_ssize_t workers  # the threads that shared the tasks in the last call
    cdef double[::1] timings
    cdef readonly object task_sweeps, task_seconds  # the processor's time, in the last call

    def __init__(self, list sweeps):
        cdef Sweep sweep
        self.sweeps, self.addresses = sweeps, np.array([id(each) for each in sweeps], np.intp)
        pieces, tasks = [], []
        for number, sweep in enumerate(sweeps):
            pieces += [(number, *piece) for piece in sweep.s_pieces]
            # A sweep's tasks stay together, so that a thread adds up its sums only once.
            longest = max([task[2] for task in sweep.tasks])
            tasks += [(-longest, number, -cost, first, last) for first, last, cost in sweep.tasks]
            self.s_size += sweep.s_size
            self.cost += sweep.moved + sweep.flops / FLOPS_PER_MOVE
            self.own_size = max(self.own_size, sweep.sums_size + sweep.buffer_size)
            self.ready_size = max(self.ready_size, len(sweep.operands) * MAX_CHARGES // 8)
            self.terms_size = max(self.terms_size, padded(4 * sweep.largest_sector, LANES))
        self.parts_size = self.terms_size
        self.pieces = np.array(pieces, np.int64).reshape(-1, 5)
        self.tasks = np.array([(task[1], *task[3:]) for task in sorted(tasks)], np.int64)
        self.task_sweeps = np.asarray(self.tasks)[:, 0]
        self.timings = self.task_seconds = np.zeros(len(tasks))

    cdef inline Py_ssize_t room_of_a_worker(self):
        return self.own_size + self.ready_size + self.terms_size + self.parts_size

    def room(self):
        """The numbers of work space that it needs with the present threads."""
        cdef int n_threads = threads_for(self.cost)
        cdef Py_ssize_t working = min(n_threads, self.tasks.shape[0]) * self.room_of_a_worker()
        return self.s_size + max(working, n_threads * self.parts_size)

    def __call__(self, list sources, list fresh, Workspace workspace):
        """`sources` has a list for each sweep. The `fresh` arrays are set to zero first."""
        # Only workers get buffers. The others idle in the team, since libgomp would end them for
        # a smaller one and start them again for the next.
        cdef int n_threads = threads_for(self.cost)
        cdef Py_ssize_t worker, k, n_workers = min(n_threads, self.tasks.shape[0])
        cdef Py_ssize_t own = self.room_of_a_worker()
        cdef double *free = workspace.reserve(self.room())
        cdef Sweep sweep
        for sweep, each in zip(self.sweeps, sources):
            sweep.attach(each)
            sweep.s, free = free, free + sweep.s_size
        cdef double[::1] data
        spans = []
        for data in fresh:
            for k in range(0, data.shape[0], <Py_ssize_t>CLEARED_AT_ONCE):
                spans.append((<Py_ssize_t>&data[k], min(data.shape[0] - k, CLEARED_AT_ONCE)))
        cdef Py_ssize_t[:, ::1] cleared = np.array(spans, np.intp).reshape(-1, 2)
        cdef Py_ssize_t next_piece = 0, next_task = 0
        self.workers = n_workers
        with nogil:
            for worker in prange(n_threads, schedule="static", num_threads=n_threads):
                self.prepare(&next_piece, cleared, <Component *>(free + worker * self.parts_size))
            for worker in prange(n_workers, schedule="static", num_threads=n_threads):
                self.work(&next_task, free + worker * own, n_workers > 1)

    cdef void prepare(self, Py_ssize_t *counter, Py_ssize_t[:, ::1] cleared,
                      Component *parts) noexcept nogil:
        """Clears the new results and gathers every S."""
        cdef Py_ssize_t k = take_next(counter)
        cdef const int64_t *piece
        cdef void *sweep
        while k < cleared.shape[0] + self.pieces.shape[0]:
            if k < cleared.shape[0]:
                memset(<void *>cleared[k, 0], 0, cleared[k, 1] * sizeof(double))
            else:
                piece = &self.pieces[k - cleared.shape[0], 0]
                sweep = <void *>self.addresses[piece[0]]
                (<Sweep>sweep).gather_whole(<Operand><void *>(<Sweep>sweep).addresses[piece[1]],
                                            piece[2], piece[3], piece[4], parts)
            k = take_next(counter)

    cdef void work(self, Py_ssize_t *counter, double *memory, bint shared) noexcept nogil:
        cdef Work work
        work.sums = memory
        work.ready = <uint8_t *>(memory + self.own_size)
        work.terms = <int64_t *>(memory + self.own_size + self.ready_size)
        work.piece.parts, work.piece.shared = <Component *>(work.terms + self.terms_size), shared
        cdef Py_ssize_t task = take_next(counter), following
        cdef void *sweep = NULL
        cdef double start
        while task < self.tasks.shape[0]:
            start = thread_seconds()
            if sweep == NULL:
                sweep = <void *>self.addresses[self.tasks[task, 0]]
                work.buffers = work.sums + (<Sweep>sweep).sums_size
                memset(work.sums, 0, (<Sweep>sweep).sums_size * sizeof(double))
            (<Sweep>sweep).run(self.tasks[task, 1], self.tasks[task, 2], &work)
            following = take_next(counter)
            if following >= self.tasks.shape[0] or self.tasks[following, 0] != self.tasks[task, 0]:
                (<Sweep>sweep).leave(&work)
                sweep = NULL
            self.timings[task], task = thread_seconds() - start, following

"""Operators on vectors that are stored as one matrix [row, column] for each active sector.

A row of `tasks` is (sector, first row, last row + 1, last panel + 1). A result may overwrite its
argument.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int32_t, int64_t, intptr_t
from libc.string cimport memset

from openmp_or_serial cimport omp_get_max_threads, omp_get_thread_num

cdef extern from "panels.h" nogil:
    ctypedef struct Denominator:
        double frequency, smallest, level_shift
    void load_panel(double *panel, const double *matrix, Py_ssize_t rows, Py_ssize_t columns)
    void store_panel(double *matrix, const double *panel, Py_ssize_t rows, Py_ssize_t columns)
    void multiply_panel(double *out, const double *source, Py_ssize_t columns, const double *model,
                        const int32_t *alpha, const int32_t *beta, Py_ssize_t n_beta,
                        int transposed)
    void overlap_panels(double *sums, const double *bra, const double *ket, const int32_t *alpha,
                        const int32_t *beta, Py_ssize_t n_beta)
    void divide_by_gaps(double *out, const double *source, const float *gaps, Py_ssize_t count,
                        Denominator how)
    void divide_in_modes(double *panel, double *in_modes, const double *modes, const float *gaps,
                         Py_ssize_t rows, Py_ssize_t columns, Py_ssize_t n_modes, Denominator how)

cdef enum:
    PANEL_ROWS = 8  # as in panels.h
    PARALLEL_SIZE = 20000
    TASK_SIZE = 8192
    # The columns of a table of sectors. The last ones depend on the operator.
    START = 0
    ROWS = 1
    COLUMNS = 2
    FIRST_PRODUCT = 3
    N_PRODUCTS = 4
    N_MODES = 3
    MODES = 4
    GAPS = 5


cdef class _Sectors:
    cdef int64_t[:, ::1] sectors, tasks
    cdef Py_ssize_t size, widest

    def __init__(self, sectors):
        self.sectors = sectors
        rows, columns = sectors[:, ROWS], sectors[:, COLUMNS]
        self.size, self.widest = rows @ columns, columns.max(initial=1)
        step = PANEL_ROWS * np.maximum(TASK_SIZE // (PANEL_ROWS * columns), 1)
        counts = -(-rows // step)
        sector = np.repeat(np.arange(len(sectors)), counts)
        first = (np.arange(len(sector)) - (counts.cumsum() - counts)[sector]) * step[sector]
        last = np.minimum(first + step[sector], rows[sector])
        self.tasks = np.stack([sector, first, last, -(-last // PANEL_ROWS)], axis=1)

    cdef int threads(self):
        return omp_get_max_threads() if self.size > PARALLEL_SIZE else 1

    cdef panels(self, int n_threads):
        return np.empty((n_threads, 2, self.widest * PANEL_ROWS))

    cdef check(self, vector):
        if len(vector) != self.size:
            raise ValueError(f"A vector has {len(vector)} elements, and its layout {self.size}.")
        return vector


cdef class InternalProducts(_Sectors):
    """A model-space operator M = Σ model_μ X_μ, with the tables that panels.h describes.

    A row of `sectors` is (start, rows, columns, first row of `beta`, how many of those).
    """

    cdef const int32_t[:, ::1] alpha, beta
    cdef Py_ssize_t n_model

    def __init__(self, sectors, alpha, beta, n_model):
        super().__init__(sectors)
        self.alpha, self.beta, self.n_model = alpha, beta, n_model

    cdef apply(self, const double[::1] model, vector, result, bint transposed):
        result = np.empty(self.size) if result is None else result
        cdef const double[::1] source = self.check(vector)
        cdef double[::1] out = self.check(result)
        cdef int n_threads = self.threads()
        cdef double[:, :, ::1] panels = self.panels(n_threads)
        cdef Py_ssize_t task, number, row, rows, at
        cdef const int64_t *s
        cdef double *before
        cdef double *after
        for task in prange(self.tasks.shape[0], nogil=True, schedule="dynamic",
                           num_threads=n_threads):
            s, before = &self.sectors[self.tasks[task, 0], 0], &panels[omp_get_thread_num(), 0, 0]
            after = before + panels.shape[2]
            for number in range(self.tasks[task, 1] // PANEL_ROWS, self.tasks[task, 3]):
                row = number * PANEL_ROWS
                at, rows = s[START] + row * s[COLUMNS], self.tasks[task, 2] - row
                load_panel(before, &source[at], rows, s[COLUMNS])
                multiply_panel(after, before, s[COLUMNS], &model[0], &self.alpha[0, 0],
                               &self.beta[s[FIRST_PRODUCT], 0], s[N_PRODUCTS], transposed)
                store_panel(&out[at], after, rows, s[COLUMNS])
        return result

    def times(self, model, vector, out=None):
        """M v"""
        return self.apply(model, vector, out, False)

    def transposed(self, model, vector, out=None):
        """Mᵀ v"""
        return self.apply(model, vector, out, True)

    def overlaps(self, bra, ket):
        """⟨bra|X_μ|ket⟩ for the model excitations μ."""
        cdef const double[::1] left = self.check(bra), right = self.check(ket)
        cdef int n_threads = self.threads()
        cdef double[:, :, ::1] panels = self.panels(n_threads)
        # The spare column keeps the threads out of each other's cache lines.
        result = np.zeros((n_threads, self.n_model + 1, PANEL_ROWS))
        cdef double[:, :, ::1] sums = result
        cdef Py_ssize_t task, number, row, rows, at, thread
        cdef const int64_t *s
        # A static schedule, so that each run rounds alike.
        for task in prange(self.tasks.shape[0], nogil=True, schedule="static", chunksize=1,
                           num_threads=n_threads):
            s, thread = &self.sectors[self.tasks[task, 0], 0], omp_get_thread_num()
            for number in range(self.tasks[task, 1] // PANEL_ROWS, self.tasks[task, 3]):
                row = number * PANEL_ROWS
                at, rows = s[START] + row * s[COLUMNS], self.tasks[task, 2] - row
                load_panel(&panels[thread, 0, 0], &left[at], rows, s[COLUMNS])
                load_panel(&panels[thread, 1, 0], &right[at], rows, s[COLUMNS])
                overlap_panels(&sums[thread, 0, 0], &panels[thread, 0, 0], &panels[thread, 1, 0],
                               &self.alpha[0, 0], &self.beta[s[FIRST_PRODUCT], 0], s[N_PRODUCTS])
        return result.sum(axis=0)[:self.n_model].sum(axis=1)


cdef class Resolvent(_Sectors):
    """The inverse of an operator that is known by its eigenvectors and eigenvalues.

    A block is (rows, columns, modes [column, mode], gaps [row, mode]), and the blocks fill the
    vector in turn. Modes of None are the columns themselves, and gaps of None give zero.
    """

    cdef object blocks  # keeps the arrays whose addresses are in `sectors`

    def __init__(self, blocks):
        cdef const double[:, ::1] own_modes
        cdef const float[:, ::1] own_gaps
        self.blocks, sectors, start = blocks, np.zeros((len(blocks), GAPS + 1), np.int64), 0
        for sector, (rows, columns, modes, gaps) in zip(sectors, blocks):
            sector[:N_MODES] = start, rows, columns
            start += rows * columns
            if modes is not None:
                own_modes = modes
                sector[MODES] = <intptr_t>&own_modes[0, 0]
            if gaps is not None:
                own_gaps = gaps
                sector[N_MODES], sector[GAPS] = own_gaps.shape[1], <intptr_t>&own_gaps[0, 0]
        super().__init__(sectors)

    def __call__(self, vector, result, double frequency, double smallest, double level_shift):
        """Divides by each gap less `frequency`, kept from zero as panels.h says."""
        result = np.empty(self.size) if result is None else result
        cdef const double[::1] source = self.check(vector)
        cdef double[::1] out = self.check(result)
        cdef int n_threads = self.threads()
        cdef double[:, :, ::1] panels = self.panels(n_threads)
        cdef Denominator how = Denominator(frequency, smallest, level_shift)
        cdef Py_ssize_t task, number, row, rows, at
        cdef const int64_t *s
        cdef const float *gaps
        cdef double *panel
        for task in prange(self.tasks.shape[0], nogil=True, schedule="dynamic",
                           num_threads=n_threads):
            s, panel = &self.sectors[self.tasks[task, 0], 0], &panels[omp_get_thread_num(), 0, 0]
            gaps, row = <const float *>s[GAPS], self.tasks[task, 1]
            at, rows = s[START] + row * s[COLUMNS], self.tasks[task, 2] - row
            if not s[GAPS]:
                memset(&out[at], 0, rows * s[COLUMNS] * sizeof(double))
            elif not s[MODES]:
                divide_by_gaps(&out[at], &source[at], gaps + row * s[COLUMNS], rows * s[COLUMNS],
                               how)
            else:
                for number in range(self.tasks[task, 1] // PANEL_ROWS, self.tasks[task, 3]):
                    row = number * PANEL_ROWS
                    at, rows = s[START] + row * s[COLUMNS], self.tasks[task, 2] - row
                    load_panel(panel, &source[at], rows, s[COLUMNS])
                    divide_in_modes(panel, panel + panels.shape[2], <const double *>s[MODES],
                                    gaps + row * s[N_MODES], rows, s[COLUMNS], s[N_MODES], how)
                    store_panel(&out[at], panel, rows, s[COLUMNS])
        return result

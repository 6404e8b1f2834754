"""Two-electron integrals between symmetry-adapted pair functions, straight from libcint's shells.

`_molecule/pair_bases.py` defines the functions and their families. Between two functions of one
irrep, the pairs of shells that symmetry relates contribute alike. So the ket needs only one of
them, with a weight.
"""

import numpy as np

from cython.parallel cimport prange
from libc.stdint cimport int64_t
from libc.string cimport memset

from openmp_or_serial cimport omp_get_max_threads, omp_get_thread_num

cdef enum:
    N_IRREPS = 8
    FAMILIES_PER_TASK = 32

# out, its dimensions, the shells, atm, natm, bas, nbas, env, the optimiser, scratch. It returns
# zero if all integrals vanish; and without `out`, the length of the scratch.
ctypedef int (*Quartet)(double *, int *, int *, int *, int, int *, int, double *, void *,
                        double *) noexcept nogil


cdef class Side:
    """A `PairBasis`, and for each of its functions a part of the integral's address, or −1."""

    cdef const int64_t[::1] member_start, slot_start, entry_start, entry_function, function_start
    cdef const int64_t[::1] irrep, address, families
    cdef const int64_t[:, ::1] shells
    cdef const double[::1] weight, entry_value

    def __init__(self, basis, address):
        self.member_start, self.shells, self.weight = basis.member_start, basis.shells, basis.weight
        self.slot_start, self.entry_start = basis.slot_start, basis.entry_start
        self.entry_function, self.entry_value = basis.entry_function, basis.entry_value
        self.function_start, self.irrep, self.address = basis.function_start, basis.irrep, address
        self.families = np.flatnonzero(np.bincount(basis.family[address >= 0]))


cdef class ShellIntegrals:
    cdef Quartet quartet
    cdef void *optimiser
    cdef int[:, ::1] atm, bas
    cdef double[::1] env
    cdef Py_ssize_t scratch_length
    cdef object owner

    def __init__(self, size_t function, optimiser, atm, bas, env):
        """The address of libcint's function, its optimiser as a c_void_p, and its three tables."""
        cdef int[4] shells
        cdef int shell
        self.quartet, self.owner = <Quartet>function, optimiser
        self.optimiser = <void *><size_t>(optimiser.value or 0)
        self.atm, self.bas, self.env = atm, bas, env
        for shell in range(len(bas)):
            shells[0] = shells[1] = shells[2] = shells[3] = shell
            self.scratch_length = max(self.scratch_length, self.evaluate(NULL, shells, NULL))

    cdef inline int evaluate(self, double *out, int *shells, double *scratch) noexcept nogil:
        return self.quartet(out, NULL, shells, &self.atm[0, 0], self.atm.shape[0], &self.bas[0, 0],
                            self.bas.shape[0], &self.env[0], self.optimiser, scratch)

    cdef void transform_bra(self, Side bra, Py_ssize_t family, int *shells, Py_ssize_t width,
                            double *half, double *raw, double *scratch) noexcept nogil:
        """half[f, κλ] = (f|κλ), for the family's functions f and the ket in the first two shells."""
        cdef Py_ssize_t first = bra.function_start[N_IRREPS * family], member, slot, entry, k
        cdef double *source
        cdef double *target
        cdef double value
        memset(half, 0, 8 * width * (bra.function_start[N_IRREPS * (family + 1)] - first))
        for member in range(bra.member_start[family], bra.member_start[family + 1]):
            shells[2], shells[3] = bra.shells[member, 0], bra.shells[member, 1]
            if not self.evaluate(raw, shells, scratch):
                continue
            source = raw
            for slot in range(bra.slot_start[member], bra.slot_start[member + 1]):
                for entry in range(bra.entry_start[slot], bra.entry_start[slot + 1]):
                    target = half + (bra.entry_function[entry] - first) * width
                    value = bra.entry_value[entry]
                    for k in range(width):
                        target[k] += value * source[k]
                source += width

    cdef void add_block(self, Side bra, Py_ssize_t a, Side ket, Py_ssize_t b, double *out,
                        bint diagonal, double *half, double *raw, double *scratch) noexcept nogil:
        """The integrals between the bra's family a and the ket's family b."""
        cdef const int64_t *start = &bra.function_start[N_IRREPS * a]
        cdef Py_ssize_t member, width, k, slot, entry, f, g
        cdef int[4] shells
        cdef double value
        cdef double *row
        for member in range(ket.member_start[b], ket.member_start[b + 1]):
            if not ket.weight[member]:
                continue
            width = ket.slot_start[member + 1] - ket.slot_start[member]
            shells[0], shells[1] = ket.shells[member, 0], ket.shells[member, 1]
            self.transform_bra(bra, a, shells, width, half, raw, scratch)
            for k in range(width):
                slot = ket.slot_start[member] + k
                for entry in range(ket.entry_start[slot], ket.entry_start[slot + 1]):
                    g = ket.entry_function[entry]
                    if ket.address[g] < 0:
                        continue
                    value = ket.weight[member] * ket.entry_value[entry]
                    row = out + ket.address[g]
                    if diagonal:
                        row[0] += value * half[(g - start[0]) * width + k]
                        continue
                    for f in range(start[ket.irrep[g]], start[ket.irrep[g] + 1]):
                        if bra.address[f] >= 0:
                            row[bra.address[f]] += value * half[(f - start[0]) * width + k]

    cdef void mirror_block(self, Side bra, Py_ssize_t a, Side ket, Py_ssize_t b,
                           double *out) noexcept nogil:
        cdef Py_ssize_t irrep, f, g
        for irrep in range(N_IRREPS):
            for f in range(bra.function_start[N_IRREPS * a + irrep],
                           bra.function_start[N_IRREPS * a + irrep + 1]):
                for g in range(ket.function_start[N_IRREPS * b + irrep],
                               ket.function_start[N_IRREPS * b + irrep + 1]):
                    out[ket.address[f] + bra.address[g]] = out[ket.address[g] + bra.address[f]]

    def add(self, Side bra, Side ket, double[::1] out, str part="all"):
        """Adds (f|g) to out[bra.address[f] + ket.address[g]], where f and g share their irrep.

        For two sides with the same functions, `part` may be "symmetric", which gives the same in
        half the time, or "diagonal", which adds only (g|g), to out[ket.address[g]].
        """
        cdef bint symmetric = part == "symmetric", diagonal = part == "diagonal"
        cdef Py_ssize_t n_bra = bra.families.shape[0], n_ket = ket.families.shape[0]
        cdef Py_ssize_t pieces = 1 if diagonal else (n_bra - 1) // FAMILIES_PER_TASK + 1
        cdef Py_ssize_t task, i, j, first, last
        cdef int thread, threads = omp_get_max_threads()
        if not (n_bra and n_ket):
            return
        width = np.diff(ket.slot_start).max()
        n_functions = np.diff(bra.function_start[::N_IRREPS]).max()
        cdef double[:, ::1] half = np.empty((threads, width * n_functions + 8))
        cdef double[:, ::1] raw = np.empty((threads, width * np.diff(bra.slot_start).max() + 8))
        cdef double[:, ::1] scratch = np.empty((threads, self.scratch_length + 8))
        for task in prange(n_ket * pieces, nogil=True, schedule="dynamic"):
            thread = omp_get_thread_num()
            j = n_ket - 1 - task // pieces
            first = j if diagonal else task % pieces * FAMILIES_PER_TASK
            last = min(first + FAMILIES_PER_TASK, j + 1 if symmetric or diagonal else n_bra)
            for i in range(first, last):
                self.add_block(bra, bra.families[i], ket, ket.families[j], &out[0], diagonal,
                               &half[thread, 0], &raw[thread, 0], &scratch[thread, 0])
                if symmetric:
                    self.mirror_block(bra, bra.families[i], ket, ket.families[j], &out[0])

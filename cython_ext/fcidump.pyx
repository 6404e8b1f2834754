"""Parses the body of an FCIDUMP straight into symmetry-blocked integrals."""

from libc.math cimport fabs, isfinite, signbit
from libc.stdint cimport int64_t, uint64_t, uint8_t
from libc.string cimport memchr

import numpy as np

cdef enum:
    MAX_POWER = 308
    TILE = 64

cdef enum Problem:
    NONE, SYNTAX, INDEX, CONFLICT, BLOCKS

# Equivalent integrals may differ by the rounding of a file with six decimals.
cdef double DUPLICATE_TOLERANCE = 1e-5

# Where long double is wider than double, 17 digits give back the double that was written.
cdef long double[MAX_POWER + 1] POWERS_OF_TEN
POWERS_OF_TEN[0] = 1
for _power in range(MAX_POWER):
    POWERS_OF_TEN[_power + 1] = POWERS_OF_TEN[_power] * 10


class BadLine(Exception):
    """Its arguments are the kind of problem, the line, and the value that the line contradicts."""


# Every scan below stops at a line's end or at the NUL that ends a bytes object.
cdef inline bint is_digit(char c) noexcept nogil:
    return c'0' <= c <= c'9'


cdef inline bint is_separator(char c) noexcept nogil:
    return c == c' ' or c == c'\t' or c == c',' or c == c'\r' or c == 26  # 26 ends DOS files


cdef inline const char* skip_separators(const char* at) noexcept nogil:
    while is_separator(at[0]):
        at += 1
    return at


cdef inline const char* read_integer(const char* at, int* result) noexcept nogil:
    """The position after the digits, or NULL if there are none. Huge numbers saturate."""
    cdef int value = 0
    if not is_digit(at[0]):
        return NULL
    while is_digit(at[0]):
        if value < 1000000:
            value = 10 * value + (at[0] - c'0')
        at += 1
    result[0] = value
    return at


cdef inline const char* read_real(const char* at, double* result) noexcept nogil:
    """A Fortran real: the exponent's letter is E, D or Q, or absent as in 0.1-100."""
    cdef uint64_t mantissa = 0
    cdef uint64_t room = 1000000000000000000
    cdef int exponent = 0, written = 0
    cdef bint negative = at[0] == c'-', any_digits = False, has_exponent, downwards
    cdef char letter
    cdef long double value
    if negative or at[0] == c'+':
        at += 1
    while is_digit(at[0]):
        if mantissa < room:
            mantissa = 10 * mantissa + <uint64_t>(at[0] - c'0')
        else:
            exponent += 1
        any_digits = True
        at += 1
    if at[0] == c'.':
        at += 1
        while is_digit(at[0]):
            if mantissa < room:
                mantissa = 10 * mantissa + <uint64_t>(at[0] - c'0')
                exponent -= 1
            any_digits = True
            at += 1
    if not any_digits:
        return NULL
    letter = at[0] | 32
    has_exponent = letter == c'e' or letter == c'd' or letter == c'q'
    if has_exponent:
        at += 1
    downwards = at[0] == c'-'
    if downwards or at[0] == c'+':
        has_exponent = True
        at += 1
    if has_exponent:
        at = read_integer(at, &written)
        if at == NULL:
            return NULL
        exponent += -written if downwards else written
    if mantissa == 0 or exponent < -MAX_POWER:
        value = 0
    elif exponent > MAX_POWER:
        return NULL
    elif exponent < 0:
        value = <long double>mantissa / POWERS_OF_TEN[-exponent]
    else:
        value = <long double>mantissa * POWERS_OF_TEN[exponent]
    result[0] = <double>(-value if negative else value)
    return at if isfinite(result[0]) else NULL


cdef class BodyParser:
    """Feed it whole lines, then call finish(). The attributes record what the file listed."""

    cdef public int64_t line
    cdef readonly double core_energy
    cdef readonly int64_t n_two_body, n_one_body, n_core_lines
    # Among significant (pq|rs) with p ≠ q and r ≠ s: those whose pairs run the same way, and
    # those, other than (pq|qp), whose pairs do not.
    cdef readonly int64_t n_parallel, n_antiparallel
    cdef readonly bint ends_with_core_energy, ends_with_two_body
    cdef readonly object one_body, one_body_listed, orbital_energies, coupled, exchange_forms
    cdef readonly object diagonal  # (pq|pq), after `gather`

    cdef object blocks
    cdef int n
    cdef double negligible, earlier
    cdef const int64_t[::1] classes
    cdef const int64_t[:, ::1] pair_irrep, position, row_start, column_start
    cdef double[::1] data, energies
    cdef double[:, ::1] h, exchange
    cdef uint8_t[:, ::1] h_listed, forms
    cdef uint8_t[:, :, :, ::1] couplings

    def __init__(self, classes, two_body, double negligible):
        """`classes` numbers the orbitals' ORBSYM values from 0. `two_body` is filled, if given."""
        self.classes = np.ascontiguousarray(classes, dtype=np.int64)
        self.n = n = len(classes)
        self.negligible = negligible
        self.line = 1
        self.h = self.one_body = np.zeros((n, n))
        self.h_listed = self.one_body_listed = np.zeros((n, n), dtype=np.uint8)
        self.forms = self.exchange_forms = np.zeros((n, n), dtype=np.uint8)
        self.energies = self.orbital_energies = np.full(n, np.nan)
        self.couplings = self.coupled = np.zeros((max(classes) + 1,) * 4, dtype=np.uint8)
        self.blocks = None
        if two_body is not None:
            self.blocks = two_body.blocks
            self.data = two_body.data
            self.pair_irrep = two_body.pair_irrep
            self.position = two_body.position
            self.row_start = two_body.row_start

    def gather(self, pair_irrep, row_start, column_start, data):
        """Keeps (pq|rs) at data[row_start[p, q] + column_start[r, s]], unless either is −1."""
        self.pair_irrep, self.data = pair_irrep, data
        self.row_start, self.column_start = row_start, column_start
        self.exchange = self.diagonal = np.zeros((self.n, self.n))

    def feed(self, bytes block):
        cdef const char* at = block
        cdef const char* end = at + len(block)
        cdef const char* stop
        cdef Problem problem
        while at < end:
            stop = <const char*>memchr(at, c'\n', end - at)
            if stop == NULL:
                stop = end
            problem = self.read_line(at, stop)
            if problem != NONE:
                name = ("", "syntax", "index", "conflict", "blocks")[problem]
                raise BadLine(name, at[: stop - at + (stop < end)], self.earlier)
            self.line += 1
            at = stop + 1

    cdef inline Problem read_line(self, const char* at, const char* stop) noexcept:
        cdef double value = 0
        cdef int[4] index
        cdef int k
        at = skip_separators(at)
        if at == stop or at[0] == c'#' or at[0] == c'!':
            return NONE
        at = read_real(at, &value)
        for k in range(4):
            if at == NULL or not is_separator(at[0]):
                return SYNTAX
            at = read_integer(skip_separators(at), &index[k])
        if at == NULL:
            return SYNTAX
        at = skip_separators(at)
        if at != stop and at[0] != c'#' and at[0] != c'!':
            return SYNTAX
        if max(index[0], index[1], index[2], index[3]) > self.n:
            return INDEX
        self.ends_with_core_energy = self.ends_with_two_body = False
        if index[0] and index[1] and index[2] and index[3]:
            return self.add_two_body(value, index[0] - 1, index[1] - 1, index[2] - 1, index[3] - 1)
        if index[2] or index[3] or (index[1] and not index[0]):
            return SYNTAX
        if index[1]:
            return self.add_one_body(value, index[0] - 1, index[1] - 1)
        if index[0]:
            self.energies[index[0] - 1] = value
            return NONE
        return self.add_core_energy(value)

    cdef inline Problem add_two_body(self, double value, int p, int q, int r, int s) noexcept:
        self.n_two_body += 1
        self.ends_with_two_body = True
        if fabs(value) > self.negligible:
            self.couplings[self.classes[p], self.classes[q], self.classes[r], self.classes[s]] = 1
            if p != q and r != s:
                self.note_order(p, q, r, s)
        if self.blocks is None and self.diagonal is None:
            return NONE
        if self.pair_irrep[p, q] != self.pair_irrep[r, s]:
            return NONE
        if self.blocks is None:
            return self.add_gathered(value, p, q, r, s)
        if self.position[p, q] >= self.position[r, s]:
            return self.store(&self.data[self.row_start[p, q] + self.position[r, s]], value)
        return self.store(&self.data[self.row_start[r, s] + self.position[p, q]], value)

    cdef inline Problem add_gathered(self, double value, int p, int q, int r, int s) noexcept:
        if self.row_start[p, q] >= 0 and self.column_start[r, s] >= 0:
            if self.store(&self.data[self.row_start[p, q] + self.column_start[r, s]], value):
                return CONFLICT
        if self.row_start[r, s] >= 0 and self.column_start[p, q] >= 0:
            if self.store(&self.data[self.row_start[r, s] + self.column_start[p, q]], value):
                return CONFLICT
        if (p == r and q == s) or (p == s and q == r):
            if self.store(&self.exchange[p, q], value):
                return CONFLICT
            self.exchange[q, p] = self.exchange[p, q]
        return NONE

    cdef inline Problem store(self, double* element, double value) noexcept:
        # A listed zero is stored as −0, which tells it from an element not yet listed.
        if element[0] != 0 or signbit(element[0]):
            self.earlier = element[0] + 0.0
            if fabs(element[0] - value) > DUPLICATE_TOLERANCE:
                return CONFLICT
        element[0] = value if value != 0 else -0.0
        return NONE

    cdef inline void note_order(self, int p, int q, int r, int s) noexcept:
        cdef uint8_t* forms
        if (p > q) == (r > s):
            self.n_parallel += 1
            if p == r and q == s:
                self.forms[max(p, q), min(p, q)] |= 1
        elif p == s and q == r:
            # Bit 2 is (pq|qp) in any order, and bit 4 both of its orders.
            forms = &self.forms[max(p, q), min(p, q)]
            forms[0] |= 2 | (8 if p > q else 16)
            if forms[0] & 24 == 24:
                forms[0] |= 4
        else:
            self.n_antiparallel += 1

    cdef Problem add_one_body(self, double value, int p, int q) noexcept:
        self.n_one_body += 1
        self.earlier = self.h[p, q]
        if self.h_listed[p, q] and fabs(self.earlier - value) > DUPLICATE_TOLERANCE:
            return CONFLICT
        if fabs(value) > self.negligible:
            self.couplings[self.classes[p], self.classes[q], 0, 0] = 1
        self.h[p, q] = self.h[q, p] = value
        self.h_listed[p, q] = self.h_listed[q, p] = 1
        return NONE

    cdef Problem add_core_energy(self, double value) noexcept:
        # Zeros separate the blocks of some writers; the five of a UHF file are too many.
        self.n_core_lines += 1
        self.ends_with_core_energy = True
        if self.n_core_lines > 4:
            return BLOCKS
        if value != 0:
            if self.core_energy != 0 and fabs(self.core_energy - value) > DUPLICATE_TOLERANCE:
                return BLOCKS
            self.core_energy = value
        return NONE

    def finish(self):
        """Copies the lower triangle of each block to the upper."""
        cdef double[:, ::1] block
        cdef Py_ssize_t size, row_tile, column_tile, row, column
        for block in self.blocks or ():
            size = block.shape[0]
            for row_tile in range(0, size, <Py_ssize_t>TILE):
                for column_tile in range(0, row_tile + 1, <Py_ssize_t>TILE):
                    for row in range(row_tile, min(row_tile + TILE, size)):
                        for column in range(column_tile, min(column_tile + TILE, row)):
                            block[column, row] = block[row, column]

"""Products of excitations that are held as bit masks."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t

cdef extern from * nogil:
    int popcount "__builtin_popcountll"(uint64_t bits)


cdef inline int inversions(uint64_t left, uint64_t right) noexcept nogil:
    """The transpositions that sort the bits of `left` followed by those of `right`."""
    cdef int count = 0
    while left:
        count += popcount(right & ((left & (~left + 1)) - 1))
        left &= left - 1
    return count


def product_table(const uint64_t[::1] left, const uint64_t[::1] right,
                  const uint64_t[::1] products, uint64_t separate=0):
    """Rows (i, j, k, sign) for which left[i] · right[j] = sign · products[k], ordered by i and j.

    Bits anticommute, but those in `separate` commute with the others. `products` is ascending.
    """
    cdef Py_ssize_t i, j, low, high, middle, count = 0
    cdef uint64_t union
    for i in range(left.shape[0]):
        for j in range(right.shape[0]):
            count += (left[i] & right[j]) == 0
    result = np.empty((count, 4), dtype=np.int32)
    cdef int32_t[:, ::1] table = result
    count = 0
    for i in range(left.shape[0]):
        for j in range(right.shape[0]):
            if left[i] & right[j]:
                continue
            union, low, high = left[i] | right[j], 0, products.shape[0]
            while low < high:
                middle = (low + high) // 2
                if products[middle] < union:
                    low = middle + 1
                else:
                    high = middle
            if low == products.shape[0] or products[low] != union:
                continue
            table[count, 0], table[count, 1], table[count, 2] = i, j, low
            table[count, 3] = 1 - 2 * (1 & (
                inversions(left[i] & separate, right[j] & separate)
                + inversions(left[i] & ~separate, right[j] & ~separate)))
            count += 1
    return result[:count]


cdef class InternalProducts:
    """Model-space operators on vectors that are stored as one matrix for each active sector.

    A row of `sectors` is (offset, rows, columns, first product, last product + 1).
    """

    cdef const int64_t[:, ::1] sectors
    cdef const int32_t[:, ::1] table
    cdef Py_ssize_t n_model

    def __init__(self, sectors, table, n_model):
        self.sectors, self.table, self.n_model = sectors, table, n_model

    cdef apply(self, const double[::1] model, const double[::1] vector, int source, int target):
        result = np.zeros(vector.shape[0])
        cdef double[::1] out = result
        cdef Py_ssize_t s, block, row, e, offset, columns, stop, to, origin
        cdef double factor
        for s in range(self.sectors.shape[0]):
            columns = self.sectors[s, 2]
            # Rows go in blocks that stay in cache, so that short rows do not pay for the table.
            for block in range(0, self.sectors[s, 1], 64):
                offset = self.sectors[s, 0] + block * columns
                stop = min(64, self.sectors[s, 1] - block)
                for e in range(self.sectors[s, 3], self.sectors[s, 4]):
                    factor = self.table[e, 3] * model[self.table[e, 0]]
                    to, origin = offset + self.table[e, target], offset + self.table[e, source]
                    for row in range(stop):
                        out[to + row * columns] += factor * vector[origin + row * columns]
        return result

    def times(self, model, vector):
        """C v"""
        return self.apply(model, vector, 1, 2)

    def transposed(self, model, vector):
        """Cᵀ v"""
        return self.apply(model, vector, 2, 1)

    def overlaps(self, const double[::1] bra, const double[::1] ket):
        """⟨bra|X_μ|ket⟩ for the model excitations μ."""
        result = np.zeros(self.n_model)
        cdef double[::1] out = result
        cdef Py_ssize_t s, block, row, e, offset, columns, stop, high, low
        cdef double total
        for s in range(self.sectors.shape[0]):
            columns = self.sectors[s, 2]
            for block in range(0, self.sectors[s, 1], 64):
                offset = self.sectors[s, 0] + block * columns
                stop = min(64, self.sectors[s, 1] - block)
                for e in range(self.sectors[s, 3], self.sectors[s, 4]):
                    high, low, total = offset + self.table[e, 2], offset + self.table[e, 1], 0
                    for row in range(stop):
                        total += bra[high + row * columns] * ket[low + row * columns]
                    out[self.table[e, 0]] += self.table[e, 3] * total
        return result

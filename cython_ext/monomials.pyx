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

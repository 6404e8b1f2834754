"""The 32-bit numbers by which the kernel finds an element, and the sizes at which they end.

An element of a side has the code ±(position << PAGE_BITS | page), and 0 is nowhere. A page is a
run of elements of one charge. A charge with more than PAGE_SIZE elements takes several pages, so
that a position never outgrows its 25 bits. From a hole's and a particle's code, gather.h forms

    offset = block_start[hole page, particle page]
             + monomials · (hole position · particle_count[particle page] + particle position)

and keeps it in 31 bits beside the sign. Wider numbers would double the tables that it reads.
"""

import numpy as np

from .._errors import InputError
from .._model.arrays import N_IRREPS, Ints

PAGE_BITS = 6  # as in gather.h
N_PAGES = 1 << PAGE_BITS  # of which page 0 is nowhere
PAGE_SIZE = 1 << (31 - PAGE_BITS)
MOST_ELEMENTS = 2**31 - 2
# A layout's tuples of 0, 1 and 2 orbitals have one page for each spin class, from these on.
AMPLITUDE_PAGES = (1, 1 + N_IRREPS, 1 + 3 * N_IRREPS)


def check_addressable(what: str, count: float, most: int | None = None) -> None:
    most = MOST_ELEMENTS if most is None else most
    if count > most:
        raise InputError(
            f"the tensor engine can address {most:,} {what}, and this job has {count:,.0f}. More "
            "memory does not help: use symmetry, freeze more orbitals, or use a smaller basis or "
            "active space.",
            key="memory",
        )


def count_pages(counts: Ints) -> Ints:
    """For charges of so many elements, which must all fit on the pages of one side."""
    pages = -(-counts // PAGE_SIZE)
    what = f"pages of {PAGE_SIZE:,} orbital tuples in a tensor"
    check_addressable(what, int(pages.sum()), N_PAGES - 1)
    return pages


def encode(position: Ints, page: Ints) -> Ints:
    check_addressable("orbital tuples of one symmetry", position.max(initial=0) + 1, PAGE_SIZE)
    return (position << PAGE_BITS | page).astype(np.int32)


class Pages:
    """Page 1 + k holds `counts[k]` elements of charge number `charge[k]`, from `offset[k]` on."""

    def __init__(self, charge_counts: Ints) -> None:
        pages = count_pages(charge_counts)
        self.charge = np.repeat(np.arange(len(pages)), pages)
        self.offset = PAGE_SIZE * (np.arange(pages.sum()) - (pages.cumsum() - pages)[self.charge])
        self.counts = np.minimum(charge_counts[self.charge] - self.offset, PAGE_SIZE)

    def codes(self, order: Ints) -> Ints:
        """Of all elements, given their numbers in the order of storage."""
        codes, done = np.empty(len(order), dtype=np.int32), 0
        for page, count in enumerate(self.counts.tolist(), start=1):
            codes[order[done : done + count]] = np.arange(page, count * N_PAGES, N_PAGES)
            done += count
        return codes

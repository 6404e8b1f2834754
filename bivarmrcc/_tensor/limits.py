"""The sizes at which the kernel's 32-bit numbers end.

Addresses have 64 bits. What has fewer is an element's position among the elements of one side
that share its charge (see tiles.h), and a monomial's number. Wider ones would double the tables.
"""

from .._errors import InputError

MOST_ELEMENTS = 2**30 - 1


def check_addressable(what: str, count: float) -> None:
    if count > MOST_ELEMENTS:
        raise InputError(
            f"the tensor engine can address {MOST_ELEMENTS:,} {what}, and this job has "
            f"{count:,.0f}. More memory does not help: use symmetry, freeze more orbitals, or use "
            "a smaller basis or active space.",
            key="memory",
        )

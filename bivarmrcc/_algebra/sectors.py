"""The three labels by which spin and symmetry cut vectors and tensors into blocks.

| Label      | Of                                  | Holds                                      |
| Sector     | an active monomial                  | the α and β electrons it adds, its irrep   |
| spin class | a layout's tuple of outer orbitals  | how many of them have β spin, their irrep  |
| charge     | an element of a tensor's index      | the β electrons it adds (±), its irrep     |

The last two leave out the α electrons, which follow from the number of indices. A block exists
where the sector of its monomials makes up for what its other indices add.
"""

from typing import NamedTuple

import numpy as np

from .._model.arrays import N_IRREPS, Ints

_LEAST_BETA = -8  # as in tensor_views.pxi
N_CHARGE_KEYS = -2 * _LEAST_BETA * N_IRREPS


class Sector(NamedTuple):
    """What a monomial does to the reference: the α and β electrons it adds, and its irrep."""

    alpha: int
    beta: int
    irrep: int


MODEL = Sector(0, 0, 0)


def spin_class(n_beta: Ints, irrep: Ints) -> Ints:
    return N_IRREPS * n_beta + irrep


def split_spin_class(classes: Ints) -> tuple[Ints, Ints]:
    """The number of β spins, and the irrep."""
    return classes // N_IRREPS, classes % N_IRREPS


def charge_key(beta: Ints | int, irrep: Ints | int) -> Ints:
    return np.asarray(N_IRREPS * (beta - _LEAST_BETA) + irrep)


def split_charge_key(key: int) -> tuple[int, int]:
    """The β electrons that it adds, and its irrep."""
    return key // N_IRREPS + _LEAST_BETA, key % N_IRREPS


class Charges:
    """An index, sorted by charge: the elements from first[k] to first[k + 1] have keys[k]."""

    def __init__(self, keys: Ints, first: Ints) -> None:
        self.beta, self.irrep = keys // N_IRREPS + _LEAST_BETA, keys % N_IRREPS
        self.first, self.counts = first, first[1:] - first[:-1]

    def flipped(self, electrons: int) -> Ints:
        """The number of each charge's image under the spin flip, if the index adds `electrons`."""
        keys = charge_key(self.beta, self.irrep)
        return np.searchsorted(keys, charge_key(electrons - self.beta, self.irrep))

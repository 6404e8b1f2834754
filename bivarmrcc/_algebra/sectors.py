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

_LEAST_BETA = -8  # as in tensor_indices.pxi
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

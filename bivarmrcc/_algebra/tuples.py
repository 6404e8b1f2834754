"""Ascending tuples of spin orbitals: the packed form of antisymmetric indices."""

from itertools import combinations
from math import comb

import numpy as np

from .._ci.strings import group_starts
from .._model.arrays import N_IRREPS, Ints


def both_spins(orbitals: Ints, n_orbitals: int) -> Ints:
    """Spin orbital p is orbital p with α spin, and n + p the same with β."""
    return np.concatenate([orbitals, orbitals + n_orbitals])


class Tuples:
    """Ordered by sector, 8 · (β spins) + irrep."""

    def __init__(self, spin_orbitals: Ints, length: int, orbital_irreps: Ints) -> None:
        n = len(orbital_irreps)
        if length == 2:
            members = spin_orbitals[np.stack(np.triu_indices(len(spin_orbitals), 1), axis=1)]
        else:
            members = np.array(list(combinations(spin_orbitals.tolist(), length)), dtype=np.int64)
            members = members.reshape(comb(len(spin_orbitals), length), length)
        irrep = np.bitwise_xor.reduce(orbital_irreps[members % n], axis=1)
        sector = N_IRREPS * (members >= n).sum(axis=1) + irrep
        order = np.argsort(sector, kind="stable")
        self.length = length
        self.members, self.sector = members[order], sector[order]
        self.first = group_starts(self.sector, N_IRREPS * (length + 1))
        self.counts = np.diff(self.first)

    def __len__(self) -> int:
        return len(self.members)

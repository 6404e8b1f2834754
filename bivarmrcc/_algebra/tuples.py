"""Ascending tuples of spin orbitals: the packed form of antisymmetric indices."""

from itertools import combinations
from math import comb

import numpy as np

from .._ci.strings import group_starts
from .._model.arrays import N_IRREPS, Ints
from .sectors import spin_class


def both_spins(orbitals: Ints, n_orbitals: int) -> Ints:
    """Spin orbital p is orbital p with α spin, and n + p the same with β."""
    return np.concatenate([orbitals, orbitals + n_orbitals])


class Tuples:
    """members[tuple, length], ordered by spin class. Class k starts at first[k]."""

    def __init__(self, spin_orbitals: Ints, length: int, orbital_irreps: Ints) -> None:
        n = len(orbital_irreps)
        if length == 2:
            members = spin_orbitals[np.stack(np.triu_indices(len(spin_orbitals), 1), axis=1)]
        else:
            members = np.array(list(combinations(spin_orbitals.tolist(), length)), dtype=np.int64)
            members = members.reshape(comb(len(spin_orbitals), length), length)
        irrep = np.bitwise_xor.reduce(orbital_irreps[members % n], axis=1)
        classes = spin_class((members >= n).sum(axis=1), irrep)
        order = np.argsort(classes, kind="stable")
        self.length = length
        self.members, self.classes = members[order], classes[order]
        self.first = group_starts(self.classes, N_IRREPS * (length + 1))
        self.counts = np.diff(self.first)

    def __len__(self) -> int:
        return len(self.members)

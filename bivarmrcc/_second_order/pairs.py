"""The integrals (o p|o′ q) of two occupied orbitals, which are all that second order needs."""

import numpy as np

from .._integrals.cholesky import CholeskyIntegrals
from .._integrals.pairs import PairTables
from .._integrals.transform import Rotation
from .._integrals.workers import in_threads
from .._model.arrays import Floats, Ints, members
from .._model.integrals import Integrals
from .._source.source import OrbitalSet, joined

ACTIVE, EXTERNAL = 0, 1  # the kinds of p and q


class OccupiedPairs:
    """o and o′ count the inactive and then the active orbitals.

    Vectors are transformed once, to L[o, p, J], and give each pair when it is asked for. Of exact
    integrals all pairs are kept, which is a small part of them.
    """

    def __init__(
        self, two_body: Integrals, inactive: OrbitalSet, active: OrbitalSet, external: OrbitalSet
    ) -> None:
        occupied, tables = joined(inactive, active), PairTables(two_body.irreps)
        self._irreps, self._sizes = occupied.irreps.tolist(), (len(active), len(external))
        self.members: list[list[Ints]] = [members(each.irreps) for each in (active, external)]
        self._functions = tables.members
        self._factors = [
            Rotation(tables, x.coefficients, x.irreps).factors for x in (active, external)
        ]
        self._vectors: dict[tuple[int, int, int], Floats] = {}  # by o, and p's kind and irrep
        self._exact: Floats | None = None
        if isinstance(two_body, CholeskyIntegrals):
            rotation = Rotation(two_body, occupied.coefficients, occupied.irreps)
            for pair_irrep, vectors in enumerate(two_body.vectors):
                for irrep, own, half in (
                    rotation.halves(vectors, pair_irrep) if vectors.size else ()
                ):
                    self._finish(irrep, rotation.new.members[own].tolist(), half)
        else:
            self._exact = two_body.active_pairs(occupied.coefficients, occupied.irreps)[1]

    def _finish(self, irrep: int, occupied: list[int], half: Floats) -> None:
        """`half` is [function of this irrep, o, J]."""

        def finish(place: int) -> None:
            for kind, factors in enumerate(self._factors):
                if irrep in factors:
                    self._vectors[occupied[place], kind, irrep] = factors[irrep] @ half[:, place]

        in_threads(finish, range(len(occupied)))

    def blocks(self, o: int, other: int, left: int, right: int) -> dict[int, tuple[int, Floats]]:
        """For each irrep of p, that of q and their block. Blocks that vanish may be missing."""
        found = {}
        for a, first in self._factors[left].items():
            if (b := a ^ self._irreps[o] ^ self._irreps[other]) not in self._factors[right]:
                continue
            if self._exact is not None:
                block = self._exact[o, other][np.ix_(self._functions[a], self._functions[b])]
                found[a] = b, first @ block @ self._factors[right][b].T
            elif (o, left, a) in self._vectors:
                found[a] = b, self._vectors[o, left, a] @ self._vectors[other, right, b].T
        return found

    def matrices(self, o: int, others: range, left: int, right: int) -> Floats:
        """[o′, p, q]"""
        result = np.zeros((len(others), self._sizes[left], self._sizes[right]))
        for matrix, other in zip(result, others, strict=True):
            for a, (b, block) in self.blocks(o, other, left, right).items():
                matrix[np.ix_(self.members[left][a], self.members[right][b])] = block
        return result

    def whole(self, first: range, others: range, left: int, right: int) -> Floats:
        """[o, o′, p, q]"""
        result = np.zeros((len(first), len(others), self._sizes[left], self._sizes[right]))

        def fill(place: int) -> None:
            result[place] = self.matrices(first[place], others, left, right)

        in_threads(fill, range(len(first)))
        return result

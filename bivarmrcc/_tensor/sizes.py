"""The planner's cost model: typical sizes, from orbital counts alone.

It only ranks contraction orders, and stays the same along a scan. census.py counts exactly.
"""

from itertools import product
from math import comb

import numpy as np

from .._algebra.memo import memoised
from .._model.arrays import N_IRREPS
from .._model.problem import Partition
from .kinds import Contraction, Side, Sides
from .matrices import Orientation, orient

# The model's machine: it only has to rank contraction orders, and the two engines.
_SECONDS_PER_FLOP = 4e-11
_SECONDS_PER_ELEMENT = 2e-9
_SECONDS_PER_CALL = 2e-5
# Spin conservation leaves about this share of a tensor, and of a contraction.
_SPIN_SHARE, _SPIN_SHARE_OF_WORK = 3 / 8, 5 / 32
# Against gathering an element: reading a vertex's pack, and clearing and filling an intermediate.
_MOVES_OF_A_PACK, _MOVES_OF_AN_INTERMEDIATE = 0.15, 1.5

SHARED_ROOM = 1 << 19  # numbers that the S of other sweeps may add to the largest of a batch
STRIP_ROWS = 128  # of the ladder's integrals that are made at a time, for each irrep
# The numbers of vertices that are kept as packs in any job, and in addition for each amplitude.
_LEAST_PACKS, _PACKS_PER_AMPLITUDE = 12e6, 8


def pack_room(n_amplitudes: float) -> float:
    """How many numbers of the vertices are kept, rather than looked up in each iteration."""
    return _LEAST_PACKS + _PACKS_PER_AMPLITUDE * n_amplitudes


class Sizes:
    def __init__(self, partition: Partition) -> None:
        self._occupied = sum(partition.active_electrons)
        self._empty = 2 * partition.n_active - self._occupied
        self._outer = 2 * partition.n_inactive, 2 * partition.n_external
        shares = np.bincount(partition.irreps, minlength=N_IRREPS) / max(partition.n_orbitals, 1)
        self._symmetry_share = 1 / np.count_nonzero(shares)

    @property
    def _key(self) -> tuple[object, ...]:
        return self._occupied, self._empty, self._outer, self._symmetry_share

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sizes) and self._key == other._key

    def side(self, side: Side, which: int) -> int:
        outer, active = self._outer[which], (self._occupied, self._empty)[which]
        lines = sum(
            comb(active, k) * comb(outer, side.lines - k)
            for k in range(side.active, side.lines + 1)
        )
        return comb(outer, side.free) * lines

    @memoised
    def indices(self, sides: Sides) -> int:
        return self.side(sides.hole, 0) * self.side(sides.particle, 1)

    def _shapes(self, electrons: int, degree: int | None) -> list[tuple[int, int]]:
        """(holes, particles) of the monomials that add so many electrons."""
        return [
            (holes, holes + electrons)
            for holes in range(max(0, -electrons), self._occupied + 1)
            if degree is None or 2 * holes + electrons <= degree
        ]

    @memoised
    def monomials(self, electrons: int, degree: int | None = None) -> int:
        shapes = self._shapes(electrons, degree)
        return sum(comb(self._occupied, h) * comb(self._empty, p) for h, p in shapes)

    @memoised
    def products(self, first: int, degree: int | None, second: int) -> int:
        return sum(
            comb(self._occupied, h + h2)
            * comb(h + h2, h)
            * comb(self._empty, p + p2)
            * comb(p + p2, p)
            for h, p in self._shapes(first, degree)
            for h2, p2 in self._shapes(second, None)
        )

    def algebra(self) -> int:
        """All monomials of tensors."""
        shapes = product(range(self._empty + 3), range(self._occupied + 3))
        return sum(comb(self._occupied, h) * comb(self._empty, p) for h, p in shapes)

    def exists(self, sides: Sides) -> bool:
        return bool(self.indices(sides) and self.monomials(sides.active_electrons))

    @memoised
    def oriented(self, contraction: Contraction, output: int) -> tuple[Orientation, list[float]]:
        """With the rough cost of moving each of its matrices."""
        orientation = orient(contraction, output, [self.indices(x) for x in contraction[:3]])
        costs = [
            self.indices(fast)
            * self.indices(slow)
            * self.monomials(kind.sides.active_electrons, kind.degree)
            * (1 if kind.degree is None else _MOVES_OF_A_PACK)
            for kind, fast, slow, _ in orientation.matrices
        ]
        return orientation, costs

    @memoised
    def seconds(self, contraction: Contraction) -> float:
        left, inner, right = map(self.indices, contraction[:3])
        first, second, result = contraction.kinds
        monomials = [
            self.monomials(kind.sides.active_electrons, kind.degree) for kind in contraction.kinds
        ]
        products = monomials[0]
        if second.degree is None:
            products = self.products(
                first.sides.active_electrons, first.degree, second.sides.active_electrons
            )
        flops = 2 * left * inner * right * products * self._symmetry_share**2 * _SPIN_SHARE_OF_WORK
        result_moves = 1 if result.storage == "amplitudes" else _MOVES_OF_AN_INTERMEDIATE
        moved = (
            left * inner * monomials[0] * (1 if first.degree is None else _MOVES_OF_A_PACK)
            + inner * right * monomials[1]
            + left * right * monomials[2] * result_moves
        ) * self._symmetry_share * _SPIN_SHARE  # fmt: skip
        return flops * _SECONDS_PER_FLOP + moved * _SECONDS_PER_ELEMENT + _SECONDS_PER_CALL

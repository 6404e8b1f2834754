"""Changes of orbitals on matrices whose rows are the pairs of one irrep.

Every orbital belongs to one irrep, so each step is a gather of whole rows and a small DGEMM.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._model.arrays import Floats, Ints
from .._native.pair_algebra import half_transformed, rotate
from .pairs import PairBlocks, PairTables
from .workers import in_threads

_CHUNK_ELEMENTS = 1 << 21
_WIDE = 128  # columns


def chunks(length: int, row_elements: int) -> Iterator[slice]:
    step = max(1, _CHUNK_ELEMENTS // max(1, row_elements))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


class Rotation:
    """From the `old` orbitals to the columns of `coefficients`, whose labels are `irreps`."""

    def __init__(self, old: PairTables, coefficients: Floats, irreps: Ints) -> None:
        self.old, self.new = old, PairTables(irreps)
        self.factors = {  # [irrep][new orbital, old orbital]
            irrep: np.ascontiguousarray(coefficients[old.members[irrep][:, None], own].T, float)
            for irrep, own in self.new.members.items()
        }

    def pairs(self, source: Floats, target: Floats, pair_irrep: int) -> None:
        """Both orbitals of each row. The `target` may be the first rows of the `source`."""
        factors = self.factors
        parts = [
            (self.old.places(a, b), self.new.places(a, b), factors[a], factors[b])
            for a in factors
            if (b := a ^ pair_irrep) <= a and b in factors
        ]
        rotate(source, target, parts)

    def wide_pairs(self, source: Floats, target: Floats, pair_irrep: int) -> None:
        """As `pairs`, for few new orbitals. Reading is then the cost, and long runs save it."""
        for start in range(0, source.shape[1], _WIDE):
            columns = slice(start, start + _WIDE)
            for a, left in self.factors.items():
                if (b := a ^ pair_irrep) <= a and b in self.factors:
                    half = half_transformed(
                        source[:, columns], self.old.places(a, b), self.factors[b]
                    )
                    in_threads(
                        partial(self._second_half, left, half, target[:, columns], a, b),
                        range(half.shape[1]),
                    )

    def _second_half(
        self, left: Floats, half: Floats, target: Floats, a: int, b: int, j: int
    ) -> None:
        first = j if a == b else 0
        target[self.new.places(a, b)[first:, j]] = left[first:] @ half[:, j]

    def halves(self, source: Floats, pair_irrep: int) -> Iterator[tuple[int, int, Floats]]:
        """One orbital of each row: the irreps of the old p and the new u, and [p, u, column]."""
        for b, factor in self.factors.items():
            if (a := b ^ pair_irrep) in self.old.members:
                yield a, b, half_transformed(source, self.old.places(a, b), factor)


def transformed_blocks(integrals: PairBlocks, rotation: Rotation) -> Floats:
    """The `data` of the new `PairBlocks`.

    A half-transformed block is longer than the finished one that it turns into. It reaches over
    the places of the blocks that are yet to come, and so takes next to no memory of its own.
    """
    sizes = np.array([len(p) for p, _ in rotation.new.pairs])
    lengths = np.maximum(sizes, [len(block) for block in integrals.blocks])
    starts = np.cumsum(sizes**2) - sizes**2
    data = np.empty((starts + lengths * sizes).max())
    for irrep, block in enumerate(integrals.blocks):
        if size := sizes[irrep]:
            half = data[starts[irrep] :][: lengths[irrep] * size].reshape(-1, size)
            rotation.pairs(block.T, half[: len(block)].T, irrep)
            rotation.pairs(half[: len(block)], half[:size], irrep)
            del half
    data.resize(sizes @ sizes, refcheck=False)
    return data


def active_pair_integrals(integrals: PairBlocks, rotation: Rotation) -> tuple[Floats, Floats]:
    """(uv|pq) and (pu|qv) as [u, v, p, q], for the new orbitals u and v."""
    old, new = integrals.members, rotation.new.members
    n, n_active = len(integrals.irreps), len(rotation.new.irreps)
    coulomb, exchange = np.zeros((2, n_active, n_active, n, n))
    for irrep, block in enumerate(integrals.blocks):
        for a, b, half in rotation.halves(block, irrep):  # (pu|rs)
            u, p = new[b][:, None], old[a][:, None, None]
            for c, d, both in rotation.halves(half.reshape(-1, len(block)).T, irrep):
                both = both.reshape(*both.shape[:2], *half.shape[:2])  # [q, v, p, u]
                exchange[u, new[d], p, old[c][:, None, None, None]] = both.transpose(0, 2, 3, 1)
            if a in new:
                packed = np.tensordot(rotation.factors[a], half, 1)
                coulomb[new[a][:, None], new[b]] = integrals.unpacked(packed, irrep)
    return coulomb, exchange

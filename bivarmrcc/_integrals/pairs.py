"""How pairs of orbitals are numbered, and where each (pq|rs) is stored when all of them are."""

from functools import cached_property, lru_cache

import numpy as np

from .._model.arrays import N_IRREPS, Floats, Ints, members


@lru_cache(maxsize=16)  # CASSCF asks for those of its active space at every step
def _tables(labels: tuple[int, ...]) -> tuple[Ints, list[tuple[Ints, Ints]], Ints]:
    irreps = np.array(labels, dtype=np.int64)
    pair_irrep = irreps[:, None] ^ irreps
    first, second = np.tril_indices(len(irreps))
    pairs: list[tuple[Ints, Ints]] = [
        (first[own], second[own]) for own in members(pair_irrep[first, second])
    ]
    position = np.zeros_like(pair_irrep)
    for p, q in pairs:
        position[p, q] = position[q, p] = np.arange(len(p))
    return pair_irrep, pairs, position


class PairTables:
    """The pairs p ≥ q, sorted by the irrep of their product, as `Integrals` describes them."""

    def __init__(self, irreps: Ints) -> None:
        self.irreps: Ints = np.asarray(irreps, dtype=np.int64)
        self.pair_irrep, self.pairs, self.position = _tables(tuple(self.irreps.tolist()))
        self._places: dict[tuple[int, int], Ints] = {}

    @cached_property
    def members(self) -> dict[int, Ints]:
        """The orbitals of each irrep that has any."""
        return {irrep: own for irrep, own in enumerate(members(self.irreps)) if len(own)}

    def places(self, a: int, b: int) -> Ints:
        """[p, q]: `position` for the orbitals p of irrep a and q of irrep b."""
        if (a, b) not in self._places:
            self._places[a, b] = self.position[self.members[a][:, None], self.members[b]]
        return self._places[a, b]

    def packed(self, density: Floats, irrep: int = 0) -> Floats:
        """Over the pairs of one irrep, so that its product with a row is Σ_rs (pq|rs) D_rs."""
        p, q = self.pairs[irrep]
        return (density[p, q] + density[q, p]) / (1 + (p == q))

    def unpacked(self, values: Floats, irrep: int = 0) -> Floats:
        """[..., p, q] from values over the pairs of one irrep."""
        p, q = self.pairs[irrep]
        result = np.zeros(values.shape[:-1] + self.position.shape)
        result[..., p, q] = result[..., q, p] = values
        return result


class PairBlocks(PairTables):
    """Real (pq|rs) as one symmetric matrix over the pairs p ≥ q of each irrep."""

    def __init__(self, irreps: Ints, data: Floats | None = None) -> None:
        """`data` is the blocks, one after the other. Without it they are zero, to be filled."""
        super().__init__(irreps)
        sizes = np.array([len(p) for p, _ in self.pairs])
        self.offsets = np.concatenate([[0], np.cumsum(sizes**2)])
        self.data = np.zeros(self.offsets[N_IRREPS]) if data is None else data
        self.blocks = [
            self.data[start : start + size * size].reshape(size, size)
            for start, size in zip(self.offsets.tolist(), sizes.tolist(), strict=False)
        ]
        # (pq|rs) is data[row_start[p, q] + position[r, s]] when the two pairs share their irrep.
        self.row_start = self.offsets[self.pair_irrep] + self.position * sizes[self.pair_irrep]

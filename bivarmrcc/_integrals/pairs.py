"""How pairs of orbitals are numbered, and where each (pq|rs) is stored when all of them are."""

import numpy as np

from .._model.arrays import N_IRREPS, Ints


class PairTables:
    """The pairs p ≥ q, sorted by the irrep of their product."""

    def __init__(self, irreps: Ints) -> None:
        self.irreps: Ints = np.asarray(irreps, dtype=np.int64)
        n = len(self.irreps)
        self.pair_irrep: Ints = self.irreps[:, None] ^ self.irreps
        first, second = np.tril_indices(n)
        chosen = [self.pair_irrep[first, second] == g for g in range(N_IRREPS)]
        self.pairs: list[tuple[Ints, Ints]] = [(first[own], second[own]) for own in chosen]
        self.position: Ints = np.zeros((n, n), dtype=np.int64)  # among the pairs of its irrep
        for p, q in self.pairs:
            self.position[p, q] = self.position[q, p] = np.arange(len(p))


class PairBlocks(PairTables):
    """Real (pq|rs) as one symmetric matrix over the pairs p ≥ q of each irrep."""

    def __init__(self, irreps: Ints) -> None:
        """All zero. Fill them through `blocks`."""
        super().__init__(irreps)
        sizes = [len(p) for p, _ in self.pairs]
        self.offsets = np.concatenate([[0], np.cumsum(np.square(sizes))])
        self.data = np.zeros(self.offsets[-1])
        self.blocks = [
            self.data[self.offsets[g] : self.offsets[g + 1]].reshape(size, size)
            for g, size in enumerate(sizes)
        ]
        # (pq|rs) is data[row_start[p, q] + position[r, s]] when the two pairs share their irrep.
        self.row_start = (
            self.offsets[self.pair_irrep] + self.position * np.array(sizes)[self.pair_irrep]
        )

"""Where each (pq|rs) is stored, when all of them are."""

import numpy as np

from .._model.arrays import N_IRREPS, Ints


class PairBlocks:
    """Real (pq|rs) as one symmetric matrix over the pairs p ≥ q of each irrep."""

    def __init__(self, irreps: Ints) -> None:
        """All zero. Fill them through `blocks`."""
        self.irreps: Ints = np.asarray(irreps, dtype=np.int64)
        n = len(self.irreps)
        self.pair_irrep = self.irreps[:, None] ^ self.irreps
        first, second = np.tril_indices(n)
        chosen = [self.pair_irrep[first, second] == g for g in range(N_IRREPS)]
        self.pairs = [(first[members], second[members]) for members in chosen]
        sizes = [len(p) for p, _ in self.pairs]
        self.offsets = np.concatenate([[0], np.cumsum(np.square(sizes))])
        self.data = np.zeros(self.offsets[-1])
        self.blocks = [
            self.data[self.offsets[g] : self.offsets[g + 1]].reshape(size, size)
            for g, size in enumerate(sizes)
        ]
        # (pq|rs) is data[row_start[p, q] + position[r, s]] when the two pairs share their irrep.
        self.position = np.zeros((n, n), dtype=np.int64)
        for p, q in self.pairs:
            self.position[p, q] = self.position[q, p] = np.arange(len(p))
        self.row_start = (
            self.offsets[self.pair_irrep] + self.position * np.array(sizes)[self.pair_irrep]
        )

"""Two-electron integrals, blocked by point-group symmetry."""

from __future__ import annotations

import numpy as np

from .arrays import N_IRREPS, Floats, Ints


class PairIntegrals:
    """Real (pq|rs) as one symmetric matrix over the pairs p ≥ q of each irrep."""

    def __init__(self, irreps: Ints) -> None:
        """All zero. Fill them through `blocks`."""
        self.irreps = np.asarray(irreps, dtype=np.int64)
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

    @classmethod
    def from_array(cls, eri: Floats, irreps: Ints) -> PairIntegrals:
        """From (n, n, n, n) or PySCF's 4-fold or 8-fold packing. Forbidden elements are dropped."""
        result = cls(irreps)
        for block, (p, q) in zip(result.blocks, result.pairs, strict=True):
            packed = p * (p + 1) // 2 + q
            for row, index in enumerate(packed):
                if eri.ndim == 4:
                    block[row] = eri[p[row], q[row], p, q]
                elif eri.ndim == 2:
                    block[row] = eri[index, packed]
                else:
                    lower = eri[index * (index + 1) // 2 + packed[: row + 1]]
                    block[row, : row + 1] = block[: row + 1, row] = lower
        return result

    def values(self, p: Ints, q: Ints, r: Ints | int, s: Ints) -> Floats:
        """(pq|rs) for index arrays that broadcast together."""
        allowed = self.pair_irrep[p, q] == self.pair_irrep[r, s]
        return self.data[(self.row_start[p, q] + self.position[r, s]) * allowed] * allowed

    def dense(self) -> Floats:
        """The (n, n, n, n) array, for small n."""
        everything = np.arange(len(self.irreps))
        return self.values(*np.ix_(everything, everything, everything, everything))

    def selected(self, orbitals: Ints) -> PairIntegrals:
        """The integrals over these orbitals, in this order."""
        result = PairIntegrals(self.irreps[orbitals])
        for old, new, (p, q) in zip(self.blocks, result.blocks, result.pairs, strict=True):
            kept = self.position[orbitals[p], orbitals[q]]
            new[:] = old[np.ix_(kept, kept)]
        return result

    def coulomb_exchange(self, density: Floats) -> tuple[Floats, Floats]:
        """J_pq = Σ (pq|rs) D_rs and K_pq = Σ (ps|rq) D_rs. The cost follows D's non-zeros."""
        n = len(self.irreps)
        p, q = np.arange(n)[:, None, None], np.arange(n)[None, :, None]
        coulomb, exchange = np.zeros((n, n)), np.zeros((n, n))
        for r in np.flatnonzero(density.any(axis=1)).tolist():
            s = np.flatnonzero(density[r])
            coulomb += self.values(p, q, r, s) @ density[r, s]
            exchange += self.values(p, s, r, q) @ density[r, s]
        return coulomb, exchange

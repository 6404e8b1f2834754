"""Exact two-electron integrals, blocked by point-group symmetry."""

from __future__ import annotations

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.integrals import Integrals
from .._native.pair_algebra import fock_supermatrix, triangle_product
from .pairs import PairBlocks
from .transform import Rotation, active_pair_integrals, chunks, transformed_blocks

_FEW_ORBITALS = 48


class PairIntegrals(PairBlocks):
    """The `Integrals` interface, served from blocks that hold every element."""

    threshold: float | None = None
    n_vectors = None
    _supermatrix: Floats | None = None

    @classmethod
    def from_array(cls, eri: Floats, irreps: Ints) -> PairIntegrals:
        """From (n, n, n, n) or PySCF's 4-fold or 8-fold packing. Forbidden elements are dropped."""
        result = cls(irreps)
        for block, (p, q) in zip(result.blocks, result.pairs, strict=True):
            if eri.ndim == 4:
                for own in chunks(len(p), len(p)):
                    block[own] = eri[p[own, None], q[own, None], p, q]
                continue
            packed = p * (p + 1) // 2 + q
            for row, index in enumerate(packed):
                if eri.ndim == 2:
                    block[row] = eri[index, packed]
                else:
                    lower = eri[index * (index + 1) // 2 + packed[: row + 1]]
                    block[row, : row + 1] = block[: row + 1, row] = lower
        return result

    def values(self, p: Ints, q: Ints, r: Ints | int, s: Ints) -> Floats:
        allowed = self.pair_irrep[p, q] == self.pair_irrep[r, s]
        return self.data[(self.row_start[p, q] + self.position[r, s]) * allowed] * allowed

    def rows(self, p: Ints, q: Ints) -> Floats:
        return self.blocks[self.pair_irrep[p[0], q[0]]][self.position[p, q]]

    def selected(self, orbitals: Ints) -> PairIntegrals:
        result = PairIntegrals(self.irreps[orbitals])
        for old, new, (p, q) in zip(self.blocks, result.blocks, result.pairs, strict=True):
            kept = self.position[orbitals[p], orbitals[q]]
            for own in chunks(len(kept), len(old)):
                new[own] = old[kept[own]].take(kept, axis=1)
        return result

    def coulomb_exchange(self, density: Floats) -> tuple[Floats, Floats]:
        n = len(self.irreps)
        p, q = np.arange(n)[:, None, None], np.arange(n)[None, :, None]
        coulomb, exchange = np.zeros((n, n)), np.zeros((n, n))
        for r in np.flatnonzero(density.any(axis=1)).tolist():
            s = np.flatnonzero(density[r])
            coulomb += self.values(p, q, r, s) @ density[r, s]
            exchange += self.values(p, s, r, q) @ density[r, s]
        return coulomb, exchange

    def coulomb(self, density: Floats) -> Floats:
        result = np.zeros(density.shape)
        for irrep, block in enumerate(self.blocks):
            if (packed := self.packed(density, irrep)).any():
                result += self.unpacked(block @ packed, irrep)
        return result

    def mean_field(self, density: Floats) -> Floats:
        if not density.any():
            return np.zeros(density.shape)
        if self._supermatrix is None:
            # A file's own orbitals give a nearly diagonal density, which does not repay one.
            if np.count_nonzero(density) < 2 * len(density):
                coulomb, exchange = self.coulomb_exchange(density)
                return coulomb - 0.5 * exchange
            self._supermatrix = fock_supermatrix(self)
        return self.unpacked(triangle_product(self._supermatrix, self.packed(density)))

    def exchange(self, density: Floats) -> Floats:
        coulomb = self.unpacked(self.blocks[0] @ self.packed(density))
        return 2 * (coulomb - self.mean_field(density))

    def active_pairs(self, active: Floats, irreps: Ints) -> tuple[Floats, Floats]:
        return active_pair_integrals(self, Rotation(self, active, irreps))

    def transformed(self, coefficients: Floats, irreps: Ints) -> PairIntegrals:
        if len(irreps) > max(_FEW_ORBITALS, len(self.irreps) // 2):
            self._supermatrix = None  # this transformation is the peak of memory
        return PairIntegrals(irreps, transformed_blocks(self, Rotation(self, coefficients, irreps)))

    def fingerprint(self) -> tuple[float, float]:
        weighted = sum(uneven_sum(block) / max(1, len(block)) for block in self.blocks)
        return float(np.linalg.norm(self.data)), weighted


def uneven_sum(matrix: Floats) -> float:
    """Its uneven weights make it feel a change of sign or order."""
    weights = 1.5 + np.sin(np.arange(len(matrix)))
    return float(weights @ matrix @ weights)


def explicit(integrals: Integrals) -> PairIntegrals:
    """Every element, for FCI vectors and for files."""
    if isinstance(integrals, PairIntegrals):
        return integrals
    result = PairIntegrals(integrals.irreps)
    for block, (p, q) in zip(result.blocks, result.pairs, strict=True):
        block[:] = integrals.rows(p, q) if len(p) else 0.0
    return result


def dense(integrals: Integrals) -> Floats:
    """The (n, n, n, n) array, for small n."""
    everything = np.arange(len(integrals.irreps))
    return integrals.values(*np.ix_(everything, everything, everything, everything))

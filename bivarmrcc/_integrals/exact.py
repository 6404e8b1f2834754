"""Exact two-electron integrals, blocked by point-group symmetry."""

from __future__ import annotations

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.integrals import Integrals, SpinOrbitalIntegrals
from .._native.spin_integrals import SpinIntegrals
from .pairs import PairBlocks
from .transform import active_pair_integrals, fock_supermatrix, transform_into

_FEW_ORBITALS = 48


class PairIntegrals(PairBlocks):
    """The `Integrals` interface, served from blocks that hold every element."""

    _supermatrix: Floats | None = None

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
        allowed = self.pair_irrep[p, q] == self.pair_irrep[r, s]
        return self.data[(self.row_start[p, q] + self.position[r, s]) * allowed] * allowed

    def rows(self, p: Ints, q: Ints) -> Floats:
        return self.blocks[self.pair_irrep[p[0], q[0]]][self.position[p, q]]

    def selected(self, orbitals: Ints) -> PairIntegrals:
        result = PairIntegrals(self.irreps[orbitals])
        for old, new, (p, q) in zip(self.blocks, result.blocks, result.pairs, strict=True):
            kept = self.position[orbitals[p], orbitals[q]]
            new[:] = old[np.ix_(kept, kept)]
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

    def mean_field(self, density: Floats) -> Floats:
        if self._supermatrix is None:
            # A file's own orbitals give a nearly diagonal density, which does not repay one.
            if np.count_nonzero(density) < 2 * len(density):
                coulomb, exchange = self.coulomb_exchange(density)
                return coulomb - 0.5 * exchange
            self._supermatrix = fock_supermatrix(self)
        return self._contracted(self._supermatrix, density)

    def exchange(self, density: Floats) -> Floats:
        return 2 * (self._contracted(self.blocks[0], density) - self.mean_field(density))

    def _contracted(self, matrix: Floats, density: Floats) -> Floats:
        """Σ_rs matrix[pq, rs] D_rs, for a matrix over the totally symmetric pairs."""
        p, q = self.pairs[0]
        result = np.zeros_like(density)
        result[p, q] = result[q, p] = matrix @ (density[p, q] * (2 - (p == q)))
        return result

    def active_pairs(self, active: Floats, irreps: Ints) -> tuple[Floats, Floats]:
        return active_pair_integrals(self, active, irreps)

    def transformed(self, coefficients: Floats, irreps: Ints) -> PairIntegrals:
        if len(irreps) > max(_FEW_ORBITALS, len(self.irreps) // 2):
            self._supermatrix = None  # this transformation is the peak of memory
        result = PairIntegrals(irreps)
        transform_into(result, self, coefficients)
        return result

    def antisymmetrised(
        self, first: Ints, last: Ints, bra: Floats, ket: Floats
    ) -> SpinOrbitalIntegrals:
        return SpinIntegrals(self, first, last, bra, ket)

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

"""The states of the active orbitals with some electrons added or removed."""

from dataclasses import dataclass

import numpy as np

from .._algebra.active import MODEL, ActiveAlgebra, Sector
from .._algebra.memo import memoised
from .._ci import bits
from .._model.arrays import Flags, Floats
from .._native.monomials import product_table
from .model_space import ModelSpace

_DEGENERATE = 1e-6  # hartree


@dataclass(frozen=True)
class Modes:
    """Eigenstates of the active H in one sector, measured from the CASCI state."""

    vectors: Floats | None  # [monomial, mode], orthonormal; None where the modes are the monomials
    energies: Floats  # [mode]
    charges: Floats  # [mode, active orbital]: the electrons that each orbital gains


def averaged_over_shells(values: Floats, energies: Floats) -> Floats:
    """The mean of `values` over the rows of equal energy, which no rotation among them changes."""
    order = np.argsort(energies, kind="stable")
    shell = np.empty(len(order), dtype=np.int64)
    shell[order] = np.cumsum(np.diff(energies[order], prepend=energies.min()) > _DEGENERATE)
    sums = np.zeros((shell.max() + 1, values.shape[1]))
    np.add.at(sums, shell, values)
    return (sums / np.bincount(shell)[:, None])[shell]


class ActiveModes:
    """For a sector of more than `dense_limit` monomials, the diagonal of H stands in."""

    def __init__(self, model_space: ModelSpace, active: ActiveAlgebra, dense_limit: int) -> None:
        self.model_space, self._active, self._dense_limit = model_space, active, dense_limit
        self.c = model_space.to_monomials(active, model_space.vector)
        self._own_occupations = self.c**2 @ self._occupations(MODEL) / (self.c @ self.c)
        self._latest: dict[Sector, Floats] = {}

    def _occupations(self, sector: Sector) -> Floats:
        """[monomial, active orbital]"""
        active = self._active
        determinants = active.monomials(sector) ^ np.uint64(active.reference)
        alpha, beta = (bits.occupations(x, active.n_orbitals) for x in active.by_spin(determinants))
        return (alpha + beta).astype(np.float32)

    def _hamiltonian(self, sector: Sector) -> Floats:
        """Over the sector's monomials: the matrix, or the diagonal of a large one."""
        if sector not in self._latest:
            sigma, irrep, address, signs = self.model_space.sector(self._active, sector)
            if len(address) > self._dense_limit:
                return sigma.diagonal(irrep)[address]
            matrix = sigma.matrix(irrep)[np.ix_(address, address)] * np.outer(signs, signs)
            self._latest = {sector: matrix}
        return self._latest[sector]

    def _modes(self, sector: Sector, energies: Floats, vectors: Floats | None) -> Modes:
        occupations = self._occupations(sector)
        if vectors is not None:
            occupations = averaged_over_shells(vectors.T**2 @ occupations, energies)
            vectors = np.ascontiguousarray(vectors)
        charges = (occupations - self._own_occupations).astype(np.float32)
        return Modes(vectors, energies - self.model_space.active_energy, charges)

    @memoised
    def whole(self, sector: Sector) -> Modes:
        hamiltonian = self._hamiltonian(sector)
        if hamiltonian.ndim == 1:
            return self._modes(sector, hamiltonian, None)
        return self._modes(sector, *np.linalg.eigh(hamiltonian))

    def within(self, sector: Sector, columns: Flags) -> Modes:
        """A truncated manifold reaches only the C X_μ|Φ0⟩ of its own `columns` μ."""
        if columns.all() or len(columns) > self._dense_limit:
            return self.whole(sector)
        model, monomials = self._active.monomials(MODEL), self._active.monomials(sector)
        factor, column, row, sign = product_table(model, monomials[columns], monomials).T
        spanned = np.zeros((len(monomials), columns.sum()))
        spanned[row, column] = sign * self.c[factor]
        basis = np.linalg.qr(spanned)[0]
        energies, vectors = np.linalg.eigh(basis.T @ self._hamiltonian(sector) @ basis)
        return self._modes(sector, energies, basis @ vectors)

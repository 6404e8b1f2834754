"""Operators on the active space, as matrices over the monomials of two sectors.

A vector over a sector's monomials γ stands for Σ_γ v_γ θ_γ|Φ0⟩. An active creator or annihilator
is θ_b, which puts b into the monomial, or θ_b†, which takes it out. Either gives a minus sign for
each θ before place b.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from .._algebra.active import MODEL, ActiveAlgebra, Sector
from .._algebra.memo import memoised
from .._ci.bits import popcount
from .._model.arrays import N_IRREPS, Floats, Ints
from .._native.monomials import product_table
from .._native.triples_operands import string_table

_ONE = np.uint64(1)


class ActiveStrings(NamedTuple):
    """Products x = a†(creators[x]) a(annihilators[x]), and what each does to a monomial's bits."""

    creators: Ints  # [x, place]: active spin orbitals
    annihilators: Ints
    flips: Ints  # [x], like the rest
    checked: Ints  # x gives the monomial γ only if these bits of γ
    expected: Ints  # have these values
    passed: Ints  # the sign is minus for each of these bits in γ,
    swaps: Ints  # and for each of these swaps


class Resolvent(NamedTuple):
    """Within one sector. A mode is an eigenvector of the Fock operator's active part."""

    energies: Floats  # [mode], above that of Φ0
    right: Floats  # [mode, γ]: applies C⁻¹, and goes over to the modes
    left: Floats  # [mode, γ]: applies Cᵀ, likewise


class ActiveOperators:
    """`c` is over the model sector, and `fock` is over the active spatial orbitals."""

    def __init__(self, active: ActiveAlgebra, c: Floats, fock: Floats) -> None:
        self.active, self.c = active, c
        # It couples no occupied spin orbital to an empty one, so that Φ0 is an eigenvector.
        self._fock = np.kron(np.eye(2), fock) * (active.occupied[:, None] == active.occupied)

    @memoised
    def size(self, sector: Sector) -> int:
        return int(self.active.sizes(*map(np.array, sector)))

    def strings(self, creators: Ints, annihilators: Ints) -> ActiveStrings:
        flips, checked, expected, passed = np.zeros((4, len(creators)), dtype=np.uint64)
        swaps = np.zeros(len(creators), dtype=np.int64)
        # From the left, each operator is undone in turn. a†(b) must have left b occupied.
        for orbitals, occupation in ((creators, ~np.uint64(0)), (annihilators, np.uint64(0))):
            for bit in _ONE << orbitals.T.astype(np.uint64):
                expected |= bit & ~checked & (occupation ^ np.uint64(self.active.reference))
                swaps += popcount(flips & (bit - _ONE))
                flips, checked, passed = flips ^ bit, checked | bit, passed ^ (bit - _ONE)
        return ActiveStrings(creators, annihilators, flips, checked, expected, passed, swaps)

    def applied(self, x: ActiveStrings, source: Sector, target: Sector) -> Ints:
        """Rows (x, μ, γ, ⟨γ|x|μ⟩) that do not vanish, with μ in `source` and γ in `target`."""
        return string_table(x, self.active.monomials(source), self.active.monomials(target))

    @memoised
    def products(self, first: Sector, second: Sector, target: Sector) -> Ints:
        """Rows (μ, ν, γ, sign) with θ_μ θ_ν = sign · θ_γ."""
        monomials = self.active.monomials
        table = product_table(monomials(first), monomials(second), monomials(target))
        return np.ascontiguousarray(table, dtype=np.int64)

    @memoised
    def model_operator(self, sector: Sector) -> Floats:
        """C as [γ, μ]. It commutes with every θ."""
        mu, nu, gamma, sign = self.products(sector, MODEL, sector).T
        result = np.zeros((self.size(sector),) * 2)
        result[gamma, mu] = sign * self.c[nu]
        return result

    @memoised
    def _inverse(self, sector: Sector) -> Floats:
        return np.linalg.inv(self.model_operator(sector))

    def conjugated(self, strings: ActiveStrings, change: Sector) -> Floats:
        """[ν, x] = ⟨ν|C⁻¹ x C|Φ0⟩, through [x, C], so that it is exact where the two commute."""
        x, mu, nu, sign = self.applied(strings, MODEL, change).T
        bare, dressed = np.zeros((2, self.size(change), len(strings.flips)))
        bare[nu, x], dressed[nu, x] = sign * (mu == 0), sign * self.c[mu]
        return bare + self._inverse(change) @ (dressed - self.model_operator(change) @ bare)

    def fock_matrix(self, sector: Sector) -> Floats:
        """[F, θ_μ]|Φ0⟩ = (F − ⟨Φ0|F|Φ0⟩) θ_μ|Φ0⟩ as [γ, μ]."""
        n, irreps = self.size(sector), np.tile(self.active.irreps, 2)
        matrix = -np.diag(self._fock) @ self.active.occupied * np.eye(n)
        p, q = np.nonzero(self._fock * (irreps[:, None] == irreps))
        x, mu, gamma, sign = self.applied(self.strings(p[:, None], q[:, None]), sector, sector).T
        np.add.at(matrix, (gamma, mu), sign * self._fock[p, q][x])
        return matrix

    @memoised
    def resolvent(self, sector: Sector) -> Resolvent:
        energies, modes = np.linalg.eigh(self.fock_matrix(sector))
        right, left = modes.T @ self._inverse(sector), modes.T @ self.model_operator(sector).T
        return Resolvent(energies, right, left)

    @memoised
    def sectors(self, n_holes: int, n_particles: int, level: int) -> list[Sector]:
        """Those that have monomials, and give this level with so many outer indices."""
        found = []
        for hole_beta, particle_beta in product(range(n_holes + 1), range(n_particles + 1)):
            beta = hole_beta - particle_beta
            alpha = n_holes - n_particles - beta
            if n_holes + n_particles + abs(alpha) + abs(beta) == 2 * level:
                found += [Sector(alpha, beta, irrep) for irrep in range(N_IRREPS)]
        return [sector for sector in dict.fromkeys(found) if self.size(sector)]

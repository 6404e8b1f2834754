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

_ONE = np.uint64(1)


class ActiveStrings(NamedTuple):
    """Products x = a†(creators[x]) a(annihilators[x]), and what each does to a monomial's bits."""

    creators: Ints  # [x, place]: active spin orbitals
    annihilators: Ints
    flips: Ints  # [x, 1], like the rest
    checked: Ints  # x gives the monomial γ only if these bits of γ
    expected: Ints  # have these values
    passed: Ints  # the sign is minus for each of these bits in γ,
    swaps: Ints  # and for each of these swaps

    def part(self, chosen: slice) -> "ActiveStrings":
        return ActiveStrings(*(each[chosen] for each in self))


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
        columns = (each[:, None] for each in (flips, checked, expected, passed, swaps))
        return ActiveStrings(creators, annihilators, *columns)

    def applied(self, x: ActiveStrings, source: Sector, target: Sector) -> tuple[Ints, Floats]:
        """⟨γ|x|v⟩ is signs[x, γ] · v[origins[x, γ]], with v in `source` and γ in `target`."""
        masks = self.active.monomials(target)
        reached = masks & x.checked == x.expected
        signs = (1.0 - 2.0 * ((popcount(masks & x.passed) + x.swaps) & 1)) * reached
        return self.active.monomials(source).searchsorted(masks ^ x.flips) * reached, signs

    @memoised
    def _products(self, first: Sector, second: Sector, target: Sector) -> Ints:
        monomials = self.active.monomials
        return product_table(monomials(first), monomials(second), monomials(target)).T

    def times(self, vectors: Floats, own: Sector, source: Sector, target: Sector) -> Floats:
        """[vector, γ, μ] = ⟨γ|θ_μ|vector⟩, for vectors in `own` and μ in `source`."""
        mu, nu, gamma, sign = self._products(source, own, target)
        result = np.zeros((len(vectors), self.size(target), self.size(source)))
        result[:, gamma, mu] = sign * vectors[:, nu]
        return result

    @memoised
    def model_operator(self, sector: Sector) -> Floats:
        """C as [γ, μ]. It commutes with every θ."""
        return self.times(self.c[None], MODEL, sector, sector)[0]

    def fock_matrix(self, sector: Sector) -> Floats:
        """[F, θ_μ]|Φ0⟩ = (F − ⟨Φ0|F|Φ0⟩) θ_μ|Φ0⟩ as [γ, μ]."""
        n, irreps = self.size(sector), np.tile(self.active.irreps, 2)
        matrix = -np.diag(self._fock) @ self.active.occupied * np.eye(n)
        p, q = np.nonzero(self._fock * (irreps[:, None] == irreps))
        origins, signs = self.applied(self.strings(p[:, None], q[:, None]), sector, sector)
        np.add.at(matrix, (np.arange(n), origins), signs * self._fock[p, q][:, None])
        return matrix

    @memoised
    def resolvent(self, sector: Sector) -> Resolvent:
        energies, modes = np.linalg.eigh(self.fock_matrix(sector))
        operator = self.model_operator(sector)
        right, left = np.linalg.solve(operator.T, modes).T, (operator @ modes).T
        return Resolvent(energies, np.ascontiguousarray(right), np.ascontiguousarray(left))

    def sectors(self, n_holes: int, n_particles: int, level: int) -> list[Sector]:
        """Those that have monomials, and give this level with so many outer indices."""
        found = []
        for hole_beta, particle_beta in product(range(n_holes + 1), range(n_particles + 1)):
            beta = hole_beta - particle_beta
            alpha = n_holes - n_particles - beta
            if n_holes + n_particles + abs(alpha) + abs(beta) == 2 * level:
                found += [Sector(alpha, beta, irrep) for irrep in range(N_IRREPS)]
        return [sector for sector in dict.fromkeys(found) if self.size(sector)]

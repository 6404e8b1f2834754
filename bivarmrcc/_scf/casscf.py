"""The CASSCF energy as a function of the orbitals, to second order, for Newton's method.

SCF is the special case of an empty, or half-filled high-spin, active space. The states may differ
in spin and irrep, and the CI problem is solved exactly at each set of orbitals.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._ci.casci import ActiveSpace, ModelState
from .._integrals.exact import PairIntegrals
from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .._numerics.trust_region import cayley
from .._source.source import OrbitalSet, Source


@dataclass(frozen=True)
class Wavefunction:
    """All that stays fixed while the orbitals, ordered core, active, external, rotate."""

    source: Source
    n_core: int
    space: ActiveSpace
    states: Sequence[ModelState]  # their weights add up to 1
    # How many first active orbitals keep apart from the core, and last ones from the external.
    held: tuple[int, int] = (0, 0)

    @property
    def active(self) -> slice:
        return slice(self.n_core, self.n_core + len(self.space.irreps))


class Expansion:
    """The energy of the orbitals C exp(K), to second order in the antisymmetric K."""

    def __init__(self, wavefunction: Wavefunction, orbitals: OrbitalSet) -> None:
        self.wavefunction, self.orbitals = wavefunction, orbitals
        source, space = wavefunction.source, wavefunction.space
        self._core, self._active = core, active = slice(wavefunction.n_core), wavefunction.active
        core_energy, core_fock = source.core_field(orbitals[core])
        self._core_fock = orbitals.matrix(core_fock)
        self._coulomb, self._exchange = map(
            orbitals.matrix,
            source.hamiltonian.two_body.active_pairs(orbitals[active].coefficients, space.irreps),
        )
        hamiltonian = self._in_active_space(
            core_energy, self._core_fock, self._coulomb[:, :, active, active]
        )
        self._solve(hamiltonian)
        self.fock = self._core_fock + self._active_field(self.density)
        self._lagrangian = self._active_lagrangian(self.density, self._pair_density)
        self._lagrangian[:, core] += 2 * self._core_fock[:, core]
        self._set_gradient()

    def _solve(self, hamiltonian: Hamiltonian) -> None:
        wavefunction = self.wavefunction
        self.states = [
            wavefunction.space.solve(hamiltonian, state) for state in wavefunction.states
        ]
        self.energy = sum(one.state.weight * one.energy for one in self.states)
        self.density = np.sum([one.state.weight * one.density() for one in self.states], axis=0)
        self._pair_density = np.sum(
            [one.state.weight * one.pair_density() for one in self.states], axis=0
        )

    def _set_gradient(self) -> None:
        core, active, orbitals = self._core, self._active, self.orbitals
        kind = np.searchsorted([active.start, active.stop], np.arange(len(orbitals)), side="right")
        same_irrep = orbitals.irreps[:, None] == orbitals.irreps
        self._free = (kind[:, None] > kind) & same_irrep
        n_full, n_empty = self.wavefunction.held
        self._free[active.start : active.start + n_full, core] = False
        self._free[active.stop :, active.stop - n_empty : active.stop] = False
        self.gradient = 2 * (self._lagrangian - self._lagrangian.T)[self._free]

    @property
    def active(self) -> OrbitalSet:
        return self.orbitals[self._active]

    @property
    def occupations(self) -> Floats:
        """Of the active natural orbitals, descending."""
        return np.linalg.eigvalsh(self.density)[::-1]

    def _in_active_space(self, constant: float, one_body: Floats, two_body: Floats) -> Hamiltonian:
        integrals = PairIntegrals.from_array(two_body, self.wavefunction.space.irreps)
        return Hamiltonian(constant, one_body[self._active, self._active], integrals)

    def _active_field(self, density: Floats) -> Floats:
        return np.tensordot(density, self._coulomb) - 0.5 * np.tensordot(density, self._exchange)

    def _active_lagrangian(self, density: Floats, pair_density: Floats) -> Floats:
        """The part of W = ½ ∂E/∂C that is linear in the active densities."""
        core, active = self._core, self._active
        result = np.zeros_like(self._core_fock)
        result[:, core] = 2 * self._active_field(density)[:, core]
        result[:, active] = self._core_fock[:, active] @ density + np.tensordot(
            self._coulomb[..., active], pair_density, axes=([0, 1, 3], [2, 3, 1])
        )
        return result

    def _generator(self, step: Floats) -> Floats:
        lower = np.zeros_like(self._lagrangian)
        lower[self._free] = step
        return lower - lower.T

    def moved(self, step: Floats) -> Expansion:
        return Expansion(self.wavefunction, self.orbitals.rotated(cayley(self._generator(step))))

    def finish(self) -> None:
        """The descent has ended here."""

    def _levels(self) -> Floats:
        return np.diag(self.fock)

    def hessian_diagonal(self) -> Floats:
        """Its one-electron estimate."""
        occupations = np.zeros(len(self.orbitals))
        occupations[self._core], occupations[self._active] = 2, np.diag(self.density)
        half = np.outer(self._levels(), occupations) - np.diag(self._lagrangian)
        return 2 * (half + half.T)[self._free]

    def hessian_product(self, step: Floats) -> Floats:
        core, active, orbitals = self._core, self._active, self.orbitals
        k = self._generator(step)
        k_active = k[:, active]

        def field_change(columns: slice, weighted: Floats) -> Floats:
            half = orbitals.coefficients @ weighted @ orbitals.coefficients[:, columns].T
            return orbitals.matrix(self.wavefunction.source.mean_field(half + half.T))

        core_field = field_change(core, 2 * k[:, core])
        active_field = field_change(active, k_active @ self.density)
        core_fock = self._core_fock @ k + core_field
        coulomb, exchange = self._coulomb @ k_active, self._exchange @ k_active
        change = np.zeros_like(k)
        change[:, core] = 2 * (self.fock @ k + core_field + active_field)[:, core]
        change[:, active] = (
            core_fock[:, active] @ self.density
            + np.tensordot(coulomb, self._pair_density, axes=([0, 1, 3], [2, 3, 1]))
            + 2 * np.tensordot(exchange, self._pair_density, axes=([0, 1, 3], [1, 2, 3]))
        )
        change += self._relaxation(core_fock - k @ self._core_fock, coulomb[:, :, active])
        total = 2 * change - self._lagrangian @ k - k @ self._lagrangian
        return (total - total.T)[self._free]

    def _relaxation(self, one_body: Floats, one_index: Floats) -> Floats:
        """What W gains as the CI vectors follow a change of the active space's integrals."""
        result = np.zeros_like(self.fock)
        flexible = [one for one in self.states if len(one.vector) > 1]
        if flexible:
            half = one_index + one_index.transpose(0, 1, 3, 2)
            perturbation = self._in_active_space(0.0, one_body, half + half.transpose(2, 3, 0, 1))
            for one in flexible:
                bra = 2 * one.state.weight * one.response(perturbation)
                result += self._active_lagrangian(one.density(bra), one.pair_density(bra))
        return result

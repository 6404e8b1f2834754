"""The electronic Hamiltonian in real, orthonormal, spin-restricted orbitals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .integrals import Integrals


@dataclass(frozen=True)
class Dipole:
    """μ = constant + Σ matrices[:, p, q] E_pq, so `matrices` holds −⟨p|r|q⟩."""

    constant: Floats  # [axis]
    matrices: Floats  # [axis, p, q]


@dataclass(frozen=True)
class Hamiltonian:
    core_energy: float
    one_body: Floats  # h[p, q]
    two_body: Integrals
    dipole: Dipole | None = None

    @property
    def irreps(self) -> Ints:
        return self.two_body.irreps

    @property
    def n_orbitals(self) -> int:
        return len(self.one_body)

    def fock(self, density: Floats) -> Floats:
        """h + J − K/2 for a spin-summed density matrix."""
        coulomb, exchange = self.two_body.coulomb_exchange(density)
        return self.one_body + coulomb - 0.5 * exchange

    def restricted(self, *, filled: Ints, kept: Ints) -> Hamiltonian:
        """The Hamiltonian of the `kept` orbitals in the field of the doubly `filled` ones."""
        density = np.zeros_like(self.one_body)
        density[filled, filled] = 2.0
        fock = self.fock(density)
        dipole = self.dipole and Dipole(
            self.dipole.constant + np.einsum("xpq,pq->x", self.dipole.matrices, density),
            self.dipole.matrices[:, kept[:, None], kept],
        )
        return Hamiltonian(
            self.core_energy + 0.5 * float(np.vdot(density, self.one_body + fock)),
            fock[np.ix_(kept, kept)],
            self.two_body.selected(kept),
            dipole,
        )

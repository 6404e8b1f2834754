"""The input's Hamiltonian over symmetry-adapted functions, wherever it came from."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._integrals.exact import uneven_sum
from .._model.arrays import Floats, Ints, Numbers
from .._model.hamiltonian import Dipole, Hamiltonian
from .._model.solution import Observer

_THRESHOLDS_IN_AN_ENERGY = 10


@dataclass(frozen=True)
class OrbitalSet:
    """Orthonormal columns over a Source's functions. Each belongs to one irrep."""

    coefficients: Floats
    irreps: Ints

    def __len__(self) -> int:
        return len(self.irreps)

    def __getitem__(self, chosen: Ints | slice) -> OrbitalSet:
        return OrbitalSet(self.coefficients[:, chosen], self.irreps[chosen])

    def density(self, occupations: Numbers | float) -> Floats:
        return (self.coefficients * occupations) @ self.coefficients.T

    def matrix(self, operator: Floats) -> Floats:
        return self.coefficients.T @ operator @ self.coefficients

    def rotated(self, rotation: Floats) -> OrbitalSet:
        return OrbitalSet(self.coefficients @ rotation, self.irreps)


def joined(*parts: OrbitalSet) -> OrbitalSet:
    return OrbitalSet(
        np.hstack([part.coefficients for part in parts]),
        np.concatenate([part.irreps for part in parts]),
    )


@dataclass
class Source:
    hamiltonian: Hamiltonian  # its functions need not be orthonormal
    overlap: Floats
    expansion: Floats  # the functions in the user's terms: atomic orbitals, or the input's own
    orbitals: OrbitalSet  # complete, in the order that `cas.indices` counts
    n_electrons: int
    irrep_names: dict[int, str]
    occupations: Ints | None = None  # of `orbitals`, where they are known
    orbital_energies: Floats | None = None
    ms2: int | None = None
    irrep_hint: int | None = None
    stays_on_branch: bool = False  # as in the request
    group: str | None = None
    molecule: str | None = None
    auxiliary_basis: str | None = None  # as in `Orbitals`
    observer: Observer = field(default_factory=Observer)
    mole: Any = None  # PySCF's; `atomic.over_pyscf` gives columns over its atomic orbitals
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def orthonormal(
        cls, hamiltonian: Hamiltonian, n_electrons: int, irrep_names: dict[int, str]
    ) -> Source:
        unit = np.eye(hamiltonian.n_orbitals)
        orbitals = OrbitalSet(unit, hamiltonian.irreps)
        return cls(hamiltonian, unit, unit, orbitals, n_electrons, irrep_names)

    @property
    def uncertainty(self) -> float:
        """What Cholesky vectors may change an orbital's energy by, in hartree."""
        return _THRESHOLDS_IN_AN_ENERGY * (self.hamiltonian.two_body.threshold or 0.0)

    def irrep_name(self, irrep: int) -> str:
        return self.irrep_names.get(irrep, str(irrep + 1))

    def mean_field(self, density: Floats) -> Floats:
        """J − K/2 of a totally symmetric density."""
        return self.hamiltonian.two_body.mean_field(density)

    def fock(self, density: Floats) -> Floats:
        return self.hamiltonian.one_body + self.mean_field(density)

    def core_field(self, filled: OrbitalSet) -> tuple[float, Floats]:
        """The energy and the Fock matrix of these doubly occupied orbitals."""
        density = filled.density(2.0)
        fock = self.fock(density)
        electronic = 0.5 * float(np.vdot(density, self.hamiltonian.one_body + fock))
        return self.hamiltonian.core_energy + electronic, fock

    def restricted(self, filled: OrbitalSet, kept: OrbitalSet) -> Hamiltonian:
        """The Hamiltonian of the `kept` orbitals in the field of the doubly `filled` ones."""
        energy, fock = self.core_field(filled)
        whole = self.hamiltonian
        dipole = whole.dipole and Dipole(
            whole.dipole.constant + np.tensordot(whole.dipole.matrices, filled.density(2.0)),
            kept.matrix(whole.dipole.matrices),
        )
        columns, rows = np.nonzero(kept.coefficients.T)
        if len(columns) == len(kept) and np.all(kept.coefficients[rows, columns] == 1):
            two_body = whole.two_body.selected(rows)
        else:
            two_body = whole.two_body.transformed(kept.coefficients, kept.irreps)
        return Hamiltonian(energy, kept.matrix(fock), two_body, dipole)

    def fingerprint(self) -> Floats:
        whole = self.hamiltonian
        length, weighted = whole.two_body.fingerprint()
        return np.array(
            [
                whole.n_orbitals,
                self.n_electrons,
                whole.core_energy,
                np.linalg.norm(whole.one_body),
                length,
                uneven_sum(whole.one_body) / whole.n_orbitals,
                weighted,
            ]
        )

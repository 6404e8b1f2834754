"""The analytic gradient: the energy's densities, the orbitals' response, derivative integrals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._algebra.pair_density import PairDensity
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Hamiltonian
from .._model.orbitals import Orbitals
from .._model.request import OrbitalRequest
from .._model.system import MolecularSystem
from .._molecule.atomic import function_scales
from .._molecule.mole import mole_of
from .atomic_density import AtomicDensity
from .conditions import multipliers
from .derivatives import one_electron_part, two_electron_part
from .fock import frozen_and_correlated, generalised_fock
from .nuclei import Nuclei
from .relaxation import DEGENERATE_STATES
from .response import Response, Terms
from .stationary import gap_to_other_states, stationary_wavefunction

_NOT_STATIONARY = 1e-4  # hartree per radian


@dataclass(frozen=True)
class Lagrangian:
    """E + T of response.py, but for the PairDensity's two-electron part. All matrices are over AOs.

    It is h·density + Σ A·J[B] over the `coulomb` pairs (A, B) + Σ A·K[B] over the `exchange` ones.
    """

    density: Floats
    fock: Floats  # its W
    coulomb: list[tuple[Floats, Floats]]
    exchange: list[tuple[Floats, Floats]]


class AnalyticGradient:
    def __init__(
        self,
        system: MolecularSystem,
        orbitals: Orbitals,
        residual: float,
        warn: Callable[[str], None],
    ) -> None:
        """The amplitudes are converged to `residual`."""
        assert orbitals.molecule is not None
        self._system, self._orbitals, self._warn = system, orbitals, warn
        self._noise = max(3 * residual, 1e-7)  # what that leaves in W
        self._mole: Any = mole_of(orbitals.molecule)
        self._columns = function_scales(self._mole)[:, None] * orbitals.coefficients

    def lagrangian(
        self, hamiltonian: Hamiltonian, request: OrbitalRequest, density: PairDensity, kinds: Ints
    ) -> Lagrangian:
        """`hamiltonian` is over all orbitals. The energy lets those of one kind mix freely."""
        reference = stationary_wavefunction(hamiltonian, self._orbitals, request)
        response, turned = Response(reference), reference.division.orbitals
        fock = turned.matrix(generalised_fock(hamiltonian, density))
        canonical, natural, undetermined = multipliers(
            response, fock, kinds[reference.origin], self._noise
        )
        terms, unsolved = response.solve(fock, canonical, natural)
        gap = gap_to_other_states(reference.source, self._orbitals)
        self._check(response, unsolved, reference.origin[np.argwhere(undetermined)], gap)

        columns = self._columns @ turned.coefficients
        frozen, correlated = map(
            turned.matrix, frozen_and_correlated(density, self._orbitals.n_frozen)
        )
        in_mean_fields = [
            (frozen, frozen / 2 + correlated),
            (terms.in_whole_field, response.core_density + response.active_density),
            (terms.in_core_field, response.core_density),
        ]
        pairs = [(columns @ a @ columns.T, columns @ b @ columns.T) for a, b in in_mean_fields]
        one_particle = frozen + correlated + terms.in_whole_field + terms.in_core_field
        fock += terms.fock
        return Lagrangian(
            columns @ one_particle @ columns.T,
            columns @ (fock + fock.T) @ columns.T / 2,
            pairs + _active_repulsion(columns, response, terms),
            [(a, -b / 2) for a, b in pairs],
        )

    def gradient(
        self, lagrangian: Lagrangian, density: PairDensity, should_stop: Callable[[], bool]
    ) -> Floats | None:
        """[atom, axis], or None if it was stopped."""
        nuclei, correlated = Nuclei(self._system), self._columns[:, self._orbitals.n_frozen :]
        atomic = AtomicDensity(density, correlated, lagrangian.coulomb, lagrangian.exchange)
        repulsion = two_electron_part(self._mole, nuclei, atomic, should_stop)
        if repulsion is None:
            return None
        relativistic = self._system.scalar_relativistic
        rest = one_electron_part(
            self._mole, lagrangian.density, lagrangian.fock, relativistic=relativistic
        )
        return repulsion + nuclei.symmetric_part(rest)

    def _check(self, response: Response, unsolved: float, undetermined: Ints, gap: float) -> None:
        orbitals, faults = self._orbitals, []
        if gap < DEGENERATE_STATES:
            faults.append(
                "the state is degenerate with another of its spin and irrep, so the surface has "
                "a cusp here. Use symmetry that tells them apart, or distort the geometry"
            )
        for p, q in undetermined[:1]:
            first, second = (f"{orbitals.numbers[k]} ({orbitals.roles[k]})" for k in (p, q))
            faults.append(
                f"the orbitals {first} and {second} are degenerate or nearly so, but the energy "
                "treats them differently. Use symmetry that tells them apart, freeze or make "
                "active only whole shells, or distort the geometry"
            )
        if response.relaxation.singular:
            faults.append(
                "a state that the orbitals are optimised for is degenerate with another. Give "
                "both the same weight in orbitals.states"
            )
        elif unsolved > self._noise:
            faults.append(
                "the energy depends on a rotation that the orbitals' own energy does not fix, as "
                "when an active orbital is exactly full or empty. Use fewer active orbitals, or "
                "average over more states"
            )
        if response.reference_gradient > _NOT_STATIONARY:
            faults.append(
                "the orbitals are not stationary for their states. Name each one's irrep in "
                "orbitals.states"
            )
        for fault in faults:
            self._warn(f"The gradient is ill defined: {fault}.")
        if self._columns.shape[1] < len(self._columns):
            self._warn(
                "The gradient is approximate: it neglects how the linearly dependent functions "
                "that were left out change with the geometry. Use a less diffuse basis."
            )


def _active_repulsion(
    columns: Floats, response: Response, terms: Terms
) -> list[tuple[Floats, Floats]]:
    """Σ 2 P_tuvw (t′u|vw) + ½ P′_tuvw (tu|vw), as one Coulomb pair for each v ≥ w."""
    active, moved = columns[:, response.active], columns @ terms.z[:, response.active]
    pairs = []
    for v, w in zip(*np.tril_indices(active.shape[1]), strict=True):
        first = 2 * moved @ response.pair_density[v, w] + active @ terms.pair_change[v, w] / 2
        first, second = first @ active.T, np.outer(active[:, v], active[:, w]) / (1 + (v == w))
        pairs.append(((first + first.T) / 2, second + second.T))
    return pairs

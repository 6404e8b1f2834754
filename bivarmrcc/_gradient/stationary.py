"""The SCF or CASSCF wave function that the orbitals were optimised for, found again from them.

SCF is the CASSCF whose active orbitals are its open shells, so one response serves both.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._ci.casci import ActiveSpace, Eigenstate, ModelState
from .._ci.sigma import Sigma
from .._ci.states import lowest_states
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Hamiltonian
from .._model.orbitals import Orbitals
from .._model.request import OrbitalRequest
from .._scf.active import Division
from .._scf.occupied import determinant_irrep
from .._scf.reference import self_consistent
from .._scf.states import optimised_states
from .._source.canonical import canonical, natural
from .._source.source import OrbitalSet, Source, joined


@dataclass(frozen=True)
class StationaryWavefunction:
    """Its orbitals are columns over the calculation's own, and meet their conditions exactly.

    They differ from those only in order and by rotations that the energy does not feel: the
    calculation has made its inactive and its external orbitals canonical for another Fock matrix.
    """

    source: Source
    division: Division  # core, active and external as this wave function has them
    origin: Ints  # for each orbital, the place of one of the calculation's that has its role
    states: list[Eigenstate]

    @property
    def density(self) -> Floats:
        """D[t, u] over the active orbitals, averaged over the states."""
        return np.sum([one.state.weight * one.density() for one in self.states], axis=0)

    @property
    def pair_density(self) -> Floats:
        """P[t, u, v, w], likewise. The active electrons repel by ½ Σ P[t, u, v, w] (tu|vw)."""
        return np.sum([one.state.weight * one.pair_density() for one in self.states], axis=0)


def stationary_wavefunction(
    hamiltonian: Hamiltonian, orbitals: Orbitals, request: OrbitalRequest
) -> StationaryWavefunction:
    """`hamiltonian` is over all of the `orbitals`."""
    n_core = orbitals.active.start
    n_electrons = 2 * n_core + orbitals.n_active_electrons
    source = Source.orthonormal(hamiltonian, n_electrons, orbitals.irrep_names)
    if orbitals.method == "scf":
        return _of_scf(source, orbitals)
    division = Division(source.orbitals, n_core, orbitals.n_active, orbitals.n_active_electrons)
    target = ModelState(orbitals.multiplicity, orbitals.state_irrep, orbitals.root)
    states = optimised_states(source, request, division, target, orbitals)
    found = _solved(source, division, np.arange(len(source.orbitals)), states)
    fock = source.fock(division.density(found.density))
    frozen, inactive, *rest = _by_role(source.orbitals, orbitals)
    turned = joined(frozen, canonical(inactive, fock), *rest)
    return replace(found, division=replace(division, orbitals=turned))


def gap_to_other_states(source: Source, orbitals: Orbitals) -> float:
    """From the calculation's model state to the nearest one of its spin and irrep."""
    active, multiplicity, irrep = orbitals.active, orbitals.multiplicity, orbitals.state_irrep
    space = ActiveSpace(orbitals.irreps[active], orbitals.n_active_electrons)
    n_roots = min(orbitals.root + 2, space.count(multiplicity, irrep))
    if n_roots < 2:
        return np.inf
    hamiltonian = source.restricted(source.orbitals[: active.start], source.orbitals[active])
    sigma = Sigma(hamiltonian, space.determinants(multiplicity))
    energies = lowest_states(sigma, irrep, multiplicity, n_roots).values
    return float(np.diff(energies[max(orbitals.root - 1, 0) :]).min())


def _of_scf(source: Source, orbitals: Orbitals) -> StationaryWavefunction:
    """A job may name empty SCF orbitals as inactive, and they are then mixed with the full ones."""
    assert orbitals.scf_occupations is not None
    scf = self_consistent(source, source.orbitals, orbitals.scf_occupations[orbitals.numbers - 1])
    density = scf.orbitals.density(scf.occupations)
    fock = source.fock(density)
    frozen, inactive, active, external = _by_role(source.orbitals, orbitals)
    inactive, external = (
        natural(part, part.matrix(density), fock) for part in (inactive, external)
    )
    turned = joined(frozen, inactive, active, external)
    occupations = np.diag(turned.matrix(density)).round().astype(int)
    order = np.argsort(-occupations, kind="stable")
    n_closed, n_open = (int(np.sum(occupations == count)) for count in (2, 1))
    state = ModelState(n_open + 1, determinant_irrep(turned.irreps, occupations))
    return _solved(source, Division(turned[order], n_closed, n_open, n_open), order, [state])


def _by_role(functions: OrbitalSet, orbitals: Orbitals) -> list[OrbitalSet]:
    edges = orbitals.n_frozen, orbitals.active.start, orbitals.active.stop
    return [functions[part] for part in np.split(np.arange(len(functions)), edges)]


def _solved(
    source: Source, division: Division, origin: Ints, states: list[ModelState]
) -> StationaryWavefunction:
    hamiltonian = source.restricted(division.orbitals[: division.n_core], division.active)
    space = ActiveSpace(division.active.irreps, division.n_active_electrons)
    found = [space.solve(hamiltonian, state) for state in states]
    # Degenerate states are orthogonal only if they come from one diagonalisation.
    for one in found:
        alike = [x for x in found if replace(x.state, root=one.state.root) == one.state]
        one.vectors = max(alike, key=lambda other: other.root).vectors
    return StationaryWavefunction(source, division, origin, found)

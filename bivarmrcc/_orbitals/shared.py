"""One set of orbitals for a list of states, and each state's CASCI root in them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from .._ci.casci import (
    SPARE_ROOTS,
    ActiveSpace,
    Eigenstate,
    ModelState,
    followed_root,
    level_numbers,
)
from .._ci.sigma import Sigma
from .._ci.turning import turned
from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .._model.orbitals import Orbitals
from .._model.request import OrbitalRequest, StateChoice
from .._model.system import System
from .._numerics.blas import serial_blas
from .._scf.active import Division
from .._scf.carry import carried, resized
from .._scf.states import resolved_states
from .._source.canonical import nearest_orthonormal
from .._source.source import Source
from .prepare import Selection, chosen_orbitals, columns_of, in_fitting_form, source_for
from .projection import in_source_basis

_Found = TypeVar("_Found")
_KEY = "states"


@dataclass(frozen=True)
class Shared:
    selection: Selection
    request: OrbitalRequest  # with the form of the integrals
    states: list[Orbitals]  # they differ only in what belongs to the state
    energies: list[float]  # in CASCI
    active_dipole: Floats | None


def choice_of(orbitals: Orbitals) -> StateChoice:
    """The keys that name its state, whatever the job left open."""
    ms2 = None if orbitals.ms2 == orbitals.multiplicity - 1 else orbitals.ms2
    irrep = orbitals.irrep_name(orbitals.state_irrep)
    return StateChoice(orbitals.multiplicity, irrep, orbitals.root, ms2)


def select_shared(
    system: System,
    request: OrbitalRequest,
    entries: Sequence[StateChoice],
    previous: Sequence[Orbitals] | None,
    finish: Callable[[Shared], _Found],
) -> _Found:
    """CASSCF averages over the `entries`, unless the request has states of its own.

    `previous` are the states at the point before. `finish` may find exact integrals too large.
    """

    def attempt(request: OrbitalRequest, reason: str) -> _Found:
        leading = replace(request, state=_leader(request, entries))
        source, leading = source_for(system, leading, reason, run_scf=previous is None)
        wanted = [_with_spin(source, request, entry) for entry in entries]
        averages = request.method == "casscf" and not request.states and len(wanted) > 1
        for is_last in (False, True):
            own = replace(source, notes=list(source.notes), warnings=list(source.warnings))
            if averages:
                leading = replace(leading, states=tuple(wanted))
            orbitals = chosen_orbitals(system, own, leading, previous[0] if previous else None)
            shared = states_in(Selection(own, leading, orbitals), leading, wanted, previous)
            found = list(map(choice_of, shared.states))
            # Where a followed state has changed its root, the average must follow it too.
            if is_last or not (averages and previous) or _same_roots(found, wanted):
                break
            wanted = found
        return finish(shared)

    return in_fitting_form(attempt, request, previous=previous[0] if previous else None)


def _same_roots(first: Sequence[StateChoice], second: Sequence[StateChoice]) -> bool:
    return {replace(x, ms2=None) for x in first} == {replace(x, ms2=None) for x in second}


def _leader(request: OrbitalRequest, entries: Sequence[StateChoice]) -> StateChoice:
    """The state of the starting SCF: the first.

    Counted states have no first. The highest spin is then the best start, since its open shells
    must be active anyway. But orbitals that the user names, or keeps, are those of the lowest.
    """
    first = entries[0]
    if first.irrep_rule != "any":
        spin = first.multiplicity or request.state.multiplicity
        return StateChoice(spin, first.irrep, first.root, first.ms2)
    is_free = request.method == "casscf" and request.occupation is None
    choose = max if is_free and request.cas and not request.cas.names_orbitals else min
    spins = {entry.multiplicity or 0 for entry in entries}
    return request.state if request.state.multiplicity in spins else StateChoice(choose(spins))


def _with_spin(source: Source, request: OrbitalRequest, entry: StateChoice) -> StateChoice:
    """A multiplicity in the geometry's lines, or in the FCIDUMP, is the default."""
    state = replace(entry, multiplicity=entry.multiplicity or request.state.multiplicity)
    multiplicity = replace(request, state=state).spin(source.n_electrons, source.ms2)[0]
    return replace(entry, multiplicity=multiplicity)


def states_in(
    selection: Selection,
    request: OrbitalRequest,
    entries: Sequence[StateChoice],
    previous: Sequence[Orbitals] | None = None,
) -> Shared:
    """The `entries` have their multiplicities. Each continues its `previous` state, if it can."""
    source, shared = selection.source, selection.orbitals
    sizes = shared.active.start, shared.n_active, shared.n_active_electrons
    division = Division(columns_of(source, shared), *sizes)
    lead = ModelState(shared.multiplicity, shared.state_irrep, shared.root)
    with serial_blas():
        states = resolved_states(source, entries, division, lead, _KEY)
        hamiltonian = source.restricted(division.orbitals[: division.n_core], division.active)
        space = ActiveSpace(division.active.irreps, shared.n_active_electrons)
        if shared.active_overlap is None:
            previous = None
        elif previous:
            states = _guided(source, division, space, states, previous)
        roots = _solved(space, hamiltonian, states)
        found = [
            _described(source, division, shared, root, entry, previous[k] if previous else None)
            for k, (root, entry) in enumerate(zip(roots, entries, strict=True))
        ]
    dipole = hamiltonian.dipole.matrices if hamiltonian.dipole else None
    return Shared(selection, request, found, [root.energy for root in roots], dipole)


def _guided(
    source: Source,
    division: Division,
    space: ActiveSpace,
    states: list[ModelState],
    previous: Sequence[Orbitals],
) -> list[ModelState]:
    """With the root and the vector of the point before, the latter in the present orbitals."""
    start = in_source_basis(source, previous[0])
    earlier = carried(source, resized(replace(source, warnings=[]), start))[0].active
    rotation = nearest_orthonormal(
        division.active.coefficients.T @ source.overlap @ earlier.coefficients
    )
    guided = list(states)
    for (multiplicity, irrep), own in _blocks(states).items():
        vectors = np.array([previous[k].model_state for k in own])
        if division.n_active:
            vectors = turned(space.determinants(multiplicity), irrep, vectors, rotation)
        for k, guide in zip(own, vectors, strict=True):
            guided[k] = replace(states[k], root=previous[k].root, guide=guide)
    return guided


def _blocks(states: Sequence[ModelState]) -> dict[tuple[int, int], list[int]]:
    """The places of the states of each spin and irrep."""
    blocks: dict[tuple[int, int], list[int]] = {}
    for place, state in enumerate(states):
        blocks.setdefault((state.multiplicity, state.irrep), []).append(place)
    return blocks


def _solved(
    space: ActiveSpace, hamiltonian: Hamiltonian, states: list[ModelState]
) -> list[Eigenstate]:
    """One diagonalisation for each spin and irrep, so that degenerate roots are orthogonal."""
    found = {}
    for (multiplicity, irrep), own in _blocks(states).items():
        roots = [states[k].root for k in own]
        count = max(roots) + 1 + SPARE_ROOTS
        energies, vectors = space.spectrum(hamiltonian, multiplicity, irrep, count)
        levels = level_numbers(energies)
        guides = np.array([states[k].guide for k in own if states[k].guide is not None])
        if len(guides):
            roots = _followed(roots, guides @ vectors.T, levels.tolist())
        for level in set(levels[roots]):
            members = np.flatnonzero(levels == level)
            listed = [k for k, root in enumerate(roots) if root in members]
            if len(members) > 1 and len(guides):
                overlaps = vectors[members] @ guides[listed].T
                vectors[np.take(roots, listed)] = nearest_orthonormal(overlaps).T @ vectors[members]
            elif len(members) > 1:
                vectors[members] = _simplest(vectors[members])
        sigma = Sigma(hamiltonian, space.determinants(multiplicity)) if len(space.irreps) else None
        for k, root in zip(own, roots, strict=True):
            found[k] = Eigenstate(states[k], float(energies[root]), root, vectors, sigma)
    return [found[k] for k in range(len(states))]


def _followed(roots: list[int], overlaps: Floats, levels: list[int]) -> list[int]:
    """`overlaps` is [state, root]. If two states would take one root, all keep their own."""
    of_levels = np.sqrt(overlaps**2 @ np.equal.outer(levels, levels))
    taken: list[int] = []
    for own, root in zip(of_levels, roots, strict=True):
        level = levels[followed_root(own, root)]
        free = [k for k, each in enumerate(levels) if each == level and k not in taken]
        if not free:
            return roots
        taken.append(root if root in free else free[0])
    return taken


def _simplest(vectors: Floats) -> Floats:
    """Degenerate rows, mixed so that each in turn has the most of one determinant."""
    rest, found = vectors, []
    while len(rest):
        heaviest = np.argmax(np.sum(rest**2, axis=0).round(6))
        mixed = np.linalg.svd(rest[:, [heaviest]])[0].T @ rest
        found.append(mixed[0])
        rest = mixed[1:]
    return np.array(found)


def _described(
    source: Source,
    division: Division,
    shared: Orbitals,
    root: Eigenstate,
    entry: StateChoice,
    previous: Orbitals | None,
) -> Orbitals:
    state, active_density = root.state, root.density()
    ms2 = state.multiplicity - 1 if entry.ms2 is None else entry.ms2
    density, dipole = division.density(active_density), source.hamiltonian.dipole
    occupations = shared.occupations.copy()
    occupations[shared.active] = np.diag(active_density)
    return replace(
        shared,
        energies=np.diag(division.orbitals.matrix(source.fock(density))).copy(),
        occupations=occupations,
        multiplicity=state.multiplicity,
        ms2=ms2,
        state_irrep=state.irrep,
        root=root.root,
        model_state=root.vector.copy(),
        reference=root.leading_determinant(ms2, previous.reference if previous else None),
        model_dipole=dipole.constant + np.tensordot(dipole.matrices, density) if dipole else None,
        state_overlap=None if state.guide is None else float(abs(root.vector @ state.guide)),
    )

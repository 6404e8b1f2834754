"""State interaction: correlated energies on the diagonal, and the couplings of CASCI vectors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._model.arrays import Floats
from .._model.couplings import CouplingConstant, Couplings, Level, Term
from .levels import eigenstates
from .radiation import Radiation, summed_squares
from .states import CoupledState, StateBasis
from .zero_field import zero_field_splitting

_UNCOUPLED = 1e-9  # hartree
_Radiating = TypeVar("_Radiating", Term, Level)


def check_spin_orbit(molecule: str) -> None:
    """Refuses a molecule for which there is no operator."""
    from .potentials import spin_orbit_potentials  # PySCF is slow to import

    spin_orbit_potentials(molecule)


def couplings_of(
    states: Sequence[CoupledState], active_dipole: Floats | None, *, spin_orbit: bool
) -> Couplings:
    """`active_dipole` is [axis, t, u] = −⟨t|r|u⟩ over the active orbitals.

    The nuclei and the inactive electrons add the same dipole to each state, and no transition.
    """
    couplings, basis, dipole = Couplings(_terms(states)), StateBasis(states), None
    if active_dipole is not None:
        dipole, terms = basis.spin_free(active_dipole), couplings.terms
        energies = np.array([term.energy for term in terms])
        light = Radiation(dipole, [term.states for term in terms], energies)
        couplings = Couplings(_radiating(terms, light), light.transitions())
    return _with_spin_orbit(couplings, states, basis, dipole) if spin_orbit else couplings


def _terms(states: Sequence[CoupledState]) -> list[Term]:
    members: dict[int, list[int]] = {}
    for index, state in enumerate(states):
        members.setdefault(state.term, []).append(index)
    return [
        Term(
            np.array(own),
            states[own[0]].orbitals.multiplicity,
            float(np.mean([states[index].energy for index in own])),
        )
        for own in members.values()
    ]


def _radiating(items: list[_Radiating], light: Radiation) -> list[_Radiating]:
    return [
        replace(item, oscillator_strength=light.oscillator_strength(k), lifetime=light.lifetime(k))
        for k, item in enumerate(items)
    ]


def _with_spin_orbit(
    couplings: Couplings, states: Sequence[CoupledState], basis: StateBasis, dipole: Floats | None
) -> Couplings:
    from .operators import Operators  # PySCF is slow to import

    terms, operators = couplings.terms, Operators(states[0].orbitals)
    components = [np.flatnonzero(np.isin(basis.state_of, term.states)) for term in terms]
    coupling = basis.spin_orbit(operators.spin_orbit(basis.mean_density()))
    lowest, diagonal = min(term.energy for term in terms), np.zeros(len(coupling))
    for term, own in zip(terms, components, strict=True):
        diagonal[own] = term.energy - lowest

    axes, momentum = operators.rotation_axes(), None
    if len(axes) and all(state.is_whole for state in states):
        orbital = 1j * basis.over_components(basis.spin_free(operators.angular_momentum()))
        momentum = np.einsum("ak,kij->aij", axes, orbital + basis.spin())
    found = eigenstates(diagonal, coupling, momentum)
    weights = np.array([(np.abs(found.vectors[own]) ** 2).sum(axis=0) for own in components])
    levels = [
        Level(lowest + found.energies[own], weights[:, own].mean(axis=1), j)
        for own, j in zip(found.levels, found.momenta, strict=True)
    ]
    if dipole is not None:
        moments = found.vectors.conj().T @ basis.over_components(dipole) @ found.vectors
        energies = np.array([found.energies[own].mean() for own in found.levels])
        light = Radiation(moments, found.levels, energies)
        levels = _radiating(levels, light)
        couplings = replace(couplings, level_transitions=light.transitions())

    constants = np.sqrt(summed_squares(coupling[None], components))
    splittings = [
        zero_field_splitting(k, components[k], found)
        for k, term in enumerate(terms)
        if len(axes) < 3 and constants[k].max() > _UNCOUPLED and _is_multiplet(term, states)
    ]
    return replace(
        couplings,
        operator=operators.description,
        shape=None if momentum is None else "atom" if len(axes) == 3 else "linear",
        levels=levels,
        constants=[
            CouplingConstant(first, second, float(constants[first, second]))
            for first, second in np.argwhere(np.triu(constants) > _UNCOUPLED).tolist()
        ],
        splittings=[each for each in splittings if each],
    )


def _is_multiplet(term: Term, states: Sequence[CoupledState]) -> bool:
    """Not degenerate in space, and with a spin that can split."""
    state = states[term.states[0]]
    return term.multiplicity > 2 and len(term.states) == 1 and state.is_whole and not state.momentum

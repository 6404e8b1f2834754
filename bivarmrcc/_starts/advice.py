"""Warnings about an active space that is probably not the one that the user meant."""

import numpy as np

from .._model.arrays import Floats, Ints
from .._scf.active import Division
from .._scf.reference import StartingDeterminant
from .._source.canonical import diagonalised
from .survey import Survey

# Distances of a natural occupation from 0 or 2.
IDLE, _WORTHWHILE = 0.012, 0.015
_CLEARLY_BETTER = 2.0


def _listed(positions: Ints) -> str:
    return ", ".join(map(str, np.sort(positions) + 1))


def misplaced_electrons(
    reference: StartingDeterminant, division: Division, order: Ints
) -> list[str]:
    """`order` says where each of the division's orbitals stands in the reference."""
    occupations, (core, active, external) = reference.occupations[order], division.classes
    outside = np.delete(order, active)
    if len(single := outside[reference.occupations[outside] == 1]):
        return [
            f"The starting determinant's singly occupied orbitals ({_listed(single)}) are not "
            "active, so they count as full or empty and the state is another one. Make them "
            "active, unless that is what you want."
        ]
    if np.any(occupations[core] != 2) or np.any(occupations[external] != 0):
        return [
            f"The active orbitals hold {occupations[active].sum()} electrons in the starting "
            f"determinant, not {division.n_active_electrons}, so the doubly occupied ones are not "
            "that determinant's. Check the choice with 'bivarmrcc check'."
        ]
    return []


def split_shell(reference: StartingDeterminant, active: Ints) -> list[str]:
    others = np.setdiff1d(np.arange(len(reference.energies)), active)
    split = (np.abs(reference.energies[active, None] - reference.energies[others]) < 1e-6) & (
        reference.occupations[active, None] == reference.occupations[others]
    )
    return [
        f"Orbital {active[inside] + 1} is active, but its degenerate partner "
        f"{others[outside] + 1} is not. Enlarge the CAS, or choose it with cas.irreps."
        for inside, outside in np.argwhere(split)[:1]
    ]


def idle_orbital(survey: Survey, division: Division, density: Floats, n_frozen: int) -> list[str]:
    """Of an active orbital that stays full or empty, while UMP2 knows a better one outside.

    `density` is the model state's, over the active orbitals.
    """
    active, occupations = diagonalised(division.active, density)
    idle = np.flatnonzero(np.minimum(occupations, 2 - occupations) < IDLE)
    if not len(idle):
        return []
    source, valence = survey.source, survey.valence
    window = source.overlap @ valence.window.coefficients
    correlated = window @ survey.lowest_densities[0] @ window.T
    correlated += source.overlap @ valence.core.density(2.0) @ source.overlap
    canonical = source.overlap @ survey.reference.orbitals.coefficients
    core, _, external = (division.orbitals[part] for part in division.classes)
    for k in idle:
        # A full orbital is compared with the inactive ones, and an empty one with the external.
        limit, others = (2, core[n_frozen:]) if occupations[k] > 1 else (0, external)
        if not len(others):
            continue
        others, values = diagonalised(others, others.matrix(correlated))
        best = int(np.abs(values - limit).argmax())
        own = active.coefficients[:, k] @ correlated @ active.coefficients[:, k]
        if abs(values[best] - limit) > max(_WORTHWHILE, _CLEARLY_BETTER * abs(own - limit)):
            poor, good = (
                np.abs(x @ canonical).argmax() + 1
                for x in (active.coefficients[:, k], others.coefficients[:, best])
            )
            is_automatic = survey.request.cas and survey.request.cas.auto
            cure = "Name other" if is_automatic else "Try 'cas: auto', or name other"
            return [
                f"An active orbital ({source.irrep_name(active.irreps[k])}, most like orbital "
                f"{poor}) does next to nothing: its occupation is {occupations[k]:z.4f}. A better "
                f"one is outside ({source.irrep_name(others.irreps[best])}, most like orbital "
                f"{good}), with {values[best]:.3f} in UMP2. {cure} orbitals."
            ]
    return []

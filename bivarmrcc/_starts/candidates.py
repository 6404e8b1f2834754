"""The active orbitals from which CASSCF might start, when the job leaves the choice open."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._model.arrays import Flags, Floats, Ints
from .._model.request import OrbitalRequest
from .._scf.active import Division, pick_orbitals
from .survey import NaturalOrbitals, Survey

FERMI_LEVEL = "SCF orbitals at the Fermi level"
_SPARE = 4  # orbitals on each side that may take the place of the natural choice
_OPEN = 0.5  # an orbital this far from both full and empty is never given up
_MOST_PAIRINGS, _LEAST_SHARE = 2, 0.85


class Candidate(NamedTuple):
    name: str
    division: Division  # of the valence space


def valence_starts(request: OrbitalRequest, survey: Survey, fermi: Division) -> Iterator[Candidate]:
    """The likeliest comes first. `fermi` is the choice among the SCF orbitals."""
    source, valence, cas = survey.source, survey.valence, request.cas
    assert cas is not None
    sizes = fermi.n_core - len(valence.core), fermi.n_active, fermi.n_active_electrons
    everything = np.arange(len(valence.window))
    for origin, natural, is_varied in _natural_sets(survey, fermi.n_active):
        order = pick_orbitals(source, request, natural.reference)[1] - len(valence.core)
        order = order[np.isin(order, everything)]
        name = f"natural orbitals of {origin}"
        yield Candidate(name, Division(natural.orbitals[order], *sizes))
        if not is_varied or cas.inactive:
            continue
        if cas.irreps:
            others = [_most_correlated(natural, fermi.active.irreps)]
        else:
            others = list(_better_pairings(natural, *sizes[:2]))
        for number, active in enumerate(others, 2):
            rest = everything[~active]
            order = np.concatenate([rest[: sizes[0]], everything[active], rest[sizes[0] :]])
            yield Candidate(f"{name}, choice {number}", Division(natural.orbitals[order], *sizes))

    # The SCF's active orbitals are in the window, and the window's others keep their class.
    overlaps = valence.window.coefficients.T @ source.overlap @ fermi.orbitals.coefficients
    classes = np.argmax([np.sum(overlaps[:, part] ** 2, axis=1) for part in fermi.classes], axis=0)
    yield Candidate(
        FERMI_LEVEL, Division(valence.source.orbitals[np.argsort(classes, stable=True)], *sizes)
    )


def _natural_sets(survey: Survey, n_active: int) -> Iterator[tuple[str, NaturalOrbitals, bool]]:
    """Where each set comes from, and whether other choices than the first are tried in it."""
    lowest, *higher = map(survey.natural, survey.lowest_densities)
    yield "UMP2", lowest, True
    for number, natural in enumerate(higher, 2):
        yield f"UMP2 on UHF solution {number}", natural, False
    for number, density in enumerate(survey.named_densities):
        yield ("the named states", "a double excitation")[number], survey.natural(density), False
    # Restoring the symmetry can spread one broken bond over many orbitals, which hides it.
    if np.count_nonzero(lowest.deviations > _OPEN / 2) > n_active:
        yield "MP2 on the SCF", survey.natural(survey.reference_density), True


def _most_correlated(natural: NaturalOrbitals, irreps: Ints) -> Flags:
    """Those of these irreps that are farthest from full and empty, whatever electrons they hold."""
    active, order = np.zeros(len(natural.orbitals), dtype=bool), np.argsort(-natural.deviations)
    for irrep, count in enumerate(np.bincount(irreps)):
        active[order[natural.orbitals.irreps[order] == irrep][:count]] = True
    return active


def pair_gains(natural: NaturalOrbitals, full: Ints, empty: Ints) -> Floats:
    """[i, a]: the energy gained by letting the pair in i go to a, from their 2 × 2 CI.

    It is √(Δ²/4 + K²) − Δ/2, with K = (ia|ia) and Δ the energy of that double excitation.
    """
    hamiltonian = natural.valence.source.restricted(natural.orbitals[:0], natural.orbitals)
    levels = np.diag(hamiltonian.fock(np.diag(1.0 * natural.filled)))
    i, a, values = full[:, None], empty, hamiltonian.two_body.values
    exchange = values(i, a, i, a)
    gap = 2 * (levels[a] - levels[i]) + values(i, i, i, i) + values(a, a, a, a)
    gap += 2 * exchange - 4 * values(i, i, a, a)
    return np.hypot(gap / 2, exchange) - gap / 2


def _better_pairings(natural: NaturalOrbitals, n_core: int, n_active: int) -> Iterator[Flags]:
    """Sets of natural orbitals that gain most from each other.

    Occupations count an orbital's correlation with all others, but a CAS has only that among its
    own. So the orbitals that are farthest from full and from empty need not belong together.
    """
    occupations = natural.filled
    positions = np.arange(len(occupations))
    first = (positions >= n_core) & (positions < n_core + n_active)
    kept = first & ((occupations == 1) | (natural.deviations > _OPEN))
    pools, choices = [], []
    for side in (positions[occupations == 2][::-1], positions[occupations == 0]):
        n_free = int(np.count_nonzero(first[side] & ~kept[side]))
        pool = side[: np.count_nonzero(first[side]) + _SPARE]
        subsets = combinations(pool[~kept[pool]], n_free)
        pools.append(pool)
        choices.append(np.array([kept[pool] | np.isin(pool, subset) for subset in subsets]))
    if not (len(pools[0]) and len(pools[1])):
        return
    gains = choices[0] @ pair_gains(natural, *pools) @ choices[1].T
    least = _LEAST_SHARE * gains.max()
    seen = [gains[0, 0]]  # the natural choice. Equal gains mean equivalence by symmetry
    for flat in np.argsort(-gains.round(7), axis=None, kind="stable"):
        i, a = np.unravel_index(flat, gains.shape)
        if gains[i, a] <= least or len(seen) > _MOST_PAIRINGS:
            return
        if not np.isclose(gains[i, a], seen, rtol=1e-3).any():
            seen.append(gains[i, a])
            active = kept.copy()
            active[pools[0]], active[pools[1]] = choices[0][i], choices[1][a]
            yield active

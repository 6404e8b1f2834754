"""Lets the starts for CASSCF compete: first in the valence space, and the close ones in full."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._ci.casci import ModelState
from .._errors import InputError
from .._model.request import OrbitalRequest
from .._scf.active import Division
from .._scf.root_flipping import root_minimum
from .._scf.states import (
    CLEARLY_LOWER,
    averaged_states,
    casci,
    check_affordable,
    lowest_irrep,
    target_state,
)
from .._source.canonical import diagonalised
from .._source.degeneracy import symmetry_partners
from .._source.source import Source
from .candidates import valence_starts
from .survey import Survey
from .trial import Trial

_LOOSE, _FEW_ITERATIONS = 3e-4, 30  # the gradient at which a minimum is compared; steps to reach it
_SAME_SPACE = 0.9  # least singular value of the overlap of two active spaces
_LARGE_SPACE = 8  # active orbitals, beyond which only the first and the last start are tried
_SAME_ENERGY = 2e-5  # hartree
_CLOSE = 1e-2  # hartree: what the valence space may misjudge a difference by
_LAST_RESORT = 10.0  # hartree


@dataclass(frozen=True)
class _Entry:
    name: str
    division: Division
    irrep: int | None  # of the target state; None leaves it to `target_state`
    handicap: float = 0.0  # added to the energy in the ranking
    energy: float = np.inf
    breaks_symmetry: bool = False


def winning_start(
    request: OrbitalRequest,
    fillings: list[tuple[Survey, Division]],
    irrep: int | None,
    trial: Trial | None = None,
) -> tuple[Division, int | None]:
    """The orbitals of the lowest minimum, nearly converged, and the irrep of its state.

    Each of the SCF's `fillings` comes with the choice at its Fermi level. The lowest SCF need not
    lead to the lowest CASSCF: in C2 it does not. An `irrep` that is given stays. The
    `trial` is that by which `cas: auto` chose the counts, and only symmetric minima may beat it.
    """
    source, fermi = fillings[0][0].source, fillings[0][1]
    minima = [
        replace(entry, name=entry.name + ", first filling" * number)
        for number, filling in enumerate(fillings)
        for entry in _valence_minima(request, *filling, irrep)
    ]
    if trial:
        minima = _symmetric(source, minima, trial, irrep)
    if not minima:  # no start holds the state, which the caller will find out and say
        return fermi, irrep
    minima = _ranked(minima)
    finalists = [
        entry
        for k, entry in enumerate(minima)
        if entry.energy < minima[0].energy + _CLOSE
        and not any(abs(entry.energy - other.energy) < _SAME_ENERGY for other in minima[:k])
    ]
    # What each lost by is known exactly for the finalists, and roughly for the others.
    margins = {entry.name: ("about ", entry.energy - minima[0].energy) for entry in minima}
    if len(finalists) > 1:
        finalists = _ranked(_descended(replace(source, warnings=[]), request, finalists))
        margins |= {entry.name: ("", entry.energy - finalists[0].energy) for entry in finalists}
    winner = finalists[0]
    del margins[winner.name]
    source.notes.append(_outcome(winner.name, margins))
    if irrep is None and winner.irrep is not None:
        source.notes.append(
            f"The lowest singlet is of irrep {source.irrep_name(winner.irrep)}, and is the one "
            f"solved for. For the totally symmetric one, set 'state: {{irrep: "
            f"{source.irrep_name(0)}}}'."
        )
    return winner.division, winner.irrep


def _symmetric(
    source: Source, minima: list[_Entry], trial: Trial, irrep: int | None
) -> list[_Entry]:
    kept = [entry for entry in minima if not entry.breaks_symmetry]
    lowest = min((entry.energy for entry in kept), default=np.inf)
    is_missed = trial.energy < lowest - _CLOSE
    if is_missed:
        kept.append(_Entry("the orbitals of 'cas: auto'", trial.whole, irrep, energy=trial.energy))
    if is_missed or any(entry.energy < lowest - _SAME_ENERGY for entry in minima):
        source.notes.append(
            "The counts alone would lead CASSCF to other orbitals, so keep 'cas: auto' in the job."
        )
    return kept


def _valence_minima(
    request: OrbitalRequest, survey: Survey, fermi: Division, irrep: int | None
) -> list[_Entry]:
    """The minima in the survey's valence space, as orbitals of the whole molecule."""
    source, valence, inner = survey.source, survey.valence, survey.valence.source

    starts = [_Entry(*start, irrep) for start in valence_starts(request, survey, fermi)]
    check_affordable(source, request, valence.whole(starts[0].division))
    if fermi.n_active > _LARGE_SPACE:
        del starts[1:-1]
    minima: list[_Entry] = []
    visited: list[Division] = []
    for start in starts:
        if not any(_same_space(start.division, other) for other in visited):
            found = _descended(
                inner, request, list(_with_other_singlet(survey, request, start)), survey
            )
            minima += found
            visited += [start.division, *(entry.division for entry in found)]
    return [replace(entry, division=valence.whole(entry.division)) for entry in minima]


def _with_other_singlet(survey: Survey, request: OrbitalRequest, start: _Entry) -> Iterator[_Entry]:
    """Two electrons in a degenerate pair (x, y) make the singlets x² − y² and xy.

    Turning the axes by 45° exchanges the two, so which is totally symmetric is an accident of the
    user's frame, as in square cyclobutadiene or twisted ethylene. The lower one is meant.
    """
    yield start
    state, inner, division = request.state, survey.valence.source, start.division
    if start.irrep is not None or state.irrep or state.root or request.states:
        return
    if request.spin(inner.n_electrons, inner.ms2)[0] == 1 and (
        irrep := lowest_irrep(inner, division, 1, CLEARLY_LOWER)
    ):
        density = casci(inner, division, ModelState(1, irrep)).density()
        orbitals, occupations = diagonalised(division.active, density)
        pair = survey.valence.over_source(orbitals[np.argsort(abs(occupations - 1))[:2]])
        if symmetry_partners(survey.source, pair).any():
            name = f"{start.name} (singlet {inner.irrep_name(irrep)})"
            yield _Entry(name, division, irrep, CLEARLY_LOWER)


def _descended(
    source: Source, request: OrbitalRequest, starts: list[_Entry], survey: Survey | None = None
) -> list[_Entry]:
    """Less those that do not hold the states. A `survey` comes if `source` is its valence space."""
    minima, request = [], replace(request, frozen=0, purpose=None)
    for start in starts:
        try:
            target = target_state(source, request, start.division, start.irrep)
            states = averaged_states(source, request, start.division, target)
        except InputError:
            continue
        found = root_minimum(
            source, start.division, states, _LOOSE, _FEW_ITERATIONS, may_average=not request.states
        )
        division, point = found.division, found.point
        # A higher root that sinks into the one below has no minimum, unless they are one term.
        reached = found.converged and (not found.added_roots or found.is_one_term)
        stuck = not reached and any(state.root for state in states)
        energy = point.states[-1].energy if found.added_roots else point.energy
        handicap = start.handicap + _LAST_RESORT * stuck
        broken = False
        if survey and request.cas and request.cas.auto:
            active = survey.valence.over_source(division.active)
            broken = survey.symmetry.broken_by(active, point.occupations, states)
        minima.append(_Entry(start.name, division, start.irrep, handicap, energy, broken))
    return minima


def _same_space(first: Division, second: Division) -> bool:
    """In the orthonormal functions of a valence space."""
    overlaps = first.orbitals.coefficients.T @ second.orbitals.coefficients
    return all(
        np.linalg.svd(overlaps[part, part], compute_uv=False).min(initial=1.0) > _SAME_SPACE
        for part in first.classes[:2]
    )


def _ranked(entries: list[_Entry]) -> list[_Entry]:
    """By energy, but the earlier of two that tie for the lead, so that rounding never decides."""
    lowest = min(entry.energy + entry.handicap for entry in entries)
    return sorted(entries, key=lambda x: max(x.energy + x.handicap, lowest + _SAME_ENERGY))


def _outcome(winner: str, margins: dict[str, tuple[str, float]]) -> str:
    if not margins:
        return f"CASSCF starts from {winner}; no other start differs from them."
    lines = [f"Of the starts for CASSCF, {winner} won."]
    for name, (about, margin) in margins.items():
        side = "higher" if margin > 0 else "lower"
        result = f"{about}{1000 * abs(margin):.2f} mEh {side}"
        lines.append(f"From {name}: {result if abs(margin) > _SAME_ENERGY else 'the same energy'}.")
    return "\n".join(lines)

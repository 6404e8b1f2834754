"""What the states of a list say together: gaps, the spread of terms, and warnings."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._ci.casci import ActiveSpace
from .._model.orbitals import Orbitals
from .._model.spelling import superscript
from .couplings import state_values
from .record import Record, StatesRecord

_RIVAL = 0.4  # of the leading configuration's weight: another that has more is named beside it
CORRECTIONS = {"dropped": "e_dropped", "basis": "e_basis"}


@dataclass(frozen=True)
class TermSpread:
    """Of a term with several converged states."""

    term: str | None
    states: list[str]
    energy: float  # their mean
    gap: float | None  # above the first state
    spread: float


def _orbital_name(orbitals: Orbitals, place: int) -> str:
    """Such as 3a1, the third of its irrep; or its number, if the irreps have no names."""
    irrep = orbitals.irreps[place]
    if (name := orbitals.irrep_name(irrep))[0].isdigit():
        return f"[{orbitals.numbers[place]}]"
    return f"{np.count_nonzero(orbitals.irreps[: place + 1] == irrep)}{name.lower()}"


def configuration_text(orbitals: Orbitals) -> str | None:
    """The heaviest occupations of the active orbitals in CASCI, such as "1b2¹ 2b1¹ (98%)"."""
    if not orbitals.n_active:
        return None
    active = ActiveSpace(orbitals.irreps[orbitals.active], orbitals.n_active_electrons)
    space = active.determinants(orbitals.multiplicity)
    alpha, beta = space.string_pairs(orbitals.state_irrep)
    occupations = (space.alpha.occupied[alpha] + space.beta.occupied[beta]).astype(np.int8)
    found, which = np.unique(occupations, axis=0, return_inverse=True)
    weights = np.bincount(which.ravel(), orbitals.model_state**2)
    names = [_orbital_name(orbitals, orbitals.active.start + k) for k in range(orbitals.n_active)]
    texts = []
    for k in np.lexsort((-np.arange(len(found)), -weights.round(4)))[:2]:
        if weights[k] > _RIVAL * weights.max():
            filled = (
                x + superscript(n) for x, n in zip(names, found[k].tolist(), strict=True) if n
            )
            texts.append(f"{' '.join(filled)} ({weights[k]:.0%})")
    return ", ".join(texts)


def _energy(state: Record) -> float | None:
    return state.solution.energy if state.solution and state.settled else None


def _zero_point_level(state: Record) -> float | None:
    energy, vibrations = _energy(state), state.vibrations
    if energy is None or vibrations is None or vibrations.zero_point_energy is None:
        return None
    return energy + vibrations.zero_point_energy


def _difference(upper: float | None, lower: float | None) -> float | None:
    return None if upper is None or lower is None else upper - lower


def correction_to_gap(state: Record, first: Record, key: str) -> float | None:
    """`key` is a part of the energy, such as e_dropped."""
    return _difference(*(getattr(x.solution, key) if x.solved else None for x in (state, first)))


def state_facts(record: StatesRecord) -> list[dict[str, Any]]:
    """The JSON keys that a state has as part of a list. Only converged states have a gap."""
    first, found = record.states[0], []
    radiative = state_values(record.couplings) if record.couplings else [{}] * len(record.states)
    for state, listed, light in zip(record.states, record.listed, radiative, strict=True):
        has_model = state.orbitals and listed.e_casci is not None
        facts = {
            "name": listed.name,
            "gap": _difference(_energy(state), _energy(first)),
            "term": listed.term.symbol,
            "configuration": configuration_text(state.orbitals)
            if state.orbitals and has_model
            else None,
            "equivalent_to": record.names[listed.twin.place] if listed.twin else None,
        }
        if state.vibrations:
            facts["zero_point_gap"] = _difference(*map(_zero_point_level, (state, first)))
        found.append(facts | light)
    return found


def term_spreads(record: StatesRecord) -> list[TermSpread]:
    found = []
    for first, count in Counter(each.term.first for each in record.listed).items():
        members = [each for each in record.listed if each.term.first == first]
        energies = [x for each in members if (x := _energy(record.states[each.place])) is not None]
        if len(energies) == count > 1:
            mean, names = float(np.mean(energies)), [each.name for each in members]
            gap = _difference(mean, _energy(record.states[0]))
            found.append(
                TermSpread(members[0].term.symbol, names, mean, gap, float(np.ptp(energies)))
            )
    return found


def list_status(record: StatesRecord) -> str:
    statuses = {state.status for state in record.states}
    return statuses.pop() if len(statuses) == 1 else "not converged"


def list_warnings(record: StatesRecord) -> list[str]:
    """Each once, and with the names of its states unless it is about all."""
    owners: dict[str, list[str]] = {}
    for state, name in zip(record.states, record.names, strict=True):
        for warning in dict.fromkeys([*state.warnings, *filter(None, [state.error])]):
            owners.setdefault(warning, []).append(name)
    return [
        *(
            warning
            if len(names) == len(record.states)
            else f"State{'s' * (len(names) > 1)} {', '.join(names)}: {warning}"
            for warning, names in owners.items()
        ),
        *record.doubts,
    ]

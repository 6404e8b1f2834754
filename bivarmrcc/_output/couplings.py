"""Transitions and spin–orbit levels in the log, as JSON values and as rows of a table.

`names` and `symbols` hold each state's name and its term symbol, if it has one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._model.couplings import Couplings, Level, Transition
from .._model.units import ELECTRON_VOLTS, WAVENUMBERS
from .log import Log

Symbols = Sequence[str | None]

_MOST_ROWS = 40  # of levels in the log; other tables have half as many
_SHOWN_WEIGHT, _LISTED_WEIGHT = 5e-4, 1e-10  # of a term in a level, in the log and in the JSON
_TIME_UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"), (1e-12, "ps"))


class _Names:
    """Of the terms, by their places in `couplings.terms`."""

    def __init__(self, couplings: Couplings, names: Sequence[str], symbols: Symbols) -> None:
        self.states = [[names[k] for k in term.states] for term in couplings.terms]
        self.symbols = [symbols[term.states[0]] for term in couplings.terms]
        self._letter = "J" if couplings.shape == "atom" else "Ω"

    def term(self, term: int) -> str:
        """By its symbol where that tells it from all others, or else with its first state."""
        (name, *others), symbol = self.states[term], self.symbols[term]
        if symbol is None:
            return "/".join([name, *others])
        if symbol in name and not others:
            return name
        return symbol if self.symbols.count(symbol) == 1 else f"{symbol} ({name})"

    def level(self, level: Level) -> str:
        """Its leading term, with J or Ω: ³P2, ²Π3/2."""
        term = int(level.weights.argmax())
        if level.momentum is None:
            return self.term(term)
        symbol, momentum = self.symbols[term], _fraction(level.momentum)
        return symbol + momentum if symbol else f"{self.term(term)} {self._letter}={momentum}"

    def make_up(self, level: Level) -> str:
        terms = _leading_terms(level, _SHOWN_WEIGHT)[:3]
        return " + ".join(f"{level.weights[k]:.1%} {self.term(k)}" for k in terms)


def _leading_terms(level: Level, least: float) -> list[int]:
    return [k for k in np.argsort(-level.weights).tolist() if level.weights[k] > least]


def _fraction(momentum: float) -> str:
    return f"{momentum:.0f}" if momentum.is_integer() else f"{2 * momentum:.0f}/2"


def _time_text(seconds: float | None) -> str:
    if seconds is None:
        return "-"
    size, unit = next((each for each in _TIME_UNITS if seconds >= each[0]), _TIME_UNITS[-1])
    return f"{seconds / size:.4g} {unit}"


def _shared(total: float | None, count: int) -> float | None:
    return None if total is None else total / count


def state_values(couplings: Couplings) -> list[dict[str, Any]]:
    """For each state, without spin–orbit coupling. A term's states share its strength equally."""
    values = {
        state: {
            "oscillator_strength": _shared(term.oscillator_strength, len(term.states)),
            "lifetime": term.lifetime,
        }
        for term in couplings.terms
        for state in term.states.tolist()
    }
    return [values[state] for state in sorted(values)]


def _components(couplings: Couplings, names: _Names) -> list[tuple[Level, dict[str, Any]]]:
    momentum = {"atom": "j", "linear": "omega"}.get(couplings.shape or "")
    return [
        (
            level,
            {
                "energy": energy,
                "gap": energy - float(couplings.levels[0].energies[0]),
                "label": names.level(level),
                **({momentum: level.momentum} if momentum else {}),
                "degeneracy": len(level.energies),
                "oscillator_strength": _shared(level.oscillator_strength, len(level.energies)),
                "lifetime": level.lifetime,
            },
        )
        for level in couplings.levels
        for energy in level.energies.tolist()
    ]


def level_rows(
    couplings: Couplings, names: Sequence[str], symbols: Symbols
) -> list[dict[str, Any]]:
    named = _Names(couplings, names, symbols)
    return [
        {"level": number, **values, "make_up": named.make_up(level)}
        for number, (level, values) in enumerate(_components(couplings, named))
    ]


def _transition_values(transition: Transition, ends: Sequence[Any]) -> dict[str, Any]:
    return vars(transition) | {"lower": ends[transition.lower], "upper": ends[transition.upper]}


def coupling_values(couplings: Couplings, names: Sequence[str], symbols: Symbols) -> dict[str, Any]:
    """A term appears as the names of its states, and a level as its places in `levels`."""
    named = _Names(couplings, names, symbols)
    terms = named.states
    values = {"transitions": [_transition_values(each, terms) for each in couplings.transitions]}
    if not couplings.levels:
        return values
    ends = np.cumsum([len(level.energies) for level in couplings.levels])
    places = [own.tolist() for own in np.split(np.arange(ends[-1]), ends[:-1])]

    def make_up(level: Level) -> list[dict[str, Any]]:
        return [
            {"states": terms[k], "term": named.symbols[k], "weight": float(level.weights[k])}
            for k in _leading_terms(level, _LISTED_WEIGHT)
        ]

    return values | {
        "levels": [own | {"make_up": make_up(each)} for each, own in _components(couplings, named)],
        "level_transitions": [
            _transition_values(each, places) for each in couplings.level_transitions
        ],
        "spin_orbit_couplings": [
            {"first": terms[each.first], "second": terms[each.second], "coupling": each.value}
            for each in couplings.constants
        ],
        "zero_field_splittings": [
            {
                "state": terms[each.term][0],
                "d": each.d,
                "e": each.e,
                "axes": each.axes.tolist(),
                "weight": each.weight,
            }
            for each in couplings.splittings
        ],
    }


def report_couplings(
    log: Log, couplings: Couplings, names: Sequence[str], symbols: Symbols
) -> None:
    named = _Names(couplings, names, symbols)
    if couplings.transitions:
        _report_transitions(log, couplings, named)
    if couplings.constants:
        _report_constants(log, couplings, named)
    if couplings.levels:
        _report_levels(log, couplings, named)
    if couplings.splittings:
        _report_splittings(log, couplings, named)


def _largest(sizes: Sequence[float]) -> list[int]:
    """The places of as many as a table shows, in their order."""
    return sorted(np.argsort(sizes)[-_MOST_ROWS // 2 :].tolist())


def _note_rest(log: Log, count: int, kind: str) -> None:
    if count > 0:
        log.line(f"  The JSON has {count} {kind} ones too.")


def _report_transitions(log: Log, couplings: Couplings, names: _Names) -> None:
    every = couplings.transitions
    shown = [every[k] for k in _largest([each.oscillator_strength for each in every])]
    log.heading("Spin-allowed transitions")
    log.table(
        ["eV", "nm", "f", "rate / s-1", "upper's lifetime", "lower", "upper"],
        [
            [
                f"{each.energy * ELECTRON_VOLTS:.3f}",
                f"{1e7 / (each.energy * WAVENUMBERS):.1f}",
                f"{each.oscillator_strength:.3e}",
                f"{each.rate:.3e}",
                _time_text(couplings.terms[each.upper].lifetime),
                names.term(each.lower),
                names.term(each.upper),
            ]
            for each in shown
        ],
        text_from=5,
    )
    _note_rest(log, len(every) - len(shown), "weaker")


def _report_constants(log: Log, couplings: Couplings, names: _Names) -> None:
    every = couplings.constants
    shown = [every[k] for k in _largest([each.value for each in every])]
    log.heading("Spin-orbit coupling constants")
    log.table(
        ["cm-1", "between", "and"],
        [
            [f"{each.value * WAVENUMBERS:.3f}", names.term(each.first), names.term(each.second)]
            for each in shown
        ],
        text_from=1,
    )
    _note_rest(log, len(every) - len(shown), "weaker")


def _report_levels(log: Log, couplings: Couplings, names: _Names) -> None:
    levels = couplings.levels
    lowest = float(levels[0].energies.mean())
    lowering = (min(term.energy for term in couplings.terms) - lowest) * WAVENUMBERS
    log.heading("Spin-orbit levels")
    log.facts(
        [
            ("Operator", couplings.operator),
            ("Lowest level", f"{lowest:.10f} Eh, {lowering:z.3f} cm-1 below the lowest state"),
        ]
    )
    log.table(
        ["cm-1", "eV", "degeneracy", "f", "lifetime", "level", "make-up"],
        [
            [
                f"{(level.energies.mean() - lowest) * WAVENUMBERS:z.3f}",
                f"{(level.energies.mean() - lowest) * ELECTRON_VOLTS:z.4f}",
                str(len(level.energies)),
                f"{level.oscillator_strength:.3e}" if level.oscillator_strength else "-",
                _time_text(level.lifetime),
                names.level(level),
                names.make_up(level),
            ]
            for level in levels[:_MOST_ROWS]
        ],
        text_from=5,
    )
    _note_rest(log, len(levels) - _MOST_ROWS, "higher")
    if not couplings.constants:
        log.line("  Spin-orbit coupling joins none of these states. List those that it mixes in.")
    if couplings.level_transitions:
        log.line(
            "  f is from the lowest level. Lifetimes count only electric-dipole emission to the\n"
            "  levels of this list."
        )


def _report_splittings(log: Log, couplings: Couplings, names: _Names) -> None:
    log.heading("Zero-field splitting")
    log.table(
        ["D / cm-1", "E / cm-1", "E/D", "weight", "axis of D", "state"],
        [
            [
                f"{each.d * WAVENUMBERS:z.4f}",
                f"{each.e * WAVENUMBERS:z.4f}",
                *(
                    (f"{each.e / each.d:z.3f}", f"{each.weight:.1%}", _axis_text(each.axes[2]))
                    if round(each.d * WAVENUMBERS, 4)
                    else ("-", f"{each.weight:.1%}", "-")
                ),
                names.term(each.term),
            ]
            for each in couplings.splittings
        ],
        text_from=5,
    )
    log.line("  From spin-orbit coupling to the listed states. Spin-spin coupling is not in it.")


def _axis_text(axis: Sequence[float]) -> str:
    return " ".join(f"{x:z6.3f}" for x in axis)

"""The CSV tables of a list of states: a row for each state, or each level, at each point."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .couplings import level_rows
from .curve import csv_row, write_rows
from .gaps import state_facts
from .record import StatesRecord


def write_states(path: Path, points: Sequence[StatesRecord]) -> None:
    parameters, rows = [], []
    for point in points:
        for state, facts in zip(point.states, state_facts(point), strict=True):
            labels: dict[str, Any] = {"state": facts.pop("name")}
            if orbitals := state.orbitals:
                irrep = orbitals.irrep_name(orbitals.state_irrep)
                labels |= {
                    "multiplicity": orbitals.multiplicity,
                    "irrep": irrep,
                    "root": orbitals.root,
                }
            parameters.append(state.parameters)
            rows.append(
                labels | facts | csv_row(state) | {"warnings": " ".join(state.warnings) or None}
            )
    write_rows(path, parameters, rows, ["state", "status", "energy", "gap"])


def write_levels(path: Path, points: Sequence[StatesRecord]) -> None:
    """Without levels, an earlier table no longer holds."""
    parameters, rows = [], []
    for point in points:
        if point.couplings:
            own = level_rows(point.couplings, point.names, [x.term.symbol for x in point.listed])
            parameters += [point.states[0].parameters] * len(own)
            rows += own
    if rows:
        write_rows(path, parameters, rows, [])
    else:
        path.unlink(missing_ok=True)

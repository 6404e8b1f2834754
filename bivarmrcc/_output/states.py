"""The log's sections on a list of states."""

from collections.abc import Sequence
from typing import Any

from .._model.orbitals import Orbitals
from .._model.units import ELECTRON_VOLTS, KCAL_PER_MOL, WAVENUMBERS
from .couplings import report_couplings
from .curve import curve_notes
from .gaps import (
    CORRECTIONS,
    configuration_text,
    correction_to_gap,
    list_warnings,
    state_facts,
    term_spreads,
)
from .log import Log
from .record import CurvesRecord, Record, StatesRecord
from .report import shown
from .settings import method_name

_UNITS = {  # in a hartree, and the digits that are shown
    "eV": (ELECTRON_VOLTS, ".4f"),
    "kcal/mol": (KCAL_PER_MOL, ".2f"),
    "cm⁻¹": (WAVENUMBERS, ".0f"),
}
Cells = dict[str, str | None]


def _in_units(gap: float | None, prefix: str = "") -> Cells:
    return {
        prefix + unit: shown(None if gap is None else gap * size, form)
        for unit, (size, form) in _UNITS.items()
    }


def _labels(orbitals: Orbitals | None) -> Cells:
    if orbitals is None:
        return dict.fromkeys(("2S+1", "irrep", "root"))
    irrep = orbitals.irrep_name(orbitals.state_irrep)
    return {"2S+1": str(orbitals.multiplicity), "irrep": irrep, "root": str(orbitals.root)}


def _table(log: Log, rows: Sequence[Cells], texts: Sequence[str] = ()) -> None:
    """Without empty columns. The `texts` are the last ones, and are aligned left."""
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    cells = [[row[name] or ("" if name in texts else "-") for name in columns] for row in rows]
    log.table(columns, cells, text_from=sum(name not in texts for name in columns))


def report_list(log: Log, records: Sequence[Record]) -> None:
    """Before they are solved for."""
    states = [(each.listed, each.orbitals) for each in records if each.listed and each.orbitals]
    first, rows = states[0][0].e_casci, []
    if first is None:
        return
    for listed, orbitals in states:
        rows.append(
            {"state": listed.name, "term": listed.term.symbol}
            | _labels(orbitals)
            | {
                "CASCI / Eh": shown(listed.e_casci, ".8f"),
                "eV": shown(ELECTRON_VOLTS * ((listed.e_casci or 0) - first), ".3f"),
                "configuration": configuration_text(orbitals),
                "equivalent to": states[listed.twin.place][0].name if listed.twin else None,
            }
        )
    log.heading("The states in the model space")
    _table(log, rows, ("configuration", "equivalent to"))


def _corrections(state: Record, first: Record) -> Cells:
    """What second order adds to the gap."""
    size, form = _UNITS["kcal/mol"]
    found = {name: correction_to_gap(state, first, key) for name, key in CORRECTIONS.items()}
    return {f"of it {name}": shown(x and size * x, form) for name, x in found.items()}


def _remark(state: Record, facts: dict[str, Any]) -> str:
    remarks = [] if state.converged else [state.status.upper()]
    if state.warnings:
        remarks.append("see WARNING")
    if facts["equivalent_to"]:
        remarks.append(f"as {facts['equivalent_to']}")
    return ", ".join(remarks)


def _report_gaps(log: Log, record: StatesRecord) -> None:
    rows, states = [], record.states
    for state, facts in zip(states, state_facts(record), strict=True):
        energy = state.solution.energy if state.solution and state.settled else None
        rows.append(
            {"state": facts["name"], "term": facts["term"]}
            | _labels(state.orbitals)
            | {"energy / Eh": shown(energy, ".8f")}
            | _in_units(facts["gap"])
            | _corrections(state, states[0])
            | _in_units(facts.get("zero_point_gap"), "0-0, ")
            | {"configuration": facts["configuration"], "remarks": _remark(state, facts)}
        )
    kind = "Adiabatic" if any(state.optimization for state in states) else "Vertical"
    method = next((f", {method_name(state)}" for state in states if state.settings), "")
    log.heading(f"{kind} gaps above {record.names[0]}{method}")
    _table(log, rows, ("configuration", "remarks"))
    for term in term_spreads(record):
        if term.spread:
            mean = shown(None if term.gap is None else ELECTRON_VOLTS * term.gap, ".4f", "eV")
            log.line(
                f"  {', '.join(term.states)} are one term{f', {term.term}' if term.term else ''}. "
                f"Their spread is {ELECTRON_VOLTS * term.spread:.4f} eV"
                + (f", and their mean is at {mean}." if mean else ".")
            )


def _report_point(log: Log, record: StatesRecord) -> None:
    """The table that the user came for is the last."""
    couplings, symbols = record.couplings, [each.term.symbol for each in record.listed]
    if couplings and not couplings.levels:
        report_couplings(log, couplings, record.names, symbols)
    _report_gaps(log, record)
    if couplings and couplings.levels:
        report_couplings(log, couplings, record.names, symbols)
    for warning in list_warnings(record):
        log.warning(warning)


def _report_curves(log: Log, record: CurvesRecord) -> None:
    rows, names = [], record.points[0].names
    for point in record.points:
        first = point.states[0]
        row: Cells = {f"{name} ": f"{value:.10g}" for name, value in first.parameters.items()}
        energy = first.solution.energy if first.solution and first.converged else None
        row[f"{names[0]} / Eh"] = shown(energy, ".8f") or first.status.upper()
        for state, facts in list(zip(point.states, state_facts(point), strict=True))[1:]:
            gap = shown(None if facts["gap"] is None else ELECTRON_VOLTS * facts["gap"], ".4f")
            row[f"{facts['name']} / eV"] = (gap or "-") if state.converged else state.status.upper()
        rows.append(row)
    log.heading(f"Curves: the energy of {names[0]}, and the gaps above it")
    _table(log, rows)
    log.line()
    for curve in record.curves:
        for note in curve_notes(curve.points):
            log.line(f"  {note}")
    places: dict[str, list[str]] = {}
    for point in record.points:
        for warning in list_warnings(point):
            places.setdefault(warning, []).append(point.place)
    for warning, where in places.items():
        log.warning(f"At {'; '.join(where)}: {warning}")


def report_states(log: Log, record: StatesRecord | CurvesRecord) -> None:
    if isinstance(record, CurvesRecord):
        _report_curves(log, record)
    else:
        _report_point(log, record)

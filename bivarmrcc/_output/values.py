"""Results as plain values, under the keys of the JSON output."""

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np

from .._model.orbitals import Orbitals
from .._model.solution import REPORTED, Estimate, Solution
from .couplings import coupling_values
from .curve import curve_notes, error_statistics
from .gaps import list_status, list_warnings, state_facts, term_spreads
from .record import CurvesRecord, JobRecord, Record, ScanRecord, StatesRecord
from .second_order import second_order_values
from .settings import settings_of


def plain_json(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain_json(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain_json(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _part_values(part: Solution) -> dict[str, Any]:
    energies = {key: getattr(part, key) for key in ("energy", "e_cc", "e_triples")}
    values = {"reference": part.determinants[0].label, "weight": part.blend_weight}
    return values | {key: value for key, value in energies.items() if value is not None}


def _integral_values(orbitals: Orbitals) -> dict[str, Any]:
    auxiliary = orbitals.auxiliary_basis
    return {
        "integrals": orbitals.integral_form,
        "cholesky_threshold": orbitals.cholesky_threshold,
    } | ({"auxiliary_basis": json.loads(auxiliary)} if auxiliary else {})


def _structure_values(record: Record) -> dict[str, Any]:
    values: dict[str, Any] = {}
    if path := record.optimization:
        keys = ("energy", "largest_gradient", "largest_move", "iterations")
        steps = [{key: getattr(step, key) for key in keys} for step in path.steps]
        values["geometry"] = path.geometry
        values["optimization"] = {"converged": path.converged, "steps": steps}
    if (found := record.vibrations) and found.mode_irreps is not None and record.orbitals:
        keys = ("wavenumbers", "normal_modes", "zero_point_energy", "hessian")
        values |= {key: getattr(found, key) for key in keys}
        values["mode_irreps"] = list(map(record.orbitals.irrep_name, found.mode_irreps))
    if values and (molecule := record.molecule):
        values["symbols"] = molecule.symbols
    return values


def point_values(record: Record) -> dict[str, Any]:
    solution, orbitals = record.solution, record.orbitals
    optional = {key: getattr(solution, key, None) for key in REPORTED}
    values = {key: optional.pop(key) for key, each in REPORTED.items() if each.always}
    values |= {"converged": record.converged, "status": record.status, "title": record.title}
    optional |= {"parameters": record.parameters or None, "error": record.error}
    if orbitals:
        values |= _integral_values(orbitals) | second_order_values(orbitals)
        optional |= {
            "e_scf": orbitals.e_scf,
            "e_casscf": orbitals.e_casscf,
            "casci_dipole": orbitals.model_dipole,
            "multiplicity": orbitals.multiplicity,
            "irrep": orbitals.irrep_name(orbitals.state_irrep),
            "root": orbitals.root,
        }
    if solution:
        optional["determinants"] = [asdict(each) for each in solution.determinants]
        gradients = [each.orbital_gradient for each in solution.history]
        optional["orbital_gradients"] = [x for x in gradients if x is not None] or None
        if solution.blend and solution.converged:
            optional["blend"] = [_part_values(part) for part in solution.blend]
        if solution.dynamic_polarizability is not None:
            optional["frequencies"] = settings_of(record)["frequencies"]
    if solution and orbitals and (states := solution.excited_states) is not None:
        optional["excitation_energies"] = [state.energy for state in states]
        optional["excited_states"] = [
            asdict(state) | {"irrep": orbitals.irrep_name(state.irrep)} for state in states
        ]
    optional |= _structure_values(record)
    values |= {key: value for key, value in optional.items() if value is not None}
    return plain_json(values | {"warnings": record.warnings})


def scan_values(scan: ScanRecord) -> dict[str, Any]:
    values = {
        "title": scan.title,
        "converged": scan.converged,
        "points": [point_values(point) for point in scan.points],
        "notes": curve_notes(scan.points),
    }
    if statistics := error_statistics(scan.points):
        values["statistics"] = plain_json(statistics)
    return values


def states_values(record: StatesRecord) -> dict[str, Any]:
    """Those of the first state, but with the status and the warnings of all."""
    values = point_values(record.states[0])
    values |= {"converged": record.converged, "status": list_status(record)}
    values["warnings"] = list_warnings(record)
    values["states"] = [
        facts | point_values(state)
        for state, facts in zip(record.states, state_facts(record), strict=True)
    ]
    values["terms"] = [asdict(each) for each in term_spreads(record)]
    if record.couplings:
        symbols = [each.term.symbol for each in record.listed]
        values |= coupling_values(record.couplings, record.names, symbols)
    return plain_json(values)


def curves_values(record: CurvesRecord) -> dict[str, Any]:
    return {
        "title": record.title,
        "converged": record.converged,
        "points": [states_values(point) for point in record.points],
        "notes": [note for curve in record.curves for note in curve_notes(curve.points)],
    }


def job_values(record: JobRecord) -> dict[str, Any]:
    if isinstance(record, StatesRecord):
        return states_values(record)
    if isinstance(record, CurvesRecord):
        return curves_values(record)
    return point_values(record) if isinstance(record, Record) else scan_values(record)


def plan_values(orbitals: Orbitals, estimate: Estimate) -> dict[str, Any]:
    columns = {
        "number": orbitals.numbers,
        "irrep": map(orbitals.irrep_name, orbitals.irreps),
        "role": orbitals.roles,
        "occupation": orbitals.occupations,
        "energy": orbitals.energies,
    }
    if orbitals.characters:
        columns["character"] = orbitals.characters
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    keys = ("engine", "n_model", "n_amplitudes", "memory_bytes", "scratch_bytes")
    values = {key: getattr(estimate, key) for key in keys} | _integral_values(orbitals)
    if orbitals.is_truncated:
        sizes = {"inactive": orbitals.n_inactive, "external": orbitals.partition.n_external}
        values["kept_orbitals"] = sizes
    return plain_json(values | {"orbitals": rows})

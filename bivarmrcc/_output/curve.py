"""What a scan's points say together: errors against FCI, breaks in the curve, and the CSV table."""

import csv
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from .._model.continuity import jumps
from .._model.solution import REPORTED
from .files import replacing
from .record import Record
from .settings import settings_of

# Scripts may count columns, so these keep their places. Any others follow them.
_FIRST_COLUMNS = (
    *("status", "energy", "e_casscf", "e_casci", "iterations", "s2", "e_fci", "density_error"),
    *("density_error_trace", "e_cc", "e_triples", "energy_error", "dipole_error", "dipole"),
    *("excitation_energy", "gradient", "steps", "reference", "error"),
)


def statistics(errors: Sequence[float]) -> dict[str, float]:
    """Mean and largest absolute error, standard deviation, and non-parallelity error."""
    return {
        "mad": float(np.mean(np.abs(errors))),
        "max": float(np.max(np.abs(errors))),
        "std": float(np.std(errors, ddof=1)) if len(errors) > 1 else 0.0,
        "npe": float(np.ptp(errors)),
    }


def fci_error(point: Record) -> float | None:
    solution = point.solution
    if solution is None or solution.e_fci is None or not point.converged:
        return None
    return solution.energy - solution.e_fci


def fci_error_without_triples(point: Record) -> float | None:
    """None unless the point has the (T) correction."""
    error, triples = fci_error(point), point.solution.e_triples if point.solution else None
    return None if error is None or triples is None else error - triples


def error_statistics(points: Sequence[Record]) -> dict[str, float] | None:
    errors = [error for error in map(fci_error, points) if error is not None]
    return statistics(errors) | {"n_points": len(errors)} if errors else None


def reference_label(point: Record) -> str | None:
    determinants = point.solution.determinants if point.solution else []
    return determinants[0].label if determinants else None


def breaks(before: Record, point: Record) -> list[str]:
    """What changed from one point to the next. Most of it shows only if orbitals were carried."""
    earlier, orbitals = before.orbitals, point.orbitals
    if earlier is None or orbitals is None:
        return []
    was, now = (f"CAS({x.n_active_electrons},{x.n_active})" for x in (earlier, orbitals))
    if was != now:
        change = f"the active space changes from {was} to {now}; give one 'cas' for the whole curve"
        return [f"From {before.place} to {point.place} {change}."]
    kept = [(x.n_inactive, x.partition.n_external) for x in (earlier, orbitals) if x.is_truncated]
    if len(set(kept)) > 1:
        change = "other numbers of natural orbitals are kept, which may leave a step"
        return [f"From {before.place} to {point.place} {change}."]
    # An optimisation meets the point before at its first step.
    arrival = (
        point.optimization.steps[0] if point.optimization and point.optimization.steps else orbitals
    )
    if arrival.state_overlap is None:
        return []
    names = {"active space": "active space", "state": "state's character"}
    found = [
        f"the {names[what]} jumps (overlap {overlap:.2f})"
        for what, overlap in jumps(arrival, unknown=1.0).items()
    ]
    if orbitals.root != earlier.root:
        found.append(f"the state is followed from root {earlier.root} to root {orbitals.root}")
    old, new = reference_label(before), reference_label(point)
    blended = settings_of(point).get("blend_references")
    if old and new and old != new and orbitals.reference is not None and not blended:
        found.append(
            f"the formal reference changes from {old} to {new}, which may leave a step; "
            "'blend_references: true' smooths it"
        )
    return [f"From {before.place} to {point.place} {change}." for change in found]


def curve_notes(points: Sequence[Record]) -> list[str]:
    prepared = [point for point in points if point.orbitals]
    return [note for pair in pairwise(prepared) for note in breaks(*pair)]


def _cells(name: str, value: Any) -> dict[str, Any]:
    """An array has a column for each element: dipole_x, gradient_2_z, excitation_energy_3."""
    if np.ndim(value) == 0:
        return {name: value}
    is_spatial = isinstance(value, np.ndarray) and value.shape[-1] == 3
    cells = {}
    for (*outer, last), element in np.ndenumerate(value):
        index = *(str(k + 1) for k in outer), "xyz"[last] if is_spatial else str(last + 1)
        cells["_".join([name, *index])] = float(element)
    return cells


def csv_row(point: Record) -> dict[str, Any]:
    """Only a converged point has numbers, so that a plot of a column shows no other."""
    solution = point.solution if point.converged else None
    values: dict[str, Any] = dict.fromkeys(_FIRST_COLUMNS)
    values |= {key: getattr(solution, key, None) for key, x in REPORTED.items() if x.tabulated}
    values |= {
        "status": point.status,
        "e_casscf": getattr(point.orbitals, "e_casscf", None),
        "energy_error": fci_error(point),
        "excitation_energy": [x.energy for x in getattr(solution, "excited_states", None) or ()],
        "steps": len(point.optimization.steps) if point.optimization else None,
        "reference": reference_label(point),
        "error": point.error,
    }
    return {key: cell for name, x in values.items() for key, cell in _cells(name, x).items()}


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    return "'" + cell if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell


def write_csv(path: Path, points: Sequence[Record]) -> None:
    rows = [csv_row(point) for point in points]
    write_rows(path, [point.parameters for point in points], rows, ["status", "energy"])


def write_rows(
    path: Path,
    parameters: Sequence[Mapping[str, float]],
    rows: Sequence[Mapping[str, Any]],
    always: Sequence[str],
) -> None:
    """Each row follows its scan's `parameters`. Other columns than `always` need a value."""
    used = (key for row in rows for key, cell in row.items() if cell is not None)
    columns = list(dict.fromkeys([*always, *used]))
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([*parameters[0], *columns])
        for values, row in zip(parameters, rows, strict=True):
            writer.writerow([*values.values(), *(_inert(row.get(k)) for k in columns)])

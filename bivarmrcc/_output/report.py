"""The sections of the log, which `check` and `show` print too."""

from collections.abc import Iterable

import numpy as np

from .._model.orbitals import Orbitals
from .._model.solution import Determinant, Estimate, ExcitedState, Iteration, Solution
from .._model.units import ELECTRON_VOLTS
from .curve import (
    curve_notes,
    error_statistics,
    fci_error,
    fci_error_without_triples,
    reference_label,
)
from .log import Log
from .record import Record, ScanRecord
from .second_order import correction_facts
from .settings import method_name, settings_of
from .structure import report_structure, structure_facts

_NEIGHBOURS = 4  # orbitals shown on each side of the active ones
ITERATION_HEADER = (
    f"  {'iter':>4}{'energy / Eh':>20}{'change':>11}{'ket res.':>10}{'bra res.':>10}"
    f"{'orb. grad.':>12}{'time / s':>10}"
)


def shown(value: float | None, form: str, unit: str = "") -> str | None:
    return None if value is None else f"{value:z{form}} {unit}".rstrip()


def _numbers(values: Iterable[float] | None, form: str, unit: str = "") -> str | None:
    return None if values is None else "  ".join([*(f"{x:z{form}}" for x in values), unit]).rstrip()


def size_text(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:.2f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:.0f} MB"


def determinants_text(determinants: Iterable[Determinant]) -> str:
    return "  ".join(f"{each.coefficient:+.3f} |{each.label}>" for each in determinants)


def _state_text(orbitals: Orbitals) -> str:
    return (
        f"multiplicity {orbitals.multiplicity}, 2 M_S = {orbitals.ms2}, "
        f"irrep {orbitals.irrep_name(orbitals.state_irrep)}, root {orbitals.root}"
    )


def report_orbitals(
    log: Log, orbitals: Orbitals, *, everything: bool = False, is_shared: bool = False
) -> None:
    roles, active = orbitals.roles, orbitals.active
    log.heading("Orbitals")
    log.facts(
        [
            ("Kind", orbitals.method + ("" if orbitals.converged else ", NOT CONVERGED")),
            ("Point group", orbitals.group),
            ("Counts", ", ".join(f"{roles.count(role)} {role}" for role in dict.fromkeys(roles))),
            ("Active space", f"CAS({orbitals.n_active_electrons},{orbitals.n_active})"),
            ("Occupations of" if is_shared else "State", _state_text(orbitals)),
            ("SCF energy", shown(orbitals.e_scf, ".10f", "Eh")),
            ("CASSCF energy", shown(orbitals.e_casscf, ".10f", "Eh")),
        ]
    )
    log.line()
    rows = [
        [
            str(orbitals.numbers[k]),
            orbitals.irrep_name(orbitals.irreps[k]),
            role,
            f"{orbitals.occupations[k]:z.4f}",
            f"{orbitals.energies[k]:z.4f}",
            *orbitals.characters[k : k + 1],
        ]
        for k, role in enumerate(roles)
        if everything or active.start - _NEIGHBOURS <= k < active.stop + _NEIGHBOURS
    ]
    header = ["orbital", "irrep", "role", "occupation", "energy / Eh", "main components"]
    log.table(header[: len(rows[0])], rows, text_from=5)
    for note in orbitals.notes:
        log.line("  " + note.replace("\n", "\n    "))
    for warning in orbitals.warnings:
        log.warning(warning)


def report_plan(log: Log, record: Record, estimate: Estimate) -> None:
    log.heading(method_name(record))
    at_most = "at most " if settings_of(record)["fois_threshold"] else ""
    scratch = f"{size_text(estimate.scratch_bytes)} in $TMPDIR, for DIIS's history"
    iterates = estimate.engine != "none"
    log.facts(
        [
            ("Engine", f"{estimate.engine}, as {estimate.reason}" if iterates else None),
            ("Model determinants", f"{estimate.n_model:,}"),
            ("Amplitudes", f"{at_most}{estimate.n_amplitudes:,}" if iterates else None),
            ("Memory estimate", size_text(estimate.memory_bytes)),
            ("Scratch file", scratch if estimate.scratch_bytes else None),
        ]
    )


def iteration_line(iteration: Iteration) -> str:
    bra, orbital = (
        shown(x, ".1e") or "" for x in (iteration.bra_residual, iteration.orbital_gradient)
    )
    return (
        f"  {iteration.number:>4}{iteration.energy:>20.10f}{iteration.energy_change:>11.1e}"
        f"{iteration.ket_residual:>10.1e}{bra:>10}{orbital:>12}{iteration.seconds:>10.3f}"
    )


def _excited_row(number: int, state: ExcitedState, orbitals: Orbitals) -> list[str]:
    imaginary = f"{state.imaginary_energy:+.6f}i" if state.imaginary_energy else ""
    return [
        str(number) if state.converged else f"{number} (NOT CONVERGED)",
        str(state.multiplicity),
        orbitals.irrep_name(state.irrep),
        f"{state.energy:z.6f}{imaginary}",
        f"{state.energy * ELECTRON_VOLTS:z.3f}",
        f"{state.s2:z.3f}",
        shown(state.oscillator_strength, ".5f") or "-",
        determinants_text(state.determinants[:2]),
    ]


def _report_response(log: Log, record: Record) -> None:
    solution, orbitals = record.solution, record.orbitals
    assert solution and orbitals
    if solution.excited_states:
        log.heading("Excited states")
        log.table(
            ["", "2S+1", "irrep", "Eh", "eV", "<S^2>", "f", "leading determinants"],
            [_excited_row(k, each, orbitals) for k, each in enumerate(solution.excited_states, 1)],
        )
        log.line(
            "  A doubly excited state is found only if its orbitals are active. Otherwise it\n"
            "  comes out several eV too high, and may be missing from this list."
        )
    if solution.polarizability is not None:
        dynamic = () if solution.dynamic_polarizability is None else solution.dynamic_polarizability
        log.heading("Polarizability (a.u.)")
        rows = [
            [omega, np.trace(tensor) / 3, *np.diag(tensor), *tensor[np.triu_indices(3, 1)]]
            for omega, tensor in zip(
                [0.0, *settings_of(record)["frequencies"]],
                [solution.polarizability, *dynamic],
                strict=True,
            )
        ]
        log.table(
            ["frequency", "mean", "xx", "yy", "zz", "xy", "xz", "yz"],
            [[f"{value:z.5f}" for value in row] for row in rows],
        )


def _blend_facts(solution: Solution) -> list[tuple[str, str]]:
    return [
        (
            f"Reference {number}",
            f"{part.energy:.10f} Eh from |{part.determinants[0].label}>, "
            f"weight {part.blend_weight:.4f}",
        )
        for number, part in enumerate(solution.blend or (), start=1)
        if solution.converged
    ]


def report_result(log: Log, record: Record) -> None:
    solution, orbitals = record.solution, record.orbitals
    if solution is None or orbitals is None:
        log.line(f"\nNo result: {record.error or 'the run ended before the first iteration.'}")
        return
    _report_response(log, record)
    report_structure(log, record)
    outcome = "converged" if record.converged else "NOT CONVERGED"
    occupations, error = solution.natural_occupations, fci_error(record)
    plain_error = fci_error_without_triples(record)
    if occupations is not None:
        active = orbitals.partition.active
        occupations = occupations[max(active.start - 1, 0) : active.stop + 1]
    if solution.triples_sum is not None:
        outcome = "NOT CONVERGED, with (T) unfinished,"
    elif solution.displaced_energies is not None:
        outcome = "NOT CONVERGED, with the gradient unfinished,"
    iterates = solution.engine != "none"
    outcome += f" after {solution.iterations} iterations" * iterates
    if record.solved and not record.converged:
        outcome = f"NOT CONVERGED: see the {'vibrations' if record.settled else 'optimisation'}"
    log.heading("Summary")
    log.facts(
        [
            ("Method", method_name(record) + f", {solution.engine} engine" * iterates),
            ("State", _state_text(orbitals)),
            ("Status", outcome),
            ("CASCI energy", shown(solution.e_casci, ".10f", "Eh")),
            *_blend_facts(solution),
            ("Without (T)", shown(solution.e_cc, ".10f", "Eh")),
            ("(T) correction", shown(solution.e_triples, ".10f", "Eh")),
            *correction_facts(solution),
            (
                "Energy" if record.settled else "Last estimate",
                shown(solution.energy, ".10f", "Eh" if record.settled else "Eh, NOT CONVERGED"),
            ),
            *structure_facts(record),
            ("FCI energy", shown(solution.e_fci, ".10f", "Eh")),
            ("Error against FCI", shown(error and 1000 * error, ".4f", "mEh")),
            ("The same without (T)", shown(plain_error and 1000 * plain_error, ".4f", "mEh")),
            ("Density error", shown(solution.density_error, ".6f")),
            ("Density error, trace", shown(solution.density_error_trace, ".6f")),
            ("Dipole error", shown(solution.dipole_error, ".6f", "a.u.")),
            ("Overlap with CASCI", shown(solution.casci_overlap, ".4f")),
            ("<S^2>", shown(solution.s2, ".6f")),
            ("Dipole", _numbers(solution.dipole, ".6f", "a.u.")),
            ("Frontier occupations", _numbers(occupations, ".4f")),
            ("Leading determinants", determinants_text(solution.determinants) or None),
            ("Amplitudes", f"{solution.n_amplitudes:,}" if iterates else None),
            ("Timings", ", ".join(f"{k} {t:.2f} s" for k, t in solution.timings.items()) or None),
        ]
    )
    if solution.e_triples is not None and (
        set(settings_of(record)["properties"]) - {"gradient"} or solution.excited_states
    ):
        corrected = "alone: all" if solution.gradient is None else "and its gradient: all other"
        log.line(f"  (T) corrects the energy {corrected} properties are those without it.")
    has_properties = settings_of(record)["properties"] or solution.excited_states
    if has_properties and (solution.e_dropped is not None or solution.e_basis is not None):
        space = "kept orbitals" if solution.kept_orbitals else "job's basis"
        log.line(f"  Second order corrects the energy alone: all properties are of the {space}.")
    for warning in record.warnings:
        log.warning(warning)
    if record.error:
        log.line(f"  FAILED. {record.error}")


def point_line(point: Record) -> str:
    if point.solution is None or point.error:
        return f"{point.place}: {point.status.upper()}. {point.error or ''}"
    outcome = f"{point.solution.energy:.10f} Eh" if point.converged else "NOT CONVERGED"
    if point.optimization:
        return f"{point.place}: {outcome} after {len(point.optimization.steps)} steps"
    return f"{point.place}: {outcome} after {point.solution.iterations} iterations"


def report_scan(log: Log, scan: ScanRecord) -> None:
    def cells(point: Record) -> dict[str, str | None]:
        solution, error = point.solution if point.converged else None, fci_error(point)
        return {
            "CASCI / Eh": shown(getattr(solution, "e_casci", None), ".8f"),
            "energy / Eh": shown(getattr(solution, "energy", None), ".8f"),
            "(T) / Eh": shown(getattr(solution, "e_triples", None), ".8f"),
            "FCI error / mEh": shown(error and 1000 * error, ".3f"),
            "<S^2>": shown(getattr(solution, "s2", None), ".4f"),
            "reference": reference_label(point),
            "iterations": str(point.solution.iterations) if point.solution else None,
            "steps": str(len(point.optimization.steps)) if point.optimization else None,
            "status": point.status if point.converged else point.status.upper(),
        }

    rows = [cells(point) for point in scan.points]
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    log.heading("Curve")
    log.table(
        [*scan.points[0].parameters, *columns],
        [
            [*(f"{x:.10g}" for x in point.parameters.values()), *(row[c] or "-" for c in columns)]
            for point, row in zip(scan.points, rows, strict=True)
        ],
    )
    log.line()
    if errors := error_statistics(scan.points):
        figures = (
            f"{key.upper()} {1000 * errors[key]:.3f}" for key in ("mad", "max", "std", "npe")
        )
        log.line(f"  Against FCI, in mEh, over {errors['n_points']} points: {', '.join(figures)}")
    for note in curve_notes(scan.points):
        log.line(f"  {note}")
    places: dict[str, list[str]] = {}
    for point in scan.points:
        for warning in [*point.warnings, *filter(None, [point.error])]:
            places.setdefault(warning, []).append(point.place)
    for warning, where in places.items():
        log.warning(f"At {'; '.join(where)}: {warning}")
    for status in ("missing", "not converged", "failed"):
        if where := [point.place for point in scan.points if point.status == status]:
            log.line(f"  {status.capitalize()}: {'; '.join(where)}")

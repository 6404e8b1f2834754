"""The log's sections on gradients, optimised structures and vibrations."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.orbitals import Orbitals
from .._model.structure import BOHR_IN_ANGSTROM, Displacement, PathStep
from .log import Log
from .record import Record

STEP_HEADER = (
    f"  {'step':>4}{'energy / Eh':>20}{'change':>11}{'gradient':>10}{'move':>10}"
    f"{'iterations':>12}{'time / s':>10}"
)
DISPLACEMENT_HEADER = f"  {'displacement':>12}{'irrep':>7}{'from centre / Eh':>18}{'time / s':>10}"


def step_line(steps: Sequence[PathStep]) -> str:
    """Of the last of them."""
    step, change, move, note = steps[-1], "", "", ""
    if len(steps) > 1:
        change, move = f"{step.energy - steps[-2].energy:.1e}", f"{step.largest_move:.1e}"
        if step.reference != steps[-2].reference:
            note = f"  new formal reference |{step.reference}>; 'blend_references' hides the step"
    return (
        f"  {len(steps):>4}{step.energy:>20.10f}{change:>11}{step.largest_gradient:>10.1e}"
        f"{move:>10}{step.iterations:>12}{step.seconds:>10.1f}{note}"
    )


def displacement_line(
    place: str, each: Displacement, centre: Orbitals, energy: float, seconds: float | None
) -> str:
    """`seconds` is None for a result from a checkpoint."""
    begin = f"  {place:>12}{centre.irrep_name(each.irrep):>7}"
    if each.energy is None:
        return f"{begin}  FAILED: {each.error}" if each.error else f"{begin}  NOT CONVERGED"
    time = "saved" if seconds is None else f"{seconds:.1f}"
    return f"{begin}{each.energy - energy:>z18.10f}{time:>10}"


def report_path(log: Log, record: Record) -> None:
    if record.optimization and (steps := record.optimization.steps):
        log.heading("Optimisation")
        log.line(STEP_HEADER)
        for number in range(len(steps)):
            log.line(step_line(steps[: number + 1]))


def _report_vectors(log: Log, labels: Sequence[str], vectors: Floats) -> None:
    rows = [
        [label, *(f"{x:z.8f}" for x in row)] for label, row in zip(labels, vectors, strict=True)
    ]
    log.table(["atom", "x", "y", "z"], rows)


def _report_bonds(log: Log, labels: Sequence[str], coordinates: Floats, bonds: Ints) -> None:
    facts = []
    for first, second in bonds:
        length = np.linalg.norm(coordinates[first] - coordinates[second])
        facts.append((f"{labels[first]}-{labels[second]}", f"{length:.5f} angstrom"))
    for apex in range(len(labels)):
        for ends in combinations(sorted(bonds[:, ::-1][bonds == apex]), 2):
            one, other = coordinates[list(ends)] - coordinates[apex]
            angle = np.degrees(np.arctan2(np.linalg.norm(np.cross(one, other)), one @ other))
            facts.append(
                (f"{labels[ends[0]]}-{labels[apex]}-{labels[ends[1]]}", f"{angle:.3f} degrees")
            )
    if facts:
        log.line()
        log.facts(facts)


def report_structure(log: Log, record: Record) -> None:
    path, vibrations, molecule = record.optimization, record.vibrations, record.molecule
    gradient = record.solution.gradient if record.solution else None
    if gradient is None and path is None:
        return
    symbols = molecule.symbols if molecule else [""] * len(np.asarray(gradient))
    labels = [f"{symbol}{number}" for number, symbol in enumerate(symbols, start=1)]
    if path:
        kind = "Optimised structure" if path.converged else "Last structure, NOT CONVERGED"
        log.heading(f"{kind} (angstrom)")
        _report_vectors(log, labels, BOHR_IN_ANGSTROM * path.geometry)
        if path.bonds is not None:
            _report_bonds(log, labels, BOHR_IN_ANGSTROM * path.geometry, path.bonds)
    if gradient is not None:
        log.heading("Gradient (Eh/bohr)")
        _report_vectors(log, labels, gradient)
    if vibrations and vibrations.wavenumbers is not None and record.orbitals:
        irreps = map(record.orbitals.irrep_name, np.asarray(vibrations.mode_irreps))
        log.heading("Harmonic vibrations")
        log.table(
            ["mode", "irrep", "wavenumber / cm-1"],
            [
                [str(k + 1), irrep, f"{abs(value):.1f}{'i' if value < 0 else ' '}"]
                for k, (irrep, value) in enumerate(zip(irreps, vibrations.wavenumbers, strict=True))
            ],
        )


def structure_facts(record: Record) -> list[tuple[str, str | None]]:
    """For the summary."""
    facts: list[tuple[str, str | None]] = []
    if path := record.optimization:
        outcome = "converged" if path.converged else "NOT CONVERGED"
        facts.append(("Optimisation", f"{outcome} after {len(path.steps)} steps"))
    if (found := record.vibrations) and found.is_complete:
        facts.append(("Zero-point energy", f"{found.zero_point_energy:.10f} Eh"))
    elif found:
        missing = [
            str(k + 1) for k, each in enumerate(found.displacements) if each.gradient is None
        ]
        which = f"; missing displacements: {', '.join(missing)}" if missing else ""
        facts.append(("Vibrations", f"UNFINISHED{which}"))
    return facts

"""Structures as .xyz files, and normal modes in Molden's format."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from .._model.arrays import Floats
from .._model.structure import BOHR_IN_ANGSTROM
from .._model.system import GHOST
from .record import Record


def companions(output: Path) -> tuple[Path, Path, Path]:
    """The files of the path, the result and the modes. Plain job.xyz is often the input."""
    path, result, modes = map(output.with_suffix, (".path.xyz", ".opt.xyz", ".modes.molden"))
    return path, result, modes


def _rows(labels: Iterable[str], vectors: Floats) -> list[str]:
    return [
        f"{label:<8}" + "".join(f"{x:z18.10f}" for x in row)
        for label, row in zip(labels, vectors, strict=True)
    ]


def _frame(record: Record, coordinates: Floats, comment: str) -> str:
    """No name for a ghost suits every reader, so the comment lists them with their numbers."""
    assert record.molecule is not None
    rows = _rows(record.molecule.symbols, BOHR_IN_ANGSTROM * coordinates)
    atoms = [row for row in rows if not row.startswith(GHOST)]
    ghosts = [
        " ".join([str(number), *row.split()])
        for number, row in enumerate(rows, start=1)
        if row.startswith(GHOST)
    ]
    if ghosts:
        comment += f' ghosts="{", ".join(ghosts)}"'
    return "\n".join([str(len(atoms)), comment, *atoms, ""])


def path_text(record: Record) -> str | None:
    if not (path := record.optimization) or not path.steps:
        return None
    outcome = "converged" if path.converged else "NOT CONVERGED"
    return "".join(
        _frame(
            record,
            step.coordinates,
            f"Step {number}: {step.energy:.10f} Eh" + f", {outcome}" * (step is path.steps[-1]),
        )
        for number, step in enumerate(path.steps, start=1)
    )


def optimised_text(records: Sequence[Record]) -> str | None:
    """A frame for each optimisation that has converged."""
    frames = []
    for record in records:
        if (path := record.optimization) and path.converged:
            comment = f"Optimised{' at ' + record.place if record.place else ''}"
            frames.append(
                _frame(record, path.geometry, f"{comment}: {path.steps[-1].energy:.10f} Eh")
            )
    return "".join(frames) or None


def modes_text(record: Record) -> str | None:
    """Without ghosts, which do not move."""
    found, molecule = record.vibrations, record.molecule
    if not (found and molecule) or found.wavenumbers is None or found.normal_modes is None:
        return None
    real = molecule.charges > 0
    symbols = [symbol for symbol, is_real in zip(molecule.symbols, real, strict=True) if is_real]
    charges, coordinates = molecule.charges[real], molecule.coordinates[real]
    labels = [f"{symbol} {k + 1} {charges[k]}" for k, symbol in enumerate(symbols)]
    lines = ["[Molden Format]", "[Atoms] AU", *_rows(labels, coordinates)]
    lines += ["[FREQ]", *(f"{value:12.4f}" for value in found.wavenumbers)]
    lines += ["[FR-COORD]", *_rows(symbols, coordinates), "[FR-NORM-COORD]"]
    for number, mode in enumerate(found.normal_modes, start=1):
        lines += [f"vibration {number}", *_rows([""] * len(symbols), mode[real])]
    return "\n".join([*lines, ""])

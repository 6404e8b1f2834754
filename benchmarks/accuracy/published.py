"""The tables and the plot of errors against published values."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..common import run_keys, table
from . import cases
from .peers import SingleReference, nevpt2

METHODS = ("bivar-MRCCSD", "with (T)", "CCSD(T)", "NEVPT2")
KCAL, ELECTRON_VOLTS = 627.509474, 27.211386245988  # in a hartree


@dataclass(frozen=True)
class Row:
    case: cases.Case
    energies: np.ndarray  # of the METHODS

    @property
    def errors(self) -> np.ndarray:
        return 1000 * (self.energies - self.case.reference)


def _rows(
    folder: Path, series: list[cases.Case], peer: SingleReference | None = None
) -> Iterator[Row]:
    """A `peer` is carried from each case to the next."""
    for case in series:
        result = folder / f"{case.series}-{case.place}.h5"
        ours = run_keys(case.job | {"triples": True, "properties": []}, result).values
        if not ours["converged"]:
            raise SystemExit(f"{result} did not converge")
        rhf, single = (peer or SingleReference())(case.job)
        if case.rhf is not None and abs(rhf - case.rhf) > 2e-6:
            raise SystemExit(f"{case.series}'s RHF energy is {rhf:.6f}, not the published one")
        yield Row(case, np.array([ours["e_cc"], ours["energy"], single, nevpt2(case.job, result)]))


def _cells(values: np.ndarray, form: str = ".2f") -> list[str]:
    return ["fails" if np.isnan(x) else f"{x:z{form}}" for x in values]


def _plot(path: Path, rows: list[Row]) -> None:
    figure = Figure(figsize=(10.4, 4), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    labels = ("R / R_e", "R / bohr")
    for axes, label, (name, own) in zip(
        panels, labels, groupby(rows, lambda row: row.case.series), strict=True
    ):
        places, errors = zip(*((float(row.case.place), row.errors) for row in own), strict=True)
        for method, column, style in zip(
            METHODS, np.transpose(errors), ("o-", "D-", "s--", "^:"), strict=True
        ):
            axes.plot(places, column, style, ms=4, label=method)
        axes.axhspan(-1, 1, color="0.9", zorder=0)
        axes.set_yscale("symlog", linthresh=1)
        axes.set(xlabel=label, title=f"{name}, cc-pVDZ")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("error / mEh (linear within ±1)")
    panels[0].legend()
    figure.savefig(path, dpi=110)


def energies(folder: Path) -> Iterator[str]:
    curves = [
        row
        for series in (cases.WATER, cases.NITROGEN)
        for row in _rows(folder, series, SingleReference())
    ]
    _plot(folder / "accuracy.png", curves)
    rows = curves + list(_rows(folder, cases.MOLECULES))
    yield "## Errors of total energies in mEh, cc-pVDZ\n\n![errors](accuracy.png)\n"
    yield table(
        ["", "", *METHODS], [[row.case.series, row.case.place, *_cells(row.errors)] for row in rows]
    )


def barrier(folder: Path) -> Iterator[str]:
    # In the axes that PySCF picks for the square, RHF would not continue the rectangle's.
    rectangle, square = _rows(folder, cases.CYCLOBUTADIENE, SingleReference(symmetry=False))
    published = f"{cases.BARRIER_KCAL} ± {cases.BARRIER_UNCERTAINTY}"
    yield "## Cyclobutadiene's barrier in kcal/mol, cc-pVDZ, CAS(2,2)\n"
    yield table(
        [*METHODS, "AFQMC"], [[*_cells(KCAL * (square.energies - rectangle.energies)), published]]
    )


def spectra(folder: Path) -> Iterator[str]:
    rows = []
    for spectrum in cases.SPECTRA:
        for number, (irrep, own) in enumerate(groupby(spectrum.states, lambda state: state[1])):
            states = list(own)
            # A doubly excited state lies above several others of its irrep.
            wanted = {"irrep": irrep, "count": 8 if any(x[2] for x in states) else len(states)}
            job = spectrum.job | {"excited_states": wanted, "properties": []}
            found = run_keys(job, folder / f"{spectrum.name}-{number}.h5").values["excited_states"]
            for state in states:
                multiplicity, _, double = state
                ours = next(
                    (
                        ELECTRON_VOLTS * each["energy"]
                        for each in found
                        if each["converged"]
                        and each["multiplicity"] == multiplicity
                        and (each["determinants"][0]["label"] == "02") == double
                    ),
                    np.nan,
                )
                name = f"{multiplicity}{irrep}" + ", n² → π*²" * double
                rows.append(
                    [spectrum.name, name, *_cells(np.array([ours, *spectrum.states[state]]), ".3f")]
                )
    yield "## Excitation energies in eV, 6-31+G(d), CAS(2,2) averaged over two states\n"
    yield table(["", "state", "ours", "best", "CCSDT", "CC3"], rows)

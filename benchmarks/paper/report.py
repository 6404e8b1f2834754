"""Our values beside others', and the list of those that leave their tolerance."""

import csv
import subprocess
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from bivarmrcc._output import curve

from ..common import COMMAND, INPUTS, Run, run_job, table

_HERE = Path(__file__).parent
_WORKERS = 2  # jobs this small gain more from running side by side than from threads
Values = dict[str, float]  # by row label


def rows_of(name: str) -> list[dict[str, str]]:
    with (_HERE / name).open() as stream:
        return list(csv.DictReader(stream))


def error(point: Mapping[str, Any]) -> float:
    """Against FCI, in mEh."""
    return 1000 * (point["energy"] - point["e_fci"])


def statistics(values: Iterable[float]) -> Values:
    """The program's own, under the names of the paper's rows."""
    return {name.upper(): value for name, value in curve.statistics(list(values)).items()}


@dataclass(frozen=True)
class Column:
    """One printed column, and our values for it. Only `ours` is held to the tolerance."""

    heading: str
    printed: str
    ours: Values
    tolerance: float | None  # None where the printed numbers are known not to be reproducible
    exempt: Sequence[str] = ()  # rows of which the same is known
    beside: Values = field(default_factory=dict)  # with the default FOIS
    digits: int = 3


class Report:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sections: list[str] = []
        self.failures: list[str] = []
        self.runs: dict[str, Run] = {}

    def run(
        self, names: Iterable[str], variants: Mapping[str, tuple[str, dict[str, Any]]] = {}
    ) -> None:
        """Jobs of inputs/paper by name, and `variants`: {name: (job, changed keys)}."""
        jobs = {name: (name, {}) for name in names} | dict(variants)

        def one(name: str) -> Run:
            job, changes = jobs[name]
            run = run_job(
                INPUTS / "paper" / f"{job}.yaml", self.folder / f"{name}.h5", changes, threads=1
            )
            print(f"  {name}: {run.seconds:.1f} s", flush=True)
            if not run.values["converged"]:
                self.failures.append(f"{name} did not converge")
            return run

        with ThreadPoolExecutor(_WORKERS) as pool:
            self.runs |= dict(zip(jobs, pool.map(one, jobs), strict=True))

    def points(self, name: str) -> dict[str, dict[str, Any]]:
        """The converged ones, by the value of their parameter."""
        points = [point for point in self.runs[name].values["points"] if point["converged"]]
        return {f"{next(iter(point['parameters'].values())):g}": point for point in points}

    def curve(self, name: str, key: str = "error") -> Values:
        points = self.points(name).items()
        return {x: error(point) if key == "error" else point[key] for x, point in points}

    def within(self, what: str, ours: float | None, theirs: float, tolerance: float) -> bool:
        if ours is not None and abs(ours - theirs) <= tolerance:
            return True
        self.failures.append(f"{what}: {ours} against {theirs}, tolerance {tolerance:g}")
        return False

    def compare(self, number: str, title: str, first: str, columns: Sequence[Column]) -> None:
        printed: dict[str, dict[str, str]] = {}
        for row in rows_of("printed.csv"):
            if row["table"] == number:
                printed.setdefault(row["row"], {})[row["column"]] = row["value"]

        def cell(row: str, column: Column) -> str:
            ours, theirs = column.ours.get(row), printed[row].get(column.printed)
            text = "–" if ours is None else f"{ours:z.{column.digits}f}"
            if row in column.beside:
                text += f" [{column.beside[row]:z.{column.digits}f}]"
            if theirs is None:
                return text
            if column.tolerance is None or row in column.exempt:
                return f"{text} / {theirs} †"
            what = f"Table {number}, {column.heading}, {row}"
            good = self.within(what, ours, float(theirs), column.tolerance)
            return f"{text} / {theirs}" + ("" if good else " **OUT**")

        rows = [[row, *(cell(row, column) for column in columns)] for row in printed]
        rows.append(
            ["tolerance", *(f"{c.tolerance:g}" if c.tolerance else "none" for c in columns)]
        )
        self.sections += [f"### {title}\n", table([first, *(c.heading for c in columns)], rows)]

    def check_independent(self, system: str, jobs: Mapping[tuple[str, ...], str]) -> None:
        """`jobs` names the job of each (state, orbitals, cas, method, manifold)."""
        worst: dict[str, list[list[float]]] = {}
        for row in rows_of("independent.csv"):
            if row["system"] != system:
                continue
            name = jobs[tuple(row[k] for k in ("state", "orbitals", "cas", "method", "manifold"))]
            point = self.points(name).get(f"{float(row['x']):g}")
            what = f"independent, {name}, {row['x']}"
            if point is None:
                self.failures.append(f"{what}: no converged result")
                continue
            casscf = "e_casci" if row["orbitals"] == "1A1+3B1" else "e_casscf"
            pairs = {
                "error": (error(point), float(row["error_mEh"])),
                "CASSCF": (1000 * point[casscf], 1000 * float(row["e_casscf"])),
                "FCI": (1000 * point["e_fci"], 1000 * float(row["e_fci"])),
            }
            for quantity, pair in pairs.items():
                self.within(f"{what}, {quantity}", *pair, 0.03 if row["cas"] == "4/6" else 0.005)
            worst.setdefault(name, []).append([abs(a - b) for a, b in pairs.values()])
        rows = [
            [name, len(x), *(f"{d:.4f}" for d in np.max(x, axis=0))] for name, x in worst.items()
        ]
        self.sections += [
            "### Against the independent implementation\n",
            "The largest differences in mEh. Tolerance: 0.005 for CAS(2,2), 0.03 for CAS(4,6).\n",
            table(["job", "points", "error against FCI", "CASSCF", "FCI"], rows),
        ]

    def plot(
        self, name: str, jobs: Iterable[str], kinds: Sequence[str] = ("curve", "errors")
    ) -> None:
        files = [self.runs[job].file for job in jobs]
        options = [f"--kind={kind}" for kind in kinds]
        command = [*COMMAND, "plot", *files, *options, "--output", self.folder / f"{name}.png"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        self.sections.append(f"![{name}]({name}.png)\n")

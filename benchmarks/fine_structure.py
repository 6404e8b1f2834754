"""python -m benchmarks.fine_structure: spin–orbit splittings, and CO's phosphorescence.

Measured atomic levels are NIST's, and the diatomics' constants Huber and Herzberg's. The
independent values are from a separate implementation of the same model: nonrelativistic cc-pVTZ,
CASSCF averaged over the open shell's components, and the mean-field Breit–Pauli operator with all
centres.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click
import numpy as np

from .common import results_folder, run_keys, table, write_report

WAVENUMBERS, ELECTRON_VOLTS = 219474.6313632, 27.211386245988
AGREEMENT = 0.005
CO_LIFETIME = 2.63e-3  # s, of Ω = 1, v = 0, J = 1: Gilijamse et al., doi:10.1063/1.2813888
_COMMON = {"basis": "cc-pvtz", "frozen": "auto", "spin_orbit": True, "properties": []}
_P_TERMS = {"triplets": 3, "singlets": 6}


@dataclass(frozen=True)
class Case:
    geometry: str
    cas: list[int]
    states: dict[str, int]
    measured: list[float]  # cm⁻¹, of the levels above the lowest
    independent: float | None = None
    keys: dict[str, Any] = field(default_factory=dict)


CASES = {
    "B": Case("B 0 0 0", [1, 3], {"doublets": 3}, [15.29], 14.286),
    "F": Case("F 0 0 0", [5, 3], {"doublets": 3}, [404.14], 392.71),
    "Al": Case("Al 0 0 0", [1, 3], {"doublets": 3}, [112.06], 93.41),
    "OH": Case("O 0 0 0; H 0 0 0.96966", [3, 2], {"doublets": 2}, [139.2], 135.74),
    "C": Case("C 0 0 0", [2, 3], _P_TERMS, [16.42, 43.41]),
    "O": Case("O 0 0 0", [4, 3], _P_TERMS, [158.27, 226.98]),
    "NO": Case("N 0 0 0; O 0 0 1.15077", [1, 2], {"doublets": 2}, [119.8]),
    "Br": Case("Br 0 0 0", [5, 3], {"doublets": 3}, [3685.24]),
    "Br, X2C": Case(
        "Br 0 0 0",
        [5, 3],
        {"doublets": 3},
        [3685.24],
        keys={"relativity": "x2c", "basis": "cc-pvtz-dk"},
    ),
}


def _splittings(folder: Path, threads: int, misses: list[str]) -> Iterator[list[str]]:
    for number, (name, case) in enumerate(CASES.items()):
        job = _COMMON | {"geometry": case.geometry, "cas": case.cas, "states": case.states}
        values = run_keys(job | case.keys, folder / f"levels-{number}.h5", threads=threads).values
        firsts = {level["label"]: level["gap"] for level in values["levels"]}
        ours = WAVENUMBERS * np.array(list(firsts.values())[1 : len(case.measured) + 1])
        if case.independent and not abs(ours[0] / case.independent - 1) < AGREEMENT:
            misses.append(name)
        yield [
            name,
            ", ".join(list(firsts)[: len(ours) + 1]),
            ", ".join(f"{x:.2f}" for x in ours),
            str(case.independent or ""),
            ", ".join(map(str, case.measured)),
        ]


def _lifetimes(folder: Path, threads: int, misses: list[str]) -> Iterator[list[str]]:
    """The molecule emits from the a state's bond length, so that one is held to the target."""
    spaces = {
        "(2,3)": {"electrons": 2, "irreps": {"A1": 1, "B1": 1, "B2": 1}},
        "(6,5)": {"electrons": 6, "irreps": {"A1": 1, "B1": 2, "B2": 2}},
    }
    states = [{"multiplicity": m, "irrep": irrep} for m in (3, 1) for irrep in ("B1", "B2")]
    for name, cas in spaces.items():
        job = _COMMON | {"geometry": "C 0 0 0; O 0 0 r", "cas": cas, "triples": True}
        job |= {"states": [{"irrep": "A1"}, *states], "scan": {"r": [1.1283, 1.2057]}}
        points = run_keys(job, folder / f"co-{name[1]}.h5", threads=threads).values["points"]
        for point in points:
            level = next(each for each in point["levels"] if each["label"] == "³Π1")
            cells = ELECTRON_VOLTS * level["gap"], 1000 * level["lifetime"], 1000 * CO_LIFETIME
            yield [name, str(point["parameters"]["r"]), *(f"{x:.2f}" for x in cells)]
        if not 0.5 < level["lifetime"] / CO_LIFETIME < 2:
            misses.append(f"CO with CAS{name}")


@click.command()
@click.option("--threads", default=2, show_default=True)
def main(threads: int) -> None:
    folder, misses = results_folder("fine-structure"), list[str]()
    sections = [
        "# Fine structure in cm⁻¹, cc-pVTZ\n",
        table(
            ["", "levels", "ours", "independent", "measured"], _splittings(folder, threads, misses)
        ),
        "# CO's a³Π, Ω = 1\n",
        table(
            ["CAS", "r / Å", "gap / eV", "lifetime / ms", "measured"],
            _lifetimes(folder, threads, misses),
        ),
    ]
    print(*sections, sep="\n")
    write_report(folder, sections)
    if misses:
        raise SystemExit(f"Missed: {', '.join(misses)}")


if __name__ == "__main__":
    main()

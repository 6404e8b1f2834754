"""python -m benchmarks.large [part of a name …]: large jobs, and how well memory is foreseen."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click

from . import gaps
from .common import (
    INPUTS,
    job_keys,
    machine,
    results_folder,
    run_keys,
    table,
    write_report,
)

_THREADS = 2
_ENERGY = {"properties": []}
_TWO_ITERATIONS = _ENERGY | {"convergence": {"max_iterations": 2}}
_SINGLET = job_keys(INPUTS / "p-benzyne-singlet.yaml")
P_BENZYNE = _SINGLET | _ENERGY | {"basis": "cc-pvtz"}
_WITHOUT_SYMMETRY = {"symmetry": False, "cas": [2, 2], "state": "singlet", "memory": "22 GB"}
_ACETYLENE = {
    "geometry": "C 0 0 0.6013; C 0 0 -0.6013; H 0 0 1.6644; H 0 0 -1.6644",
    "basis": "cc-pvdz",
    "frozen": 2,
    "cas": [10, 10],
    "memory": "12 GB",
}
_BENZENE = {
    "geometry": "\n".join(
        f"{element} {radius * x:.6f} {radius * y:.6f} 0"
        for element, radius in (("C", 1.3915), ("H", 2.4715))
        for x, y in [(1, 0), (-1, 0), *((x, y * 0.75**0.5) for x in (0.5, -0.5) for y in (1, -1))]
    ),
    "basis": "6-31g",
    "frozen": 6,
    "cas": {"avas": ["C 2pz"]},
    "memory": "12 GB",
}


class Case(NamedTuple):
    name: str
    keys: dict[str, Any]
    gigabytes: float
    seconds: float = 3600


CASES = [
    Case("p-Benzyne/cc-pVTZ, exact integrals", P_BENZYNE | {"integrals": "exact"}, 13.5, 188),
    Case("p-Benzyne/cc-pVTZ, Cholesky vectors", P_BENZYNE | {"integrals": "cholesky"}, 5),
    Case(
        "p-Benzyne/cc-pVTZ, C1, two iterations", P_BENZYNE | _WITHOUT_SYMMETRY | _TWO_ITERATIONS, 22
    ),
    Case("Acetylene/cc-pVDZ, CAS(10,10), two iterations", _ACETYLENE | _TWO_ITERATIONS, 12),
    Case("Benzene/6-31G, CAS(6,6), two iterations", _BENZENE | _TWO_ITERATIONS, 12),
    Case("O3/cc-pVTZ with properties", job_keys(INPUTS / "o3.yaml"), 8, 900),
    Case("p-Benzyne/cc-pVDZ, singlet, with properties", _SINGLET, 8, 900),
    Case(
        "p-Benzyne/cc-pVDZ, triplet, with properties",
        job_keys(INPUTS / "p-benzyne-triplet.yaml"),
        8,
        900,
    ),
    Case("N2/cc-pVTZ, CAS(6,6), with properties", job_keys(INPUTS / "n2.yaml"), 8, 900),
]


def _row(case: Case, result: Path) -> list[object]:
    run = run_keys(case.keys, result, threads=_THREADS)
    result.unlink()
    logged = re.search(r"Memory estimate +(\S+) ([MG])B", result.with_suffix(".log").read_text())
    assert logged is not None
    values, foreseen = run.values, float(logged[1]) * {"M": 1e6, "G": 1e9}[logged[2]]
    misses = {
        "convergence": not (values["converged"] or "convergence" in case.keys),
        "time": run.seconds > case.seconds,
        "memory": run.peak_bytes > 1e9 * case.gigabytes,
        "estimate": abs(foreseen / run.peak_bytes - 1) > 0.3,
    }
    missed = ", ".join(name for name, miss in misses.items() if miss)
    return [
        case.name,
        f"{values['n_amplitudes']:,}",
        f"{values['energy']:.6f}" if values["converged"] else "not converged",
        values["iterations"],
        f"{run.seconds:.0f}",
        *(f"{size / 1e9:.2f}" for size in (run.peak_bytes, foreseen)),
        f"{case.seconds:g} s, {case.gigabytes:g} GB",
        f"MISSED: {missed}" if missed else "met",
    ]


_STUDIES = {
    "p-Benzyne's gap": gaps.benzyne,
    "NEVPT2 against PySCF": gaps.against_pyscf,
    "Iron's thresholds": gaps.iron_thresholds,
}


def _gap_rows(names: tuple[str, ...], folder: Path) -> Iterator[list[str]]:
    for name, study in _STUDIES.items():
        if _is_chosen(name, names):
            yield from study(folder)
    for number, gap in enumerate(gaps.GAPS):
        if _is_chosen(gap.name, names):
            yield gaps.against_targets(gap, folder / f"gap-{number}.h5")


def _is_chosen(name: str, parts: tuple[str, ...]) -> bool:
    return any(part in name for part in parts or [""])


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    chosen = [case for case in CASES if _is_chosen(case.name, names)]
    if not (chosen or any(_is_chosen(x, names) for x in (*_STUDIES, *(x.name for x in gaps.GAPS)))):
        raise click.UsageError("no job has such a name")
    folder, rows = results_folder("large"), []
    for number, case in enumerate(chosen):
        rows.append(_row(case, folder / f"{number}.h5"))
        print(*rows[-1], sep="  ", flush=True)
    header = ["Job", "Amplitudes", "Energy / Eh", "Iterations", "Seconds", "Peak / GB"]
    target = f"{machine()}; two threads. The estimate should be within 30% of the peak.\n"
    sections = ["# Large jobs\n", target, table([*header, "Estimate / GB", "At most", ""], rows)]
    rows = []
    for row in _gap_rows(names, folder):
        rows.append(list(row))
        print(*row, sep="  ", flush=True)
    sections += ["## With second order\n", table([*gaps.HEADER, "At most", ""], rows)]
    write_report(folder, sections)


if __name__ == "__main__":
    main()

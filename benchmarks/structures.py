"""Optimised structures: ozone with its wavenumbers, p-benzyne's adiabatic gap, and m-benzyne.

`python -m benchmarks.structures [PART ...] [--basis NAME]`. Every job restarts from its file, so
a stopped benchmark goes on, and the report has all parts that are finished.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import bivarmrcc

from .common import COMMAND, INPUTS, ROOT, job_keys, machine, measured, table, write_report

_ANGSTROM, _KCAL = 0.52917721092, 627.5095
_OPTIMISED = {"optimize": True, "properties": []}
# For each job: its part, its file in inputs/, and the keys that change.
_JOBS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "ozone": ("ozone", "o3-vibrations", {}),
    "ozone-triples": ("ozone-triples", "o3-vibrations", {"triples": True}),
    "p-benzyne-singlet": ("p-benzyne", "p-benzyne-singlet", _OPTIMISED),
    "p-benzyne-triplet": ("p-benzyne", "p-benzyne-triplet", _OPTIMISED),
    "m-benzyne": ("m-benzyne", "m-benzyne", _OPTIMISED),
}
_PARTS = list(dict.fromkeys(part for part, _, _ in _JOBS.values()))
_RING_CLOSED = 1.75  # ångström: between a C–C single bond and the open ring's 2.0


def _run(name: str, folder: Path, basis: str, threads: int) -> None:
    _, source, changes = _JOBS[name]
    job, log = folder / f"{name}.yaml", folder / f"{name}.log"
    keys = job_keys(INPUTS / f"{source}.yaml") | changes | {"basis": basis, "title": name}
    job.write_text(yaml.safe_dump(keys, sort_keys=False))
    print(f"{name}: see {log}", flush=True)
    done = measured([*COMMAND, "run", job, "--restart", "--json"], log, threads)
    if done.code:
        print(f"{name} ended with exit code {done.code}.")


def _finished(name: str, folder: Path) -> bivarmrcc.Result | None:
    path = folder / f"{name}.h5"
    result = bivarmrcc.load(path) if path.exists() else None
    return result if isinstance(result, bivarmrcc.Result) and result.converged else None


def _distance(result: bivarmrcc.Result, first: int, second: int) -> float:
    return _ANGSTROM * float(np.linalg.norm(np.subtract(*result.geometry[[first - 1, second - 1]])))


def _steps(result: bivarmrcc.Result) -> int:
    return len(result.to_dict()["optimization"]["steps"])


def _ozone(results: dict[str, bivarmrcc.Result | None]) -> list[str]:
    rows: list[list[object]] = []
    for name, label in (("ozone", "CAS(2,2)"), ("ozone-triples", "CAS(2,2) with (T)")):
        if result := results[name]:
            bond, modes = _distance(result, 1, 2), result.to_dict()["mode_irreps"]
            angle = 2 * np.degrees(np.arcsin(_distance(result, 2, 3) / (2 * bond)))
            pairs = sorted(zip(modes, -result.wavenumbers, strict=True))
            wavenumbers = [f"{-value:.0f}" for _, value in pairs]
            rows.append(
                [label, f"{result.energy:.6f}", f"{bond:.4f}", f"{angle:.2f}", *wavenumbers]
            )
    if not rows:
        return []
    header = ["", "energy / Eh", "r / Å", "angle / °", "ω₁ (a₁)", "ω₂ (a₁)", "ω₃ (b₂)"]
    return [
        "## Ozone: structure, and harmonic wavenumbers in cm⁻¹\n",
        table(header, [*rows, ["Experiment", "", "", "", 1135, 716, 1089]]),
        "Experiment as quoted by Lee and Scuseria, doi:10.1063/1.459548.\n",
    ]


def _para(results: dict[str, bivarmrcc.Result | None]) -> list[str]:
    singlet, triplet = results["p-benzyne-singlet"], results["p-benzyne-triplet"]
    if not (singlet and triplet):
        return []
    pairs = (1, 3), (3, 5), (1, 2)
    rows = [
        [label, f"{x.energy:.6f}", *(f"{_distance(x, *pair):.4f}" for pair in pairs), _steps(x)]
        for label, x in (("Singlet", singlet), ("Triplet", triplet))
    ]
    return [
        "## p-Benzyne\n",
        table(["", "energy / Eh", "C1–C2 / Å", "C2–C3 / Å", "C1···C4 / Å", "steps"], rows),
        f"The triplet lies {_KCAL * (triplet.energy - singlet.energy):.2f} kcal/mol above the "
        "singlet, adiabatically and without zero-point energies.\n",
    ]


def _meta(results: dict[str, bivarmrcc.Result | None]) -> list[str]:
    if not (result := results["m-benzyne"]):
        return []
    apart = _distance(result, 1, 2)
    published = [["Mk-MRCCSD", 2.014], ["CCSD(T)", 2.043], ["CCSD", 1.556]]
    rows = [["CAS(2,2)", f"{apart:.3f}"], *([f"{name}, cc-pCVTZ", x] for name, x in published)]
    return [
        "## m-Benzyne\n",
        table(["", "between the radical carbons / Å"], rows),
        f"The ring {'stays monocyclic' if apart > _RING_CLOSED else 'closes'}, at "
        f"{result.energy:.6f} Eh after {_steps(result)} steps. The other rows are those of Jagau "
        "et al., J. Chem. Phys. 132, 144110 (2010), seen second-hand.\n",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(_PARTS)}; default: all")
    parser.add_argument("--basis", default="cc-pvdz")
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(_PARTS):
        parser.error(f"there is no part {', '.join(unknown)}")
    folder = ROOT / "benchmarks" / "results" / "structures" / options.basis
    folder.mkdir(parents=True, exist_ok=True)
    for name, (part, _, _) in _JOBS.items():
        if part in (options.parts or _PARTS):
            _run(name, folder, options.basis, options.threads)
    results = {name: _finished(name, folder) for name in _JOBS}
    sections = [f"# Structures with bivar-MRCCSD, FOIS, in {options.basis}\n", f"{machine()}\n"]
    sections += [*_ozone(results), *_para(results), *_meta(results)]
    if missing := [name for name, result in results.items() if result is None]:
        sections.append(f"Not finished: {', '.join(missing)}.\n")
    print("\n".join(sections))
    write_report(folder, sections)


if __name__ == "__main__":
    main()

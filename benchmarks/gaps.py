"""Singlet–triplet gaps of large molecules, for `python -m benchmarks.large`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .common import INPUTS, ROOT, Run, job_keys, measured, run_keys

KCAL = 627.5094740631  # in a hartree
_PATIENCE = 8  # times our own, after which PySCF is stopped
_KEPT = {"natural_orbitals": True, "triples": True, "properties": [], "frozen": "auto"}
_SPINS = {"basis": "cc-pvtz", "cas": [2, 2], "states": ["singlet", "triplet"]}


def _geometry(name: str) -> dict[str, str]:
    return {"geometry": str(INPUTS / "large" / f"{name}.xyz")}


_BENZYNE = job_keys(INPUTS / "p-benzyne-singlet.yaml")
BENZYNE = _KEPT | _SPINS | {key: _BENZYNE[key] for key in ("geometry", "cas")}
XYLYLENE = _KEPT | _SPINS | _geometry("m-xylylene")
CARBENE = _KEPT | _SPINS | _geometry("di-tert-butylcarbene")
IRON = _KEPT | _geometry("hexaaquairon") | {"basis": "def2-tzvp", "charge": 2, "cas": [6, 5]}
IRON |= {"natural_orbitals": {"inactive": 1e-3}}


class Gap(NamedTuple):
    name: str
    keys: dict[str, Any]
    minutes: float
    gigabytes: float


GAPS = [
    Gap("m-Xylylene/cc-pVTZ", XYLYLENE, 10, 6),
    Gap("Anthracene/cc-pVTZ", _KEPT | _SPINS | _geometry("anthracene"), 20, 12),
    Gap("Di-tert-butylcarbene/cc-pVTZ", CARBENE, 20, 8),
    Gap("Di-tert-butylcarbene at the limit", CARBENE | {"basis_limit": "cc-pvqz"}, 60, 20),
    Gap("Fe(H2O)6 2+/def2-TZVP, quintet", IRON | {"state": "quintet"}, 20, 8),
    Gap("Fe(H2O)6 2+/def2-TZVP, triplet", IRON | {"state": "triplet", "memory": "22 GB"}, 600, 22),
]
HEADER = ["Job", "Kept", "Amplitudes", "Gap / kcal/mol", "Of it dropped", "Minutes", "Peak / GB"]


def _gap(run: Run, key: str = "energy") -> float:
    first, second = run.values["states"]
    return KCAL * (second.get(key, 0.0) - first.get(key, 0.0))


def cells(name: str, run: Run) -> list[str]:
    values, is_list = run.values, "states" in run.values
    kept = values.get("kept_orbitals")
    return [
        name + ", NOT CONVERGED" * (not values["converged"]),
        f"{kept['inactive']} + {kept['external']}" if kept else "all",
        ", ".join(f"{each['n_amplitudes']:,}" for each in values.get("states", [values])),
        f"{_gap(run):.3f}" if is_list else f"{values['energy']:.6f} Eh",
        f"{_gap(run, 'e_dropped'):.3f}" if is_list else "",
        f"{run.seconds / 60:.1f}",
        f"{run.peak_bytes / 1e9:.2f}",
    ]


def _verdict(**misses: bool) -> str:
    missed = ", ".join(name for name, miss in misses.items() if miss)
    return f"MISSED: {missed}" if missed else "met"


def against_targets(gap: Gap, result: Path) -> list[str]:
    run = run_keys(gap.keys, result)
    verdict = _verdict(
        time=run.seconds > 60 * gap.minutes, memory=run.peak_bytes > 1e9 * gap.gigabytes
    )
    return [*cells(gap.name, run), f"{gap.minutes:g} min, {gap.gigabytes:g} GB", verdict]


def benzyne(folder: Path) -> Iterator[list[str]]:
    whole = run_keys(BENZYNE | {"natural_orbitals": False}, folder / "benzyne-all.h5")
    yield [*cells("p-Benzyne/cc-pVTZ", whole), "", ""]
    kept = run_keys(BENZYNE, folder / "benzyne-kept.h5")
    verdict = _verdict(
        gap=abs(_gap(kept) - _gap(whole)) > 0.15, time=kept.seconds > whole.seconds / 4
    )
    yield [*cells("p-Benzyne/cc-pVTZ", kept), "0.15 kcal/mol, a quarter of the time", verdict]


def iron_thresholds(folder: Path) -> Iterator[list[str]]:
    keys = IRON | {
        "basis": "def2-svp",
        "states": ["quintet", "triplet"],
        "orbitals": {"shared": False},
    }
    for external, inactive in ((2e-3, 1e-2), (1e-3, 3e-3), (1e-3, 1e-3), (3e-4, 1e-3)):
        thresholds = {"natural_orbitals": {"external": external, "inactive": inactive}}
        run = run_keys(keys | thresholds, folder / f"iron-{external}-{inactive}.h5")
        yield [*cells(f"Fe(H2O)6 2+/def2-SVP, {external:g} and {inactive:g}", run), "", ""]


def against_pyscf(folder: Path) -> Iterator[list[str]]:
    keys = {key: XYLYLENE[key] for key in ("geometry", "basis", "cas")}
    keys |= {"state": "triplet", "method": "nevpt2", "integrals": "fitted"}
    ours = run_keys(keys, folder / "nevpt2.h5")
    peer = [sys.executable, ROOT / "benchmarks" / "peers" / "nevpt2_pyscf.py", keys["geometry"]]
    limit = ["timeout", f"{_PATIENCE * ours.seconds:.0f}"]
    theirs = measured([*limit, *peer], folder / "nevpt2-pyscf.log", 2)
    e_casscf = float(theirs.output.split()[0]) if theirs.output.strip() else ours.values["e_casscf"]
    verdict = _verdict(
        time=ours.seconds > theirs.seconds / 2,
        energy=abs(ours.values["e_casscf"] - e_casscf) > 1e-6,
    )
    target = f"half of PySCF's {theirs.seconds / 60:.1f} min" + ", when it was stopped" * (
        theirs.code == 124
    )
    yield [*cells("m-Xylylene/cc-pVTZ, fitted CASSCF and NEVPT2", ours), target, verdict]

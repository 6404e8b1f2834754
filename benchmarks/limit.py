"""python -m benchmarks.limit [part …]: gaps at the basis-set limit, and the thresholds' errors.

The diatomics' bond lengths and Tₑ are Huber and Herzberg's, as tabulated by Barklem and Collet
(2016). CH2's and SiH2's measured gaps are between the lowest vibrational levels, as quoted by
Bauschlicher et al., doi:10.1063/1.453738. The benzynes' are from the photoelectron spectra of
Wenthold, Squires and Lineberger, J. Am. Chem. Soc. 120, 5279 (1998).
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from .common import INPUTS, job_keys, results_folder, run_keys, table, write_report

KCAL, WAVENUMBERS = 627.5094740631, 219474.6313632  # in a hartree
_ENERGY = {"frozen": "auto", "triples": True, "properties": []}
_TRIPLET, _DELTA = {"multiplicity": 3}, {"multiplicity": 1, "root": 0}
_SIGMA = {"multiplicity": 1, "root": 1}


class Diatomic(NamedTuple):
    name: str
    atoms: str
    irrep: str  # of the singlet
    state: dict[str, int]
    lengths: tuple[float, float]  # of the triplet and of the singlet, in ångström
    measured: float  # cm⁻¹


_DIATOMICS = [
    Diatomic("NH a", "N H", "A1", _DELTA, (1.03621, 1.0341), 12566),
    Diatomic("NH b", "N H", "A1", _SIGMA, (1.03621, 1.0360), 21202),
    Diatomic("NF b", "N F", "A1", _SIGMA, (1.31698, 1.29983), 18877),
    Diatomic("O2 a", "O O", "Ag", _DELTA, (1.20752, 1.21563), 7918.1),
    Diatomic("O2 b", "O O", "Ag", _SIGMA, (1.20752, 1.22688), 13195.1),
]
_BENT = {
    "CH2": ("C 0 0 0; H 0 0.93 0.55; H 0 -0.93 0.55", 9.02),
    "SiH2": ("Si 0 0 0; H 0 1.2 0.9; H 0 -1.2 0.9", -21.0),
}
_LIMIT = {"basis": "cc-pvtz", "basis_limit": ["cc-pvqz", "cc-pv5z"], "cas": [2, 2]}


def _gaps(triplet: dict[str, Any], singlet: dict[str, Any], shift: float = 0.0) -> list[float]:
    """In kcal/mol: in the job's basis, at the limit, and NEVPT2's at the limit."""
    if not (triplet["converged"] and singlet["converged"]):
        return [np.nan] * 3
    whole, basis, second = (
        singlet[x] - triplet[x] for x in ("energy", "e_basis", "e_second_order")
    )
    return [KCAL * (x + shift) for x in (whole - basis, whole, second + basis)]


def _diatomic(case: Diatomic, folder: Path) -> list[float]:
    first, second = case.atoms.split()
    found = []
    for state, length in zip(
        (_TRIPLET, case.state | {"irrep": case.irrep}), case.lengths, strict=True
    ):
        keys = (
            _ENERGY | _LIMIT | {"geometry": f"{first} 0 0 0; {second} 0 0 {length}", "state": state}
        )
        found.append(run_keys(keys, folder / f"{case.name}-{len(found)}.h5").values)
    return _gaps(*found)


def _optimised(
    name: str, geometry: str, structure: dict[str, Any], energy: dict[str, Any], folder: Path
) -> list[float]:
    """Between the lowest vibrational levels. Structures and wavenumbers are without (T)."""
    found, zero_points = [], []
    for spin in ("triplet", "singlet"):
        keys = {"frozen": "auto", "cas": [2, 2], "state": spin}
        moved = folder / f"{name}-{spin}-structure.h5"
        job = keys | structure | {"geometry": geometry, "optimize": True, "vibrations": True}
        zero_points.append(run_keys(job, moved).values["zero_point_energy"])
        job = _ENERGY | keys | energy | {"geometry": str(moved.with_suffix(".opt.xyz"))}
        found.append(run_keys(job, folder / f"{name}-{spin}.h5").values)
    return _gaps(*found, zero_points[1] - zero_points[0])


def _table(rows: list[tuple[str, float, list[float]]]) -> str:
    errors = np.array([np.subtract(ours, measured) for _, measured, ours in rows])
    cells = [
        [name, f"{measured:.2f}", *(f"{x:+.2f}" for x in own)]
        for (name, measured, _), own in zip(rows, errors, strict=True)
    ]
    cells.append(["Mean absolute", "", *(f"{x:.2f}" for x in abs(errors).mean(axis=0))])
    return table(
        ["Singlet above triplet", "measured", "cc-pVTZ", "limit", "NEVPT2 at the limit"], cells
    )


def small(folder: Path) -> Iterator[str]:
    rows = [(x.name, KCAL * x.measured / WAVENUMBERS, _diatomic(x, folder)) for x in _DIATOMICS]
    for name, (geometry, measured) in _BENT.items():
        rows.append(
            (name, measured, _optimised(name, geometry, {"basis": "cc-pvtz"}, _LIMIT, folder))
        )
    yield "## Adiabatic gaps: errors in kcal/mol\n"
    yield _table(rows)


def _benzyne(missing: tuple[int, int]) -> str:
    """A ring with the hydrogens of two carbons missing. The optimisation does the rest."""
    turn = np.radians(60 * np.arange(6) - 30 * sum(missing))
    places = [("C", 1.39, k) for k in range(6)] + [
        ("H", 2.47, k) for k in range(6) if k not in missing
    ]
    return "\n".join(
        f"{x} 0 {r * np.sin(turn[k]):.6f} {r * np.cos(turn[k]):.6f}" for x, r, k in places
    )


def benzynes(folder: Path) -> Iterator[str]:
    energy = {"basis": "cc-pvtz", "basis_limit": "cc-pvqz", "natural_orbitals": True}
    rows = [
        (
            name,
            measured,
            _optimised(name, _benzyne((0, other)), {"basis": "6-31g*"}, energy, folder),
        )
        for name, other, measured in (
            ("o-Benzyne", 1, -37.5),
            ("m-Benzyne", 2, -21.0),
            ("p-Benzyne", 3, -3.8),
        )
    ]
    yield "## The benzynes, at their structures in 6-31G*: errors in kcal/mol\n"
    yield _table(rows)


_SPINS = {"basis": "cc-pvtz", "cas": [2, 2], "states": ["singlet", "triplet"]}
_DROPPING = {
    "CH2": _SPINS | {"geometry": _BENT["CH2"][0]},
    "CF2": _SPINS | {"geometry": "C 0 0 0; F 0 1.03 0.795; F 0 -1.03 0.795"},
    "HNO": _SPINS | {"geometry": job_keys(INPUTS / "hno-double.yaml")["geometry"]},
    "Ethylene": _SPINS
    | {
        "geometry": "C 0 0 0.667; C 0 0 -0.667; H 0 0.921 1.229; H 0 -0.921 1.229; "
        "H 0 0.921 -1.229; H 0 -0.921 -1.229"
    },
    "O3": _SPINS | {key: job_keys(INPUTS / "o3.yaml")[key] for key in ("geometry", "cas")},
    "Cyclobutadiene/cc-pVDZ": _SPINS
    | {
        "basis": "cc-pvdz",
        "geometry": "; ".join(
            f"{x} {i * a} {j * b} 0"
            for x, a, b in (("C", 0.7825, 0.6721), ("H", 1.5423, 1.434))
            for i in (1, -1)
            for j in (1, -1)
        ),
    },
    "ScF/def2-TZVP": _SPINS
    | {
        "geometry": "Sc 0 0 0; F 0 0 1.787",
        "basis": "def2-tzvp",
        "states": [{"irrep": "A1"}, {"multiplicity": 3, "irrep": "A2"}],
    },
    "N2, CAS(6,6), 1.1 to 1.7 Å": {
        "geometry": "N 0 0 0; N 0 0 r",
        "basis": "cc-pvtz",
        "cas": [6, 6],
        "scan": {"r": [1.1, 1.7]},
    },
}


def thresholds(folder: Path) -> Iterator[str]:
    rows = []
    for number, (name, keys) in enumerate(_DROPPING.items()):
        gaps, cells = [], []
        for natural in (False, True):
            job = _ENERGY | keys | {"natural_orbitals": natural, "convergence": {"residual": 1e-5}}
            values = run_keys(job, folder / f"dropping-{number}-{natural}.h5").values
            first, last = values.get("states") or values["points"]
            gaps.append(
                KCAL * (last["energy"] - first["energy"]) if values["converged"] else np.nan
            )
            cells.append(f"{first['n_amplitudes']:,}")
        kept, dropped = first["kept_orbitals"], KCAL * (last["e_dropped"] - first["e_dropped"])
        figures = f"{gaps[0]:.2f}", f"{dropped:+.2f}", f"{gaps[1] - gaps[0]:+.2f}"
        rows.append([name, f"{kept['inactive']} + {kept['external']}", *cells, *figures])
        print(*rows[-1], sep="  ", flush=True)
    yield "## The default thresholds, in kcal/mol\n"
    yield table(["", "kept", "amplitudes", "kept ones", "gap", "of it dropped", "error"], rows)


_PARTS = {"small": small, "benzynes": benzynes, "thresholds": thresholds}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
def main(parts: tuple[str, ...]) -> None:
    folder, sections = results_folder("-".join(["limit", *parts])), ["# Gaps at the limit\n"]
    for part in parts or _PARTS:
        for section in _PARTS[part](folder):
            print(section, flush=True)
            sections.append(section)
    write_report(folder, sections)


if __name__ == "__main__":
    main()

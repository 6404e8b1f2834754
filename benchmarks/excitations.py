"""Excitation energies against FCI, beside EOM-CCSD: along the BeH2 curve, and for CH2."""

from pathlib import Path
from typing import Any

import numpy as np

from .common import INPUTS, results_folder, run_job, table, write_report

_BEH2_STATES = [(3, "B1", 0), (1, "B1", 0), (1, "A1", 1)]
# An empty CAS gives EOM-CCSD, as the tests show against PySCF.
_EOM: dict[str, Any] = {"cas": [0, 0]}
# On each side of the crossing, EOM-CCSD starts from the determinant that leads in FCI.
_LEADING_DETERMINANT = [
    {"x": {"start": 2.75, "stop": 1, "step": -0.25}, "occupation": {"A1": 4, "B1": 2}},
    {"x": [2.825, {"start": 3, "stop": 4, "step": 0.25}], "occupation": {"A1": 6}},
]


def _excitation(point: dict[str, Any], multiplicity: int, irrep: str) -> float:
    """The lowest of this spin and irrep."""
    states = point.get("excited_states", []) if point["converged"] else []
    own = (s["energy"] for s in states if (s["multiplicity"], s["irrep"]) == (multiplicity, irrep))
    return next(own, np.nan)


def _beh2(folder: Path) -> list[str]:
    job, fci_job = (INPUTS / "paper" / name for name in ("beh2-fois.yaml", "beh2-fci.yaml"))

    def curve(name: str, job: Path, changes: dict[str, Any]) -> dict[float, dict[str, Any]]:
        points = run_job(job, folder / f"{name}.h5", changes).values["points"]
        return {point["parameters"]["x"]: point for point in points}

    models = {"EOM-CCSD": _EOM | {"scan": _LEADING_DETERMINANT}, "CAS(2,2)": {}}
    curves = {
        irrep: [
            curve(
                f"beh2-{k}-{irrep}",
                job,
                keys | {"compare_fci": False, "excited_states": {"count": 4, "irrep": irrep}},
            )
            for k, keys in enumerate(models.values())
        ]
        for irrep in ("A1", "B1")
    }
    ground, *exact = (
        curve(
            f"fci-{k}",
            fci_job,
            {"state": dict(zip(("multiplicity", "irrep", "root"), state, strict=True))},
        )
        for k, state in enumerate([(1, "A1", 0), *_BEH2_STATES])
    )
    sections = []
    for (multiplicity, irrep, root), fci in zip(_BEH2_STATES, exact, strict=True):
        gaps = {x: fci[x]["energy"] - ground[x]["energy"] for x in sorted(ground) if x >= 1}
        errors = 1000 * np.array(
            [
                [_excitation(c[x], multiplicity, irrep) - gap for c in curves[irrep]]
                for x, gap in gaps.items()
            ]
        )
        rows = [
            [f"{x:g}", f"{1000 * gap:.2f}", *(f"{e:+.2f}" for e in row)]
            for (x, gap), row in zip(gaps.items(), errors, strict=True)
        ]
        rows += [
            [name, "", *(f"{e:.2f}" for e in reduce(abs(errors), axis=0))]
            for name, reduce in (("MAD", np.mean), ("MAX", np.max))
        ]
        sections += [
            f"## BeH2: multiplicity {multiplicity}, {irrep}, root {root}\n",
            table(["x", "FCI", *models], rows),
        ]
    return sections


def _methylene(folder: Path) -> list[str]:
    job, wanted = (
        INPUTS / "ch2-spectrum.yaml",
        {"excited_states": {"count": 4, "irrep": "A1"}, "properties": [], "frequencies": []},
    )
    fci = {"method": "fci", "excited_states": 0, "properties": [], "frequencies": []}
    ground, excited = (
        run_job(job, folder / f"ch2-fci-{root}.h5", fci | {"state": {"root": root}}).values[
            "energy"
        ]
        for root in (0, 1)
    )
    rows = [["FCI", f"{1000 * (excited - ground):.2f}", ""]]
    models = {"EOM-CCSD": _EOM, "CAS(2,2)": {}}
    for k, (name, keys) in enumerate(models.items()):
        energy = _excitation(run_job(job, folder / f"ch2-{k}.h5", wanted | keys).values, 1, "A1")
        rows.append([name, f"{1000 * energy:.2f}", f"{1000 * (energy - excited + ground):+.2f}"])
    return [
        "## CH2/cc-pVDZ: the doubly excited ¹A₁ state\n",
        table(["model", "excitation energy", "error"], rows),
    ]


def main() -> None:
    folder = results_folder("excitations")
    sections = [
        "# Excitation energies and their errors, in mEh\n",
        *_beh2(folder),
        *_methylene(folder),
    ]
    print("\n".join(sections))
    write_report(folder, sections)


if __name__ == "__main__":
    main()

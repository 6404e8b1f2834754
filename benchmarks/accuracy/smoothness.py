"""Curves through a change of the formal reference, with and without `blend_references`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..common import INPUTS, job_keys, run_keys, table
from .cases import cyclobutadiene

_LARGEST_SECOND_DIFFERENCE = 0.05  # mEh


def _points(job: dict, result: Path) -> list[dict]:
    values = run_keys(job, result).values
    if not values["converged"]:
        raise SystemExit(f"{result} did not converge")
    return values["points"]


def beh2(folder: Path) -> Iterator[str]:
    job = job_keys(INPUTS / "paper" / "beh2-fois.yaml") | {"triples": True, "properties": []}
    job["scan"] = {"x": {"start": 2.70, "stop": 2.82, "step": 0.01}}
    rows = []
    for blend in (False, True):
        points = _points(job | {"blend_references": blend}, folder / f"beh2-{blend}.h5")
        errors = [[1000 * (p[key] - p["e_fci"]) for p in points] for key in ("e_cc", "energy")]
        largest = np.abs(np.diff(errors, 2)).max(axis=1)
        rows.append([str(blend).lower(), *(f"{x:.3f}" for x in largest)])
    yield "## BeH2 at x = 2.70 to 2.82: largest second difference of the FCI error, in mEh\n"
    yield table(["blend_references", "without (T)", "with (T)"], rows)
    if largest.max() > _LARGEST_SECOND_DIFFERENCE:
        raise SystemExit(f"the blended curve is not smooth to {_LARGEST_SECOND_DIFFERENCE} mEh")


def barrier_top(folder: Path) -> Iterator[str]:
    """The sides are 1.47 ± d Å. The curve is even in d, so a slope at 0 is a cusp."""
    shifts = [0.002, 0.001, 0.0]
    job = {
        "geometry": cyclobutadiene("1.47+d", "1.47-d"),
        "basis": "6-31g",
        "frozen": "auto",
        "cas": [2, 2],
        "triples": True,
        "properties": [],
        "scan": {"d": shifts},
    }
    rows = []
    for blend in (False, True):
        points = _points(job | {"blend_references": blend}, folder / f"top-{blend}.h5")
        energies = [
            [1000 * (p[key] - points[-1][key]) for key in ("e_cc", "energy")] for p in points
        ]
        slopes = np.polyfit(shifts, energies, 2)[1]
        rows.append([str(blend).lower(), *(f"{x:z.2f}" for x in slopes)])
    yield "## Cyclobutadiene, 6-31G, CAS(2,2): the slope at the square, in mEh/Å\n"
    yield table(["blend_references", "without (T)", "with (T)"], rows)

"""What the analytic gradient adds to ket and bra: `python -m benchmarks.gradient [basis]`."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .common import INPUTS, job_keys, machine, results_folder, run_job, table, write_report
from .speed.timing import THREADS, at_most

_OZONE = INPUTS / "o3.yaml"
_MORE_TIME, _MORE_MEMORY = 0.5, 0.3
_STEP = 1e-3  # bohr


def _cost_rows(folder: Path, basis: str, group: str) -> Iterator[list[str]]:
    """Whole processes that both solve for the bra, and then the stages of the second alone."""
    plain, whole = (
        run_job(
            _OZONE,
            folder / f"{group}-{len(more)}.h5",
            _in_group(group) | {"basis": basis, "properties": ["effective_hamiltonian", *more]},
            threads=THREADS,
        )
        for more in ([], ["gradient"])
    )
    if not (plain.values["converged"] and whole.values["converged"]):
        raise SystemExit(f"ozone in {group} did not converge: see {folder}")
    solving, adding = (whole.values["timings"][stage] for stage in ("amplitudes", "gradient"))
    for what, before, after, target in (
        ("time / s", plain.seconds, whole.seconds, _MORE_TIME),
        ("iterations alone / s", solving, solving + adding, _MORE_TIME),
        ("peak / MB", plain.peak_bytes / 1e6, whole.peak_bytes / 1e6, _MORE_MEMORY),
    ):
        yield [group, what, f"{before:.1f}", f"{after:.1f}", *at_most(after / before - 1, target)]


def _in_group(group: str) -> dict[str, object]:
    """Without symmetry the same π orbitals are named by their numbers."""
    cas = {"electrons": 2, "indices": [12, 13]}
    return {} if group == "C2v" else {"symmetry": group, "cas": cas}


def _accuracy_row(folder: Path, basis: str) -> list[str]:
    """The central atom moves along the axis."""
    atoms = [line.split()[1:] for line in job_keys(_OZONE)["geometry"].splitlines()]
    centre = np.array(atoms, dtype=float) / 0.52917721092

    def values(name: str, shift: float, properties: list[str]) -> dict[str, object]:
        moved = centre + np.outer([1, 0, 0], [0, 0, shift])
        keys = {
            "geometry": "\n".join("O {} {} {}".format(*row) for row in moved.tolist()),
            "units": "bohr",
            "basis": basis,
            "properties": properties,
            "convergence": {"energy": 1e-10, "residual": 1e-8} if shift else {},
        }
        return run_job(_OZONE, folder / f"{name}.h5", keys, threads=THREADS).values

    analytic = values("centre", 0.0, ["gradient"])["gradient"][0][2]
    ahead, behind = (values(f"step{h:+}", h, [])["energy"] for h in (_STEP, -_STEP))
    slope = (ahead - behind) / (2 * _STEP)
    return [f"{analytic:.8f}", f"{slope:.8f}", f"{analytic - slope:.1e}"]


def main(basis: str = "cc-pVTZ") -> None:
    folder = results_folder("gradient")
    rows = [row for group in ("C2v", "C1") for row in _cost_rows(folder, basis, group)]
    sections = [
        f"# The analytic gradient of O3/{basis}\n\n{machine()}, {THREADS} threads.\n",
        table(["group", "", "ket and bra", "with the gradient", "added", "target", ""], rows),
        f"∂E/∂z of the central atom in hartree/bohr, at default thresholds, with h = {_STEP}:\n",
        table(["analytic", "differences", "difference"], [_accuracy_row(folder, basis)]),
    ]
    write_report(folder, sections)


if __name__ == "__main__":
    main(*sys.argv[1:])

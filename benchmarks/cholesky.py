"""The error of the energy with Cholesky vectors, for several thresholds.

`python -m benchmarks.cholesky [name ...]` runs all the molecules, or the named ones.
"""

import sys
from math import cos, pi, sin

from bivarmrcc._output import hdf5

from .common import INPUTS, job_keys, results_folder, run_keys, table, write_report

THRESHOLDS = 1e-5, 1e-6, 1e-7
_WATER = ["O 0 0 0", "H 0 0.757 0.587", "H 0 -0.757 0.587"]
_BENZENE = [
    f"{symbol} {radius * cos(k * pi / 3):.8f} {radius * sin(k * pi / 3):.8f} 0"
    for symbol, radius in (("C", 1.397), ("H", 2.481))
    for k in range(6)
]
_SMALL = {"frozen": "auto", "cas": [2, 2]}
JOBS = {
    "H2O/aug-cc-pVDZ": {"geometry": _WATER, "basis": "aug-cc-pvdz", "cas": [2, 2]},
    "CH2/cc-pVTZ": _SMALL
    | {"geometry": ["C 0 0 0", "H 0 0.99 0.43", "H 0 -0.99 0.43"], "basis": "cc-pvtz"}
    | {"state": {"multiplicity": 3}},
    "F2/cc-pVTZ": job_keys(INPUTS / "f2.yaml"),
    "CuH/def2-SVP": _SMALL | {"geometry": ["Cu 0 0 0", "H 0 0 1.46"], "basis": "def2-svp"},
    "Benzene/6-31G": _SMALL | {"geometry": _BENZENE, "basis": "6-31g", "cas": [0, 0]},
    "O3/cc-pVTZ": job_keys(INPUTS / "o3.yaml"),
    "p-Benzyne/cc-pVDZ": job_keys(INPUTS / "p-benzyne-singlet.yaml"),
}


def main() -> None:
    folder, rows = results_folder("cholesky"), []
    for name in sys.argv[1:] or JOBS:
        keys = JOBS[name] | {"properties": [], "convergence": {"energy": 1e-9}}
        result, row = folder / f"{name.partition('/')[0]}.h5", [name]
        exact = run_keys(keys | {"integrals": "exact"}, result).values["energy"]
        for threshold in THRESHOLDS:
            run = run_keys(
                keys | {"integrals": "cholesky", "cholesky_threshold": threshold}, result
            )
            counts = hdf5.read(result, light=True).orbitals.cholesky_vectors
            row.append(f"{1e6 * (run.values['energy'] - exact):.2f} ({counts.sum()})")
        print(*row, sep="  ", flush=True)
        rows.append(row)
    title = "# Cholesky vectors\n\nErrors in µEh, and the numbers of vectors.\n"
    write_report(folder, [title, table(["", *(f"{x:g}" for x in THRESHOLDS)], rows)])


if __name__ == "__main__":
    main()

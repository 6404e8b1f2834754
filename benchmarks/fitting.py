"""The error of energies and of singlet–triplet gaps with fitted integrals.

`python -m benchmarks.fitting [name ...]` runs all the molecules, or the named ones.
"""

import sys
from pathlib import Path
from typing import Any

from .cholesky import JOBS
from .common import results_folder, run_keys, table, write_report

_KCAL = 627.5095  # in a hartree
_JOBS = {
    "CH2/cc-pVTZ": JOBS["CH2/cc-pVTZ"],
    "CuH/def2-SVP": JOBS["CuH/def2-SVP"],
    "O3/cc-pVDZ": JOBS["O3/cc-pVTZ"] | {"basis": "cc-pvdz"},
    "p-Benzyne/cc-pVDZ": JOBS["p-Benzyne/cc-pVDZ"],
}
_FORMS = {"JKFIT": {}, "generated": {"auxiliary_basis": "generated"}}


def _singlet_and_triplet(keys: dict[str, Any], result: Path) -> list[float]:
    jobs = (keys | {"properties": [], "state": {"multiplicity": spin}} for spin in (1, 3))
    return [run_keys(job, result, threads=1).values["energy"] for job in jobs]


def main() -> None:
    folder, rows = results_folder("fitting"), []
    for name in sys.argv[1:] or _JOBS:
        result, row = folder / f"{name.partition('/')[0]}.h5", [name]
        exact = _singlet_and_triplet(_JOBS[name] | {"integrals": "exact"}, result)
        for form in _FORMS.values():
            found = _singlet_and_triplet(_JOBS[name] | {"integrals": "fitted"} | form, result)
            singlet, triplet = (ours - theirs for ours, theirs in zip(found, exact, strict=True))
            row += [f"{1e3 * singlet:.3f}", f"{_KCAL * (triplet - singlet):.4f}"]
        print(*row, sep="  ", flush=True)
        rows.append(row)
    title = "# Fitted integrals\n\nErrors of the singlet in mEh, and of the gap in kcal/mol.\n"
    heads = [f"{what}, {form}" for form in _FORMS for what in ("Energy", "Gap")]
    write_report(folder, [title, table(["", *heads], rows)])


if __name__ == "__main__":
    main()

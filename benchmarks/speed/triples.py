"""The (T) correction for O3/cc-pVTZ, against Psi4's and PySCF's."""

import sys
from collections.abc import Iterator
from pathlib import Path

from ..common import INPUTS, run_job, table
from .peers import SCRIPTS, psi4_command, run_peer
from .timing import at_most

_REPEATS = 2


def sections(folder: Path) -> Iterator[str]:
    job, energy = INPUTS / "o3.yaml", {"properties": []}
    triples, psi4 = energy | {"triples": True}, psi4_command("o3_psi4.in")
    whole, single, pyscf_seconds, psi4_seconds = [], [], [], []
    for _ in range(_REPEATS):
        whole.append(run_job(job, folder / "o3-triples.h5", triples))
        if psi4:
            psi4_seconds.append(run_peer("Psi4", psi4, folder)[0].seconds)
        single.append(run_job(job, folder / "o3-ccsd-t.h5", triples | {"cas": [0, 0]}))
        done, correction = run_peer("PySCF", [sys.executable, SCRIPTS / "o3_pyscf.py"], folder)
        pyscf_seconds.append(float(done.output.partition("SECONDS")[2]))
        if abs(correction - single[-1].values["e_triples"]) > 1e-6:
            raise SystemExit("our (T) with an empty CAS is not PySCF's")
    plain = run_job(job, folder / "o3.h5", energy)

    def row(name: str, ours: float, theirs: float, target: float) -> list[str]:
        return [name, f"{ours:.3g}", f"{theirs:.3g}", *at_most(ours / theirs, target)]

    def correction_seconds(runs: list) -> float:
        return min(run.values["timings"]["(T)"] for run in runs)

    peaks = max(run.peak_bytes for run in whole) / 1e9, plain.peak_bytes / 1e9
    rows = [
        row(
            "Empty CAS: (T) alone against PySCF's, s",
            correction_seconds(single),
            min(pyscf_seconds),
            2,
        ),
        row("CAS(2,2): peak with (T) against without, GB", *peaks, 1.3),
    ]
    if psi4:
        name = "CAS(2,2): whole process against Psi4's Mk-MRCCSD(T), s"
        rows.insert(0, row(name, min(run.seconds for run in whole), min(psi4_seconds), 1))
    yield "## O3/cc-pVTZ with (T)\n"
    yield table(["", "ours", "theirs", "ours / theirs", "target", ""], rows)
    yield f"With CAS(2,2) the correction itself takes {correction_seconds(whole):.1f} s.\n"

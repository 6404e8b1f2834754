"""F2/cc-pVTZ as a whole process, against PySCF, ccpy and Psi4."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from ..common import INPUTS, ROOT, Process, measured, run_job, table
from .timing import THREADS, at_least

SCRIPTS = ROOT / "benchmarks" / "peers"
_REPEATS = 3


def psi4_command(script: str | Path) -> list[str | Path]:
    """Empty if there is no Psi4."""
    if not (psi4 := shutil.which("psi4")):
        print("Skipping Psi4: there is no psi4 on the path.")
        return []
    # Its launcher may take the first Python on the path, which should be its own.
    path = f"PATH={Path(psi4).parent}:{os.defpath}"
    return ["env", path, psi4, f"-n{THREADS}", SCRIPTS / script, "-opsi4.out"]


def run_peer(name: str, command: list[str | Path], folder: Path) -> tuple[Process, float]:
    """With the energy that it prints."""
    done = measured(command, folder / f"{name.split()[0]}.log", THREADS)
    if not (energy := re.search(r"(?m)^ENERGY (\S+)", done.output)):
        raise SystemExit(f"{name} gave no energy: see its log in {folder}")
    return done, float(energy[1])


def _commands() -> Iterator[tuple[str, list[str | Path], float]]:
    """Each peer, and how many times as long as we it should take at least."""
    yield "PySCF UCCSD", [sys.executable, SCRIPTS / "f2_pyscf.py"], 1
    python = os.environ.get("CCPY_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import ccpy"], capture_output=True, check=False).returncode:
        print("Skipping ccpy: set CCPY_PYTHON to a Python that has coupled-cluster-py and pyscf.")
    else:
        yield "ccpy CCSDt", [python, SCRIPTS / "f2_ccpy.py"], 5
    if command := psi4_command("f2_psi4.in"):
        yield "Psi4 Mk-MRCCSD", command, 1.25


def sections(folder: Path) -> Iterator[str]:
    peers, runs = list(_commands()), []
    times: dict[str, list[float]] = {name: [] for name, _, _ in peers}
    energies = {}
    for _ in range(_REPEATS):
        runs.append(run_job(INPUTS / "f2.yaml", folder / "f2.h5"))
        for name, command, _ in peers:
            if sum(times[name]) < 30:
                done, energies[name] = run_peer(name, command, folder)
                times[name].append(done.seconds)
    ours = min(run.seconds for run in runs)
    rows = [["bivar-MRCCSD(2,2)FOIS", f"{runs[0].values['energy']:.6f}", f"{ours:.1f}", "", "", ""]]
    for name, _, target in peers:
        theirs = min(times[name])
        rows.append(
            [name, f"{energies[name]:.6f}", f"{theirs:.1f}", *at_least(theirs / ours, target)]
        )
    yield "## F2/cc-pVTZ at twice its bond length: the energy, as a whole process\n"
    yield table(["program", "energy / Eh", "seconds", "theirs / ours", "target", ""], rows)

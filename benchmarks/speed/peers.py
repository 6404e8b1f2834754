"""F2/cc-pVTZ as a whole process, against PySCF, ccpy and Psi4."""

import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from ..common import INPUTS, ROOT, measured, run_job, table
from .timing import THREADS, at_least

_SCRIPTS = ROOT / "benchmarks" / "peers"
_REPEATS = 3


def _commands() -> Iterator[tuple[str, list[str | Path], float]]:
    """Each peer, and how many times as long as we it should take at least."""
    yield "PySCF UCCSD", [sys.executable, _SCRIPTS / "f2_pyscf.py"], 1
    python = os.environ.get("CCPY_PYTHON", sys.executable)
    if subprocess.run([python, "-c", "import ccpy"], capture_output=True, check=False).returncode:
        print("Skipping ccpy: set CCPY_PYTHON to a Python that has coupled-cluster-py and pyscf.")
    else:
        yield "ccpy CCSDt", [python, _SCRIPTS / "f2_ccpy.py"], 5
    if psi4 := shutil.which("psi4"):
        # Its launcher may take the first Python on the path, which should be its own.
        path = f"PATH={Path(psi4).parent}:{os.defpath}"
        command: list[str | Path] = [
            "env",
            path,
            psi4,
            f"-n{THREADS}",
            _SCRIPTS / "f2_psi4.in",
            "-opsi4.out",
        ]
        yield "Psi4 Mk-MRCCSD", command, 0.333
    else:
        print("Skipping Psi4: there is no psi4 on the path.")


def sections(folder: Path) -> Iterator[str]:
    peers, runs = list(_commands()), []
    times: dict[str, list[float]] = {name: [] for name, _, _ in peers}
    energies = {}
    for _ in range(_REPEATS):
        runs.append(run_job(INPUTS / "f2.yaml", folder / "f2.h5"))
        for name, command, _ in peers:
            if sum(times[name]) < 30:
                done = measured(command, folder / f"{name.split()[0]}.log", THREADS)
                if not (energy := re.search(r"(?m)^ENERGY (\S+)", done.output)):
                    raise SystemExit(f"{name} gave no energy: see its log in {folder}")
                times[name].append(done.seconds)
                energies[name] = float(energy[1])
    ours = min(run.seconds for run in runs)
    rows = [["bivar-MRCCSD(2,2)FOIS", f"{runs[0].values['energy']:.6f}", f"{ours:.1f}", "", "", ""]]
    for name, _, target in peers:
        theirs = min(times[name])
        rows.append(
            [name, f"{energies[name]:.6f}", f"{theirs:.1f}", *at_least(theirs / ours, target)]
        )
    yield "## F2/cc-pVTZ at twice its bond length: the energy, as a whole process\n"
    yield table(["program", "energy / Eh", "seconds", "theirs / ours", "target", ""], rows)

"""Ozone, p-benzyne and nitroxyl as whole processes, against Psi4 and PySCF's RCCSD."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..common import INPUTS, Run, job_keys, run_keys, table
from .peers import SCRIPTS, psi4_command, run_peer
from .timing import at_most

_TURNS, _LONG = 3, 25.0  # a program has no further turn once it has taken so many seconds
_ENERGY = {"properties": []}
_O3 = job_keys(INPUTS / "o3.yaml") | _ENERGY
_HNO = job_keys(INPUTS / "hno-double.yaml")
# A name, the job, its peer, and the most time, as a ratio to the peer's, and memory.
_CASES: list[tuple[str, dict[str, Any], str, float, float | None]] = [
    ("O3/cc-pVTZ", _O3, "Psi4 Mk-MRCCSD", 0.6, 0.55e9),
    ("O3/cc-pVTZ, C1", _O3 | {"symmetry": False, "cas": [2, 2]}, "PySCF RCCSD", 3, 1.6e9),
    (
        "p-Benzyne/cc-pVDZ",
        job_keys(INPUTS / "p-benzyne-singlet.yaml") | _ENERGY,
        "PySCF RCCSD",
        0.3,
        None,
    ),
    ("HNO/6-31+G(d), five excited states", _HNO, "Our ground state with its bra", 4, None),
]


def _peer_seconds(peer: str, keys: dict[str, Any], job: Path) -> float | None:
    folder = job.parent
    if peer.startswith("PySCF"):
        return run_peer(peer, [sys.executable, SCRIPTS / "rccsd_pyscf.py", job], folder)[0].seconds
    if peer.startswith("Our"):
        return run_keys(keys | {"excited_states": 0}, folder / "ground-state.h5").seconds
    script = folder / "o3_psi4_sd.in"
    script.write_text((SCRIPTS / "o3_psi4.in").read_text().replace("ccsd_t", "ccsd"))
    command = psi4_command(script)
    return run_peer(peer, command, folder)[0].seconds if command else None


def sections(folder: Path) -> Iterator[str]:
    rows = []
    for number, (name, keys, peer, ratio, memory) in enumerate(_CASES):
        result, ours, theirs = folder / f"molecule-{number}.h5", list[Run](), list[float]()
        for _ in range(_TURNS):
            if sum(run.seconds for run in ours) < _LONG:
                ours.append(run_keys(keys, result))
                result.unlink()
            if sum(theirs) < _LONG and (
                seconds := _peer_seconds(peer, keys, result.with_suffix(".yaml"))
            ):
                theirs.append(seconds)
        best, peak = min(run.seconds for run in ours), max(run.peak_bytes for run in ours)
        values = ours[0].values
        row = [name, f"{values['energy']:.6f}", values["iterations"], f"{best:.1f}", peer]
        row += [f"{min(theirs):.1f}", *at_most(best / min(theirs), ratio)] if theirs else [""] * 4
        rows.append(
            [
                *row,
                *(at_most(peak / 1e9, memory / 1e9) if memory else [f"{peak / 1e9:.2f}", "", ""]),
            ]
        )
    yield "## Larger molecules: the energy, as a whole process\n"
    header = ["job", "energy / Eh", "iterations", "seconds", "peer", "its seconds", "ours / theirs"]
    yield table([*header, "target", "", "peak / GB", "target", ""], rows)

"""Reading an FCIDUMP of 100 orbitals, against PySCF's reader."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bivarmrcc._integrals.exact import PairIntegrals
from bivarmrcc._model.hamiltonian import Hamiltonian
from bivarmrcc._output.fcidump import write_fcidump

from ..common import measured, table
from .timing import THREADS, at_least

_READERS = {
    "ours": "from bivarmrcc._input.fcidump.reader import read_fcidump as read",
    "PySCF": "from pyscf.tools.fcidump import read",
}
_TIMED = (
    "import sys, time; t = time.perf_counter(); read(sys.argv[1]); print(time.perf_counter() - t)"
)


def _row(folder: Path, n_irreps: int) -> list[str]:
    random, irreps = np.random.default_rng(0), np.arange(100) % n_irreps
    two_body, path = PairIntegrals(irreps), folder / "large.fcidump"
    for block in two_body.blocks:
        block[:] = random.random(block.shape)
    write_fcidump(path, Hamiltonian(1.0, np.eye(100), two_body), n_electrons=20)
    seconds, megabytes = {}, {}
    for name, imports in _READERS.items():
        idle, busy = (
            measured([sys.executable, "-c", code, path], folder / "reader.log", THREADS)
            for code in (imports, f"{imports}; {_TIMED}")
        )
        seconds[name], megabytes[name] = (
            float(busy.output.split()[-1]),
            (busy.peak_bytes - idle.peak_bytes) / 1e6,
        )
    size = path.stat().st_size
    path.unlink()
    return [
        f"{n_irreps} irreps, {size / 1e6:.0f} MB",
        f"{two_body.data.nbytes / 1e6:.0f}",
        f"{megabytes['ours']:.0f}",
        *(f"{each:.2f}" for each in seconds.values()),
        *at_least(seconds["PySCF"] / seconds["ours"], 5),
    ]


def sections(folder: Path) -> Iterator[str]:
    yield "## Reading an FCIDUMP of 100 orbitals\n"
    header = [
        "file",
        "integrals / MB",
        "our memory / MB",
        "ours / s",
        "PySCF / s",
        "ratio",
        "target",
        "",
    ]
    yield table(header, [_row(folder, n_irreps) for n_irreps in (1, 4)])

"""The large jobs of inputs/, and how well `check` foresees their memory."""

import json
from collections.abc import Iterator
from pathlib import Path

from ..common import COMMAND, INPUTS, measured, run_job, table
from .timing import THREADS


def sections(folder: Path) -> Iterator[str]:
    rows = []
    for name in ("o3", "p-benzyne-singlet", "p-benzyne-triplet", "n2"):
        job = INPUTS / f"{name}.yaml"
        plan = json.loads(
            measured([*COMMAND, "check", job, "--json"], folder / "check.log", THREADS).output
        )
        run = run_job(job, folder / f"{name}.h5")
        run.file.unlink()
        values, foreseen = run.values, plan["memory_bytes"]
        met = values["converged"] and run.seconds < 900 and run.peak_bytes < 8e9
        rows.append(
            [
                name,
                f"{values['n_amplitudes']:,}",
                f"{values['energy']:.6f}",
                values["iterations"],
                f"{run.seconds:.0f}",
                f"{run.peak_bytes / 1e9:.2f}",
                f"{foreseen / 1e9:.2f}",
                "met" if met and abs(foreseen / run.peak_bytes - 1) < 0.3 else "MISSED",
            ]
        )
    yield "## Large jobs, with bra and properties\n"
    yield "Targets: 15 minutes, 8 GB, and an estimate within 30%.\n"
    yield table(
        [
            "job",
            "amplitudes",
            "energy / Eh",
            "iterations",
            "seconds",
            "peak / GB",
            "estimate / GB",
            "",
        ],
        rows,
    )

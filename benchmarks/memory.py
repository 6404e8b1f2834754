"""python -m benchmarks.memory [part of a name …]: estimated against measured peak memory."""

import json
import os
from pathlib import Path
from typing import Any

import click
import yaml

from .common import (
    COMMAND,
    INPUTS,
    job_keys,
    machine,
    measured,
    results_folder,
    table,
    write_report,
)

# Of estimate / peak. Too low an estimate gets a job killed, and too high a one gets it refused.
LOWEST, HIGHEST = 0.9, 1.3


def _stopped(iterations: int) -> dict[str, Any]:
    return {"convergence": {"max_iterations": iterations}}


# Properties need a converged state. These limits give one after a few iterations.
_ROUGH = {"convergence": {"energy": 1e-3, "residual": 1e-2, "max_iterations": 8}}
_SPIN, _POLARIZABILITY = ({"properties": [name]} | _ROUGH for name in ("s2", "polarizability"))
_TRIPLES = {"triples": True, "properties": []} | _ROUGH
_BRA = {"properties": ["density"]} | _ROUGH
_VECTORS = {"engine": "determinant"}

_F2, _O3 = job_keys(INPUTS / "f2.yaml"), job_keys(INPUTS / "o3.yaml")
_O3_C1 = _O3 | {"basis": "cc-pvdz", "symmetry": False, "cas": [2, 2]}
_N2 = job_keys(INPUTS / "n2.yaml") | {"basis": "cc-pvdz"}
_ATOMS = {"geometry": "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"}
_WATER = _ATOMS | {"basis": "cc-pvdz", "cas": [2, 2], "frozen": 1}
_SMALL_WATER = _ATOMS | _VECTORS | {"basis": "6-31g", "cas": [4, 4]}

# A name, the job's keys, and its threads.
JOBS: list[tuple[str, dict[str, Any], int]] = [
    ("F2/cc-pVTZ, energy", _F2, 2),
    ("F2/cc-pVQZ, energy", _F2 | {"basis": "cc-pvqz"} | _stopped(3), 2),
    ("F2/cc-pVQZ, no CAS, ⟨S²⟩", _F2 | _SPIN | {"basis": "cc-pvqz", "cas": [0, 0]}, 2),
    ("F2/cc-pVTZ, triplet, ⟨S²⟩", _F2 | _SPIN | {"state": "triplet"}, 2),
    ("F2/cc-pVTZ, pair density", _F2 | {"properties": ["two_particle_density"]} | _ROUGH, 2),
    ("O3/cc-pVTZ, bra", _O3 | _BRA, 2),
    ("O3/cc-pVDZ, C1, bra", _O3_C1 | _BRA, 2),
    ("O3/cc-pVDZ, C1, bra, 32 threads", _O3_C1 | _BRA, 32),
    ("N2/cc-pVDZ, CAS(6,6), energy", _N2 | {"properties": []} | _stopped(3), 2),
    ("N2/cc-pVDZ, CAS(6,6), bra", _N2 | _BRA, 2),
    ("N2/cc-pVDZ, CAS(6,6), (T)", _N2 | _TRIPLES, 2),
    ("O3/cc-pVDZ, C1, (T)", _O3_C1 | _TRIPLES, 2),
    ("H2O/cc-pVDZ, two excited states", _WATER | {"excited_states": 2} | _ROUGH, 2),
    ("H2O/cc-pVTZ, polarizability", _WATER | _POLARIZABILITY | {"basis": "cc-pvtz"}, 2),
    ("H2O/cc-pVDZ, energy", _WATER | _VECTORS | {"properties": []} | _stopped(2), 2),
    ("H2O/6-31G, C1, ⟨S²⟩", _SMALL_WATER | _SPIN | {"symmetry": False}, 2),
    ("H2O/6-31G, SDT, ⟨S²⟩", _SMALL_WATER | _SPIN | {"truncation": "SDT"}, 2),
    ("H2O/6-31G, C1, (T)", _SMALL_WATER | _TRIPLES | {"symmetry": False}, 2),
    ("H2O/6-31G, MRECC", _SMALL_WATER | _BRA | {"method": "mrecc"} | _stopped(2), 2),
    ("H2O/6-31G, FCI", _SMALL_WATER | {"method": "fci"}, 2),
]


def _row(name: str, keys: dict[str, Any], threads: int, job: Path) -> list[object]:
    job.write_text(yaml.safe_dump({"orbitals": "scf", "engine": "tensor"} | keys, sort_keys=False))
    log, result = job.with_suffix(".log"), job.with_suffix(".h5")
    check = measured([*COMMAND, "check", job, "--json"], log, threads)
    words = ["run", job, "--output", result, "--threads", str(threads)]
    run = measured([*COMMAND, *words], log, threads) if check.code == 0 else check
    if run.code not in (0, 3):
        raise SystemExit(f"{name} failed with exit code {run.code}: see {log}")
    result.unlink()
    plan = json.loads(check.output)
    ratio = plan["memory_bytes"] / run.peak_bytes
    sizes = [f"{size / 1e9:.2f}" for size in (run.peak_bytes, plan["memory_bytes"])]
    verdict = "met" if LOWEST <= ratio <= HIGHEST else "MISSED"
    return [name, plan["engine"], *sizes, f"{ratio:.2f}", verdict]


@click.command()
@click.argument("names", nargs=-1)
def main(names: tuple[str, ...]) -> None:
    os.environ["OMP_WAIT_POLICY"] = "passive"  # there may be more threads than cores
    chosen = [job for job in JOBS if any(part in job[0] for part in names or [""])]
    if not chosen:
        raise click.UsageError("no job has such a name")
    folder, rows = results_folder("memory"), []
    for number, job in enumerate(chosen):
        rows.append(_row(*job, folder / f"{number}.yaml"))
        print(*rows[-1], sep="  ", flush=True)
    header = ["Job", "Engine", "Peak / GB", "Estimate / GB", "Estimate / peak", ""]
    target = f"{machine()}. The ratio must lie between {LOWEST} and {HIGHEST}.\n"
    write_report(folder, ["# Memory\n", target, table(header, rows)])
    if any(row[-1] != "met" for row in rows):
        raise SystemExit("An estimate is beyond its bounds.")


if __name__ == "__main__":
    main()

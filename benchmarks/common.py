"""Running jobs through the public command, and writing Markdown."""

import json
import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

ROOT = Path(__file__).resolve().parent.parent
INPUTS = ROOT / "inputs"
COMMAND = [sys.executable, "-m", "bivarmrcc"]
# A child's peak memory starts at its parent's size, so a small process stands between.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print("\\0", os.waitstatus_to_exitcode(status), time.perf_counter() - start, usage.ru_maxrss)
"""


def results_folder(name: str) -> Path:
    """Emptied first."""
    folder = ROOT / "benchmarks" / "results" / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def job_keys(path: Path) -> dict[str, Any]:
    """With its files' paths made absolute."""
    keys = yaml.safe_load(path.read_text())
    for key in ("basis", "fcidump"):
        if key in keys and (path.parent / keys[key]).is_file():
            keys[key] = str(path.parent / keys[key])
    return keys


@dataclass(frozen=True)
class Process:
    output: str
    code: int
    seconds: float
    peak_bytes: int


def measured(command: Sequence[str | Path], log: Path, threads: int) -> Process:
    """Runs in the log's folder. Standard error goes to the log."""
    environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
    with log.open("w") as stream:
        done = subprocess.run(
            [sys.executable, "-S", "-c", _LAUNCHER, *command],
            stdout=subprocess.PIPE,
            stderr=stream,
            text=True,
            cwd=log.parent,
            env=environment,
            check=True,
        )
    output, _, figures = done.stdout.rpartition("\0")
    code, seconds, peak = figures.split()
    return Process(
        output, int(code), float(seconds), int(peak) * (1 if sys.platform == "darwin" else 1024)
    )


@dataclass(frozen=True)
class Run:
    values: dict[str, Any]
    file: Path
    seconds: float
    peak_bytes: int


def run_job(
    job: Path, result: Path, changes: Mapping[str, Any] | None = None, *, threads: int = 2
) -> Run:
    """`bivarmrcc run`, on a copy of the job if some keys are to be changed."""
    if changes:
        return run_keys(job_keys(job) | dict(changes), result, threads=threads)
    result.unlink(missing_ok=True)
    log = result.with_suffix(".log")
    done = measured([*COMMAND, "run", job, "--json", "--output", result], log, threads)
    if done.code not in (0, 3):
        raise SystemExit(f"{job} failed with exit code {done.code}: see {log}")
    return Run(json.loads(done.output), result, done.seconds, done.peak_bytes)


def run_keys(keys: Mapping[str, Any], result: Path, *, threads: int = 2) -> Run:
    """`bivarmrcc run` on a job that is written beside its result."""
    job = result.with_suffix(".yaml")
    job.write_text(yaml.safe_dump(dict(keys), sort_keys=False))
    return run_job(job, result, threads=threads)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, cells))} |\n" for cells in lines)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [
        x for x in (info.read_text() if info.exists() else "").splitlines() if "model name" in x
    ]
    processor = names[0].partition(": ")[2] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def write_report(folder: Path, sections: Iterable[str]) -> None:
    path = folder / "report.md"
    path.write_text("\n".join(sections), encoding="utf-8")
    print(f"Report: {path}")

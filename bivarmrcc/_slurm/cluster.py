"""Hands batches to sbatch, and takes them back if a later one is refused."""

import re
import shlex
import shutil
from collections.abc import Iterator
from dataclasses import dataclass

from .._errors import InputError
from .environment import call
from .script import Batch

# A site's wrapper may print other lines round this one, or drop --parsable.
_RECEIPT = re.compile(r"(?m)^(?:Submitted batch job )?([0-9]+)(?:(?:;| on cluster )(\S+))?[ \r]*$")


@dataclass(frozen=True)
class _Job:
    """Each cluster numbers its own jobs, so a number alone may be that of a stranger's."""

    number: str
    cluster: str | None  # None for the local one

    @property
    def where(self) -> list[str]:
        return [f"--clusters={self.cluster}"] if self.cluster else []


def _job_in(output: str, clusters: str | None) -> _Job | None:
    """None unless sbatch's output leaves no doubt. `clusters` are those that it was offered."""
    receipts = set(_RECEIPT.findall(output))
    if len(receipts) != 1:
        return None
    number, cluster = receipts.pop()
    if not cluster and clusters and ("," in clusters or clusters == "all"):
        return None
    return _Job(number, cluster or clusters)


def _cancel(jobs: list[_Job]) -> str:
    """Says what became of them. All are on one cluster."""
    if not jobs:
        return ""
    numbers = [job.number for job in jobs]
    command = ["scancel", *jobs[0].where, *numbers]
    if not shutil.which("scancel") or call(command).returncode:
        return f" The jobs before it could not be cancelled; try: {shlex.join(command)}"
    return f" What was submitted before it is cancelled: {', '.join(numbers)}."


def submit_all(batches: list[Batch]) -> Iterator[tuple[Batch, str]]:
    """Each batch with its job id. If Slurm refuses one, those before it are cancelled."""
    if not shutil.which("sbatch"):
        raise InputError("there is no sbatch here. Submit on the cluster, or use --print.")
    jobs: list[_Job] = []
    for batch in batches:
        # A dependency is a number too, so every batch follows the first to its cluster.
        after = [*jobs[-1].where, *batch.dependency(jobs[-1].number)] if jobs else []
        done = call(["sbatch", "--parsable", *batch.arguments, *after], batch.script)
        if done.returncode:
            raise InputError(
                f"Slurm refused the job: {' '.join(done.stderr.split())}. Change the request "
                f"under 'slurm' or with the options of submit; --print shows it.{_cancel(jobs)}"
            )
        job = _job_in(done.stdout, jobs[0].cluster if jobs else batch.options.get("clusters"))
        if job is None:
            raise InputError(
                f"sbatch took {batch.stage}, but its answer {done.stdout.strip()!r} does not say "
                "which job on which cluster that is. Nothing more is submitted, and nothing is "
                "cancelled; look at squeue."
            )
        jobs.append(job)
        yield batch, job.number + (f" on {job.cluster}" if job.cluster else "")

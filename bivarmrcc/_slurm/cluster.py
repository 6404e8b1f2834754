"""Talking to Slurm's commands."""

import re
import shutil
import subprocess
from collections.abc import Iterator

from .._errors import InputError
from .script import Batch


def _call(command: list[str], script: str | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, input=script, capture_output=True, text=True, check=False)


def largest_node(partition: str | None) -> tuple[int, int] | None:
    """The most cores and the most MiB that the partition's nodes have, if Slurm can be asked."""
    if not shutil.which("sinfo"):
        return None
    listing = _call(["sinfo", "--noheader", "--exact", "--format=%P %c %m"]).stdout
    nodes = [
        (int(cores), int(memory))
        for name, default, cores, memory in re.findall(r"(?m)^(\S+?)(\*?) (\d+)\+? (\d+)", listing)
        if (name in partition.split(",") if partition else default)
    ]
    return (max(node[0] for node in nodes), max(node[1] for node in nodes)) if nodes else None


def submit_all(batches: list[Batch]) -> Iterator[tuple[Batch, str]]:
    """Each batch with its job id. If Slurm refuses one, those before it are cancelled."""
    if not shutil.which("sbatch"):
        raise InputError("there is no sbatch here. Submit on the cluster, or use --print.")
    ids: list[str] = []
    for batch in batches:
        done = _call(["sbatch", "--parsable", *batch.dependency("".join(ids[-1:]))], batch.script)
        if done.returncode:
            if ids:
                _call(["scancel", *ids])
            raise InputError(
                f"Slurm refused the job: {' '.join(done.stderr.split())}. Change the request "
                "under 'slurm' or with the options of submit; --print shows it."
            )
        ids.append(done.stdout.split()[-1].partition(";")[0])
        yield batch, ids[-1]

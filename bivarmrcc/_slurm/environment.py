"""The variables through which a shell or an enclosing job would steer Slurm's commands."""

import os
import subprocess

# sbatch lets these override a script. They are read as defaults instead. As in sbatch, the later of
# the two names for --clusters wins.
DEFAULTS = {
    "SBATCH_PARTITION": "partition",
    "SBATCH_ACCOUNT": "account",
    "SBATCH_QOS": "qos",
    "SBATCH_CONSTRAINT": "constraint",
    "SBATCH_RESERVATION": "reservation",
    "SBATCH_CLUSTERS": "clusters",
    "SLURM_CLUSTERS": "clusters",
    "SBATCH_TIMELIMIT": "time",
    "SBATCH_MEM_PER_NODE": "mem",
    "SBATCH_MEM_PER_CPU": "mem-per-cpu",
    "SBATCH_MEM_PER_GPU": "mem-per-gpu",
    "SBATCH_CPUS_PER_GPU": "cpus-per-gpu",
}
# These would undo the script's arrays, logs or requeueing.
IGNORED = {
    "SBATCH_ARRAY_INX": "array",
    "SBATCH_JOB_NAME": "job-name",
    "SBATCH_OUTPUT": "output",
    "SBATCH_ERROR": "error",
    "SBATCH_OPEN_MODE": "open-mode",
    "SBATCH_SIGNAL": "signal",
    "SBATCH_REQUEUE": "requeue",
    "SBATCH_NO_REQUEUE": "no-requeue",
}
# What a job reads of its allocation. Slurm sets only those that apply, so a job that is submitted
# from within another would inherit the rest.
_ALLOCATION = (
    "SLURM_MEM_PER_NODE",
    "SLURM_MEM_PER_CPU",
    "SLURM_MEM_PER_GPU",
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "SLURM_RESTART_COUNT",
)
WITHHELD = (*DEFAULTS, *IGNORED, *_ALLOCATION)


def call(command: list[str], script: str | None = None) -> subprocess.CompletedProcess[str]:
    """Runs one of Slurm's commands, so that it does what its arguments say."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in WITHHELD and not name.startswith(("SINFO_", "SCANCEL_", "SCONTROL_"))
    }
    return subprocess.run(
        command, input=script, env=environment, capture_output=True, text=True, check=False
    )

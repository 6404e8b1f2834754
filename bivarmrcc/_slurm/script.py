"""The text of batch scripts. Every string of the user's is quoted, for bash or for sbatch."""

import math
import os
import re
import shlex
import textwrap
from dataclasses import dataclass

from .._errors import InputError
from .environment import DEFAULTS, IGNORED, WITHHELD
from .options import Options, as_words, overridden, warning_seconds_of

MAX_REQUEUES = 50
_FILES = ("output", "error", "input")

_BODY = """\
# Slurm sends USR1 shortly before the time limit: checkpoint, then go back into the queue.
time_is_up=
trap 'time_is_up=yes' USR1
{command} &
pid=$!
wait $pid
status=$?
if [[ $time_is_up ]]; then
    kill -USR1 $pid 2>/dev/null
    deadline=$((SECONDS + {patience}))
    while kill -0 $pid 2>/dev/null && ((SECONDS < deadline)); do sleep 1; done
    # An iteration too long to wait for is done again, from the checkpoint before it.
    if kill -0 $pid 2>/dev/null; then status=3; else wait $pid; status=$?; fi
    if ((status > 2 && ${{SLURM_RESTART_COUNT:-0}} < {max_requeues})); then
        echo "Near the time limit: requeueing."
        unset SLURM_CLUSTERS  # on another cluster, this number is another job
        scontrol requeue {this_job}
    fi
fi
exit $status
"""
# In an array, the plain id of one of the tasks also stands for all of them.
_THIS_TASK = '"${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}"'


@dataclass(frozen=True)
class Resources:
    cpus: int
    mebibytes: int | None  # None where the cluster does not schedule memory
    minutes: float  # whole, or infinite
    options: Options  # the user's, which replace any of the script's own that they clash with


@dataclass(frozen=True)
class Batch:
    """One call of sbatch."""

    stage: str
    script: str
    options: Options  # the user's
    after: str | None = None  # how it depends on the batch before it: afterok or afterany

    @property
    def arguments(self) -> list[str]:
        """Only on the command line does an option beat the variables that sbatch still sees."""
        settled = {*DEFAULTS.values(), *IGNORED.values(), *_FILES, "chdir"}
        return as_words({name: x for name, x in self.options.items() if name not in settled})

    def dependency(self, earlier_id: str) -> list[str]:
        if self.after is None:
            return []
        return [f"--dependency={self.after}:{earlier_id}", "--kill-on-invalid-dep=yes"]


def time_text(minutes: float) -> str:
    return "UNLIMITED" if math.isinf(minutes) else f"{minutes // 60:.0f}:{minutes % 60:02.0f}:00"


def _one_line(text: str) -> str:
    if not text.isprintable():
        raise InputError(f"{text!r} has a control character, which a batch script cannot hold.")
    return text


def _directive(option: str) -> str:
    name, equals, value = _one_line(option).partition("=")
    if not re.fullmatch(r"--[a-z][a-z-]*", name):
        raise InputError(f"write the sbatch option {option!r} as --name=value or --name.")
    if not re.fullmatch(r"[\w@%:,./+-]*", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return f"#SBATCH {name}{equals}{value}"


def _files_in(folder: str, options: Options) -> Options:
    """Slurm puts the folder before a relative name, and then expands the % patterns of both.

    A backslash anywhere turns all patterns off, and stands for itself only if it is doubled.
    """
    files: Options = {}
    for option in _FILES:
        if (name := options.get(option)) and not os.path.isabs(name):
            if "\\" in folder:
                plain = re.sub("[-_]?%[0-9]*[A-Za-z]", "", name)
                files[option] = os.path.join(folder.replace("\\", "\\\\"), plain)
            elif "%" in folder:
                files[option] = os.path.join(folder.replace("%", "%%"), name)
    return files


def batch_script(
    command: list[str], resources: Resources, *, name: str, folder: str, tasks: int | None = None
) -> str:
    """With `tasks`, an array, whose command gets two more words: its task's number, and `tasks`."""
    name = re.sub(r"[^\w.-]", "_", name)
    seconds = int(min(max(6 * resources.minutes, 30), 900))  # a tenth of the limit, within bounds
    signal = resources.options.get("signal") or f"B:USR1@{seconds}"
    ours: Options = {
        "job-name": name,
        "chdir": folder,
        "output": f"{name}-{'%A_%a' if tasks else '%j'}.log",
        "open-mode": "append",
        **({"array": f"1-{tasks}"} if tasks else {}),
        "nodes": "1",
        "ntasks": "1",
        "cpus-per-task": str(resources.cpus),
        **({"mem": f"{resources.mebibytes}M"} if resources.mebibytes else {}),
        "time": time_text(resources.minutes),
        "signal": signal,
        "requeue": None,
    }
    chosen = overridden(ours, resources.options)
    options = as_words(chosen | _files_in(os.path.join(folder, chosen["chdir"] or ""), chosen))
    line = shlex.join(map(_one_line, command))
    if tasks:
        line += f' "$SLURM_ARRAY_TASK_ID" {tasks}'
    body = _BODY.format(
        command=line,
        patience=max(warning_seconds_of(signal) - 15, 0),
        max_requeues=0 if "no-requeue" in resources.options else MAX_REQUEUES,
        this_job=_THIS_TASK if tasks else '"$SLURM_JOB_ID"',
    )
    threads = "export OMP_NUM_THREADS=${SLURM_CPUS_PER_TASK:-${SLURM_CPUS_ON_NODE:-1}}"
    return "\n".join(["#!/bin/bash", *map(_directive, options), "", threads, "", body])


def as_one_script(batches: list[Batch]) -> str:
    """A single batch as it is; several as a shell script that submits them in turn."""
    if len(batches) == 1:
        return batches[0].script
    unset = " \\\n    ".join(textwrap.wrap(" ".join(["unset", *WITHHELD]), 90))
    parts = [
        "#!/bin/bash\n# Run this with bash: it submits jobs that wait for each other.\nset -e\n"
        f"{unset}\n"
    ]
    for batch in batches:
        call = shlex.join(["sbatch", "--parsable", *batch.arguments])
        if batch.after:
            # sbatch answers "number;cluster", and a dependency holds only on that cluster.
            where = ['--clusters="${id#*;}"'] if "clusters" in batch.options else []
            call = " ".join([call, *where, *batch.dependency("${id%%;*}")])
        parts.append(
            f"id=$({call} <<'END_OF_SCRIPT'\n{batch.script}END_OF_SCRIPT\n)\n"
            f'echo "Submitted job $id: {batch.stage}"\n'
        )
    return "\n".join(parts)

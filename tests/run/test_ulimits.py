"""Under `ulimit -v` or `-d` a command works or is refused. No library may end it."""

import os
import subprocess
import sys

import pytest

import bivarmrcc
from tests.support import BEH2, ROOT, WATER, command, write_job

JOB = {"geometry": WATER, "units": "bohr", "basis": "6-31g", "cas": [0, 0], "engine": "tensor"}


def under(limits, *words):
    return subprocess.run(
        [
            "bash",
            "-c",
            f'ulimit {limits} && exec "$@"',
            "-",
            sys.executable,
            "-m",
            "bivarmrcc",
            *words,
        ],
        env=os.environ | {"PYTHONPATH": str(ROOT), "OMP_WAIT_POLICY": "passive"},
        capture_output=True,
        text=True,
        check=False,
        timeout=300,
    )


@pytest.mark.parametrize(
    ("limits", "words", "cause"),
    [
        ("-v 400000", ["run", "job.yaml"], "ulimit -v"),
        ("-v 100000", ["check", "job.yaml"], "ulimit -v"),
        ("-d 150000", ["run", "job.yaml"], "ulimit -d"),
        ("-v 2000000 -s 2000000", ["run", "job.yaml"], "ulimit -s"),
        ("-v 100000", ["show", "job.h5"], "ulimit -v"),
    ],
)
def test_too_little_room_for_the_libraries_is_one_message(limits, words, cause):
    write_job(**JOB)
    done = under(limits, *words)
    assert done.returncode == 2 and cause in done.stderr and done.stderr.count("\n") == 1


def test_a_job_that_would_fit_but_for_what_is_reserved_is_refused():
    done = under("-v 600000", "run", write_job(**JOB | {"basis": "cc-pvqz"}))
    assert done.returncode == 2 and "key 'memory'" in done.stderr
    assert "that libraries and threads reserve" in done.stdout


@pytest.mark.parametrize("limits", ["-v 1100000", "-d 700000"])
def test_threads_are_cut_to_what_the_limit_has_room_for(limits):
    done = under(limits, "run", write_job(**JOB), "--threads", "32")
    assert done.returncode == 0, done.stderr
    assert f"2, from --threads (32, but ulimit {limits[:2]} has room for no more)" in done.stdout
    assert bivarmrcc.load("job.h5").converged


def test_a_result_can_be_read_in_less_room_than_a_job_needs():
    command("run", write_job(**BEH2))
    done = under("-v 400000", "show", "job.h5")
    assert (done.returncode, done.stdout) == (0, command("show", "job.h5").stdout)

"""What `submit` asks for, on a cluster that is two shell scripts. tests/slurm has a real one."""

import os
import re
from dataclasses import replace
from pathlib import Path

import pytest

from bivarmrcc._errors import InputError
from bivarmrcc._native.threads import has_openmp
from bivarmrcc._slurm import sizing
from tests.support import BEH2, command, write_job

PARTITIONS = """\
short* 8 16000 10:00
short* 4 8000 10:00
long 64 256000 7-00:00:00
open 32 1 infinite
part 64 256000 infinite
tiny 2 100 1:00:00
"""


@pytest.fixture(autouse=True)
def cluster(tmp_path, monkeypatch):
    scripts = {
        "sinfo": f"cat <<'END'\n{PARTITIONS}END",
        "scontrol": 'case "$*" in *" part") echo MaxCPUsPerNode=1 MaxMemPerNode=320;; esac',
    }
    for name, text in scripts.items():
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name in list(os.environ):
        if name.startswith("SBATCH_"):
            monkeypatch.delenv(name)


def submit(*words, code=0, **slurm):
    return command("submit", write_job(**BEH2, slurm=slurm), "--print", *words, code=code)


def directives(*words, **slurm):
    found = re.findall(r"(?m)^#SBATCH --([a-z-]+)=?(.*)", submit(*words, **slurm).stdout)
    assert len(found) == len(dict(found))
    return dict(found)


@pytest.mark.parametrize(
    ("partition", "time"),
    [(None, "0:10:00"), ("long", "0:30:00"), ("long,short", "0:10:00"), ("open", "0:30:00")],
)
def test_the_default_time_fits_the_partition(partition, time):
    assert directives(partition=partition)["time"] == time


def test_default_cores_and_memory_fit_the_partition():
    asked = directives(options=["--partition=part"])
    assert (asked["cpus-per-task"], asked["mem"]) == ("1", "320M")
    assert "mem" not in directives(partition="open")


@pytest.mark.parametrize(
    ("slurm", "message"),
    [
        ({"time": "11 min"}, "0:11:00 is over the limit of 0:10:00 in the partition short"),
        ({"options": ["--time=8-0"], "partition": "long,short"}, "limit of 168:00:00"),
        ({"options": ["--time=0"]}, "UNLIMITED is over"),
        ({"cpus": 9}, "9 cores are more than a node's 8"),
        ({"cpus": 5, "options": ["--mem-per-cpu=4G"]}, "20480 MiB are more than a node's 16000"),
        ({"partition": "tiny"}, "No node in the partition tiny has more than 100 MiB"),
        ({"cpus": 1, "options": ["--mem-per-cpu=50"]}, "key 'memory'"),
        ({"options": ["--mem=1G", "--mem-per-cpu=1G"]}, "only one of --mem and --mem-per-cpu"),
        ({"options": ["--mem=lots"]}, "write it like --mem=4G"),
        ({"options": ["--signal=TERM@soon"]}, "write it like --signal=B:USR1@600"),
        ({"options": ["--array=1-9"]}, "key 'slurm.options': --array cannot be used"),
        ({"options": ["--test-only"]}, "--print"),
    ],
)
def test_what_could_never_run_is_refused(slurm, message):
    assert message in submit(code=2, **slurm).stderr


def test_a_qos_may_lift_the_partitions_limit():
    done = submit(time="1 h", qos="long")
    assert "--time=1:00:00" in done.stdout and "never start unless" in done.stderr


@pytest.mark.parametrize(
    ("option", "ours"),
    [
        ("--mem-per-cpu=2G", "mem"),
        ("--mem-per-c=2G", "mem"),
        ("--mem-per-gpu=2G", "mem"),
        ("--cpus-per-gpu=2", "cpus-per-task"),
        ("--no-requeue", "requeue"),
    ],
)
def test_a_users_option_displaces_one_that_sbatch_forbids_beside_it(option, ours):
    assert ours in directives() and ours not in directives(options=[option])


def test_flags_override_options_which_override_keys_which_override_the_environment(monkeypatch):
    monkeypatch.setenv("SBATCH_PARTITION", "long")
    monkeypatch.setenv("SBATCH_TIMELIMIT", "40")
    assert directives()["time"] == "0:40:00"
    assert directives(time="50")["time"] == "0:50:00"
    asked = directives(time="50", options=["--time=60", "--output=mine.log"])
    assert (asked["time"], asked["signal"], asked["output"]) == (
        "1:00:00",
        "B:USR1@360",
        "mine.log",
    )
    asked = directives(
        "--time", "70", "--memory", "1 GiB", options=["--time=60", "--mem-per-cpu=1G"]
    )
    assert (asked["time"], asked["mem"]) == ("1:10:00", "1024M") and "mem-per-cpu" not in asked


def test_cores_are_added_for_the_memory_that_comes_with_them():
    needed = int(directives()["mem"].removesuffix("M"))
    assert int(directives(options=["--mem-per-cpu=100M"])["cpus-per-task"]) * 100 >= needed > 200


@pytest.mark.skipif(not has_openmp(), reason="built without OpenMP")
def test_memory_is_estimated_for_the_cores_that_are_asked_for(monkeypatch):
    real = sizing.estimate

    def one_gigabyte_a_thread(partition, method, limit, threads):
        if threads * 10**9 > limit:
            raise InputError("too large", key="memory")
        return replace(real(partition, method, limit), memory_bytes=threads * 10**9)

    monkeypatch.setattr(sizing, "estimate", one_gigabyte_a_thread)
    assert directives(partition="long", cpus=40)["mem"] == "53597M"  # 1.4 × 40 GB + 200 MB
    assert directives()["cpus-per-task"] == "2"
    assert directives(memory="1.5 GB")["cpus-per-task"] == "1"

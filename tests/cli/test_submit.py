"""What `submit` asks for, on a cluster that is a few shell scripts. tests/slurm has a real one."""

import os
import re
import subprocess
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


def mock(name, text):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)


@pytest.fixture(autouse=True)
def cluster(tmp_path, monkeypatch):
    scripts = {
        "sinfo": f"cat <<'END'\n{PARTITIONS}END",
        "scontrol": 'case "$*" in *" part") echo MaxCPUsPerNode=1 MaxMemPerNode=320;; esac',
    }
    for name, text in scripts.items():
        mock(name, text)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    for name in list(os.environ):
        if name.startswith(("SBATCH_", "SLURM_")):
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


SCAN = {"geometry": "H 0 0 0; H 0 0 r", "basis": "sto-3g", "cas": [2, 2], "scan": {"r": [0.7, 0.8]}}


def scan_on(*answers, options=()):
    """Its sbatch gives these answers in turn, and then refuses."""
    note = 'echo "${0##*/} $*" $(env | grep -E "^(SLURM|SBATCH|SCANCEL)_" | sort) >> calls'
    cases = "".join(f"{n}) echo '{answer}';; " for n, answer in enumerate(answers, start=1))
    mock("sbatch", f"cat > script; {note}; case $(grep -c '' calls) in {cases}*) exit 1;; esac")
    mock("scancel", note)
    return write_job(**SCAN, slurm={"tasks": 2, "options": list(options)})


def calls():
    return Path("calls").read_text().splitlines()


@pytest.mark.parametrize(
    ("options", "variable", "answer", "cancelled"),
    [
        ([], "SCANCEL_NAME", "4711", "4711"),
        ([], "SCANCEL_NAME", "4711\nCore hours left: 99", "4711"),
        ([], "SLURM_CLUSTERS", "4711;other", "--clusters=other 4711"),
        (["--clusters=far"], "SLURM_CLUSTERS", "4711;far", "--clusters=far 4711"),
        (["--cluster=far"], "SBATCH_CLUSTERS", "4711", "--clusters=far 4711"),
        (["--clusters=a,b"], "SLURM_CLUSTERS", "4711;b", "--clusters=b 4711"),
    ],
)
def test_only_our_own_job_is_cancelled(monkeypatch, options, variable, answer, cancelled):
    monkeypatch.setenv(variable, "other")
    assert "cancelled: 4711" in command("submit", scan_on(answer, options=options), code=2).stderr
    assert calls()[2:] == [f"scancel {cancelled}"]
    assert cancelled.replace("4711", "--dependency=afterok:4711") in calls()[1]


@pytest.mark.parametrize("answer", ["", "4711", "4711;a\n12;b"])
def test_a_job_that_sbatch_does_not_identify_is_left_alone(answer):
    done = command("submit", scan_on(answer, options=["--clusters=a,b"]), code=2)
    assert "nothing is cancelled" in done.stderr and len(calls()) == 1


def test_the_limits_here_say_nothing_of_a_cluster_in_the_environment(monkeypatch):
    monkeypatch.setenv("SLURM_CLUSTERS", "far")
    assert directives(time="1 h")["clusters"] == "far"


@pytest.mark.parametrize("printed", [False, True])
def test_no_variable_beats_the_script_or_reaches_the_job(monkeypatch, printed):
    for name in ("SIGNAL", "NO_REQUEUE", "OPEN_MODE", "OUTPUT", "JOB_NAME", "ARRAY_INX", "WCKEY"):
        monkeypatch.setenv(f"SBATCH_{name}", "1")
    for name in ("MEM_PER_NODE", "CPUS_PER_TASK", "RESTART_COUNT", "CLUSTERS", "CONF"):
        monkeypatch.setenv(f"SLURM_{name}", "1")
    job = scan_on("7;b", "8;b", "9;b", options=["--wckey=mine", "--clusters=a,b", "--job-name=x"])
    done = command("submit", job, *["--print"] * printed)
    assert "SBATCH_SIGNAL in the" in done.stderr and "SBATCH_JOB_NAME" not in done.stderr
    if printed:
        subprocess.run(["bash", "-c", done.stdout], check=True)
    after = "--clusters=b --dependency={} --kill-on-invalid-dep=yes "
    assert calls() == [
        f"sbatch --parsable --wckey=mine {words}SBATCH_WCKEY=1 SLURM_CONF=1"
        for words in ("", after.format("afterok:7"), after.format("afterany:8"))
    ]


@pytest.mark.parametrize(("options", "log"), [([], "job-%j.log"), (["--out=%x.out"], "%x.out")])
def test_a_percent_sign_in_the_folder_is_no_pattern(tmp_path, monkeypatch, options, log):
    Path("My%20Jobs").mkdir()
    monkeypatch.chdir("My%20Jobs")
    assert directives(options=options)["output"] == f"{tmp_path}/My%%20Jobs/{log}"

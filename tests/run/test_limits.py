"""Thread counts and memory limits, from the environment and from made-up cgroup trees."""

import os

import pytest
from threadpoolctl import threadpool_info

from bivarmrcc._errors import InputError
from bivarmrcc._run import cgroups
from bivarmrcc._run.memory import MemoryLimit, memory_limit
from bivarmrcc._run.threads import Threads, choose_threads, limited_to

MIB = 1 << 20


@pytest.fixture(autouse=True)
def process(tmp_path, monkeypatch):
    """An environment without limits, and an empty stand-in for /proc/self."""
    for name in list(os.environ):
        if name.startswith(("SLURM_", "OMP_NUM")):
            monkeypatch.delenv(name)
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    return tmp_path


def make_cgroups(process, membership, mount, files):
    (process / "cgroup").write_text(membership + "\n")
    (process / "mountinfo").write_text(
        "22 1 0:5 / /proc rw - proc proc rw\n" + mount.format(process / "fs") + "\n"
    )
    for name, text in files.items():
        file = process / "fs" / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"{text}\n")


V1 = "36 32 0:33 / {} rw,relatime - cgroup cgroup rw,memory"
V2 = "42 32 0:39 / {} rw,relatime shared:4 - cgroup2 cgroup2 rw"
UNLIMITED_V1 = 9223372036854771712


@pytest.mark.parametrize(
    ("membership", "mount", "files"),
    [
        ("0::/job/step", V2, {"job/step/memory.max": "max", "job/memory.max": 300 * MIB}),
        ("0::/", V2, {"memory.max": 300 * MIB, "memory.high": "max"}),
        ("0::/user", V2, {"user/memory.max": 350 * MIB, "user/memory.high": 300 * MIB}),
        (
            "5:cpu,cpuacct:/other\n4:memory:/job\n0::/",
            V1,
            {
                "job/memory.limit_in_bytes": 300 * MIB,
                "other/memory.limit_in_bytes": MIB,
                "memory.limit_in_bytes": UNLIMITED_V1,
            },
        ),
        (
            "4:memory:/docker/abc",
            V1.replace(" / ", " /docker/abc "),
            {"memory.limit_in_bytes": 300 * MIB},
        ),
    ],
    ids=["v2 ancestor", "v2 container", "v2 high", "v1", "v1 container"],
)
def test_cgroup_memory_limit_binds_even_a_job_that_asks_for_more(process, membership, mount, files):
    make_cgroups(process, membership, mount, files)
    assert memory_limit(400 * MIB) == MemoryLimit(300 * MIB, "the cgroup")
    assert memory_limit(200 * MIB) == MemoryLimit(200 * MIB, "the job's memory key")


def test_unlimited_cgroup_leaves_the_machine(process):
    make_cgroups(process, "4:memory:/", V1, {"memory.limit_in_bytes": UNLIMITED_V1})
    assert memory_limit(None).source == "this machine"


@pytest.mark.parametrize(
    ("environment", "mebibytes"),
    [
        ({"SLURM_MEM_PER_NODE": "500"}, 500),
        ({"SLURM_MEM_PER_CPU": "100"}, 100),
        ({"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_PER_TASK": "3"}, 300),
        ({"SLURM_MEM_PER_CPU": "100", "SLURM_CPUS_PER_TASK": "3", "SLURM_CPUS_ON_NODE": "4"}, 400),
    ],
)
def test_slurm_memory(monkeypatch, environment, mebibytes):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert memory_limit(None) == MemoryLimit(mebibytes * MIB, "the Slurm allocation")


@pytest.mark.parametrize(
    ("job", "record", "per_node", "mebibytes"),
    [
        (1, "MinMemoryCPU=200M", 100, 400),
        (2, "MinMemoryCPU=200M", 500, 400),
        (3, "MinMemoryNode=100M", 100, 100),
        (4, "no answer", 100, 400),
    ],
)
def test_slurm_says_which_of_two_variables_is_inherited(
    process, monkeypatch, job, record, per_node, mebibytes
):
    (process / "scontrol").write_text(
        f'#!/bin/sh\n[ "$3$SLURM_CLUSTERS" = {job} ] && echo {record}'
    )
    (process / "scontrol").chmod(0o755)
    monkeypatch.setenv("PATH", str(process))
    variables = {"JOB_ID": job, "MEM_PER_NODE": per_node, "MEM_PER_CPU": 200, "CPUS_ON_NODE": 2}
    for name, value in (variables | {"CLUSTERS": "far"}).items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert memory_limit(None) == MemoryLimit(mebibytes * MIB, "the Slurm allocation")


def test_slurm_memory_of_zero_means_the_whole_node(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert memory_limit(None).source == "this machine"


def test_thread_count_precedence(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 2, 4, 6, 8, 9}, raising=False)
    assert choose_threads(None) == Threads(6, "the affinity mask")
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "5")
    for junk in ("", "0", "many"):
        monkeypatch.setenv("OMP_NUM_THREADS", junk)
        assert choose_threads(None) == Threads(5, "SLURM_CPUS_PER_TASK")
    monkeypatch.setenv("OMP_NUM_THREADS", "4,2")
    assert choose_threads(None) == Threads(4, "OMP_NUM_THREADS")
    assert choose_threads(3) == Threads(3, "--threads")
    with pytest.raises(InputError, match="from 1 to"):
        choose_threads(0)


def test_cpu_quota_narrows_the_affinity_mask(process, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    make_cgroups(process, "0::/a", V2, {"a/cpu.max": "250000 100000", "cpu.max": "max 100000"})
    assert choose_threads(None).count == 3


def test_every_pool_is_limited_and_then_restored():
    import scipy.linalg  # noqa: F401

    def counts():
        return [pool["num_threads"] for pool in threadpool_info() if pool["num_threads"]]

    before, environment = counts(), dict(os.environ)
    with limited_to(Threads(3, "a test")):
        assert set(counts()) <= {1, 3}  # PySCF's own OpenBLAS is built without threads
        assert 3 in counts()
    assert (counts(), dict(os.environ)) == (before, environment)

"""Kills, signals, full disks and second jobs, on real processes."""

import bisect
import itertools
import json
import math
import multiprocessing
import os
import random
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import bivarmrcc
from bivarmrcc._output import hdf5
from tests.support import BEH2, REFERENCE, ROOT, command, json_of, write_job

COMMAND = [sys.executable, "-m", "bivarmrcc"]
ENDLESS = BEH2 | {"method": "mrecc", "convergence": {"residual": 1e-30, "max_iterations": 10**6}}


def wait_for(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_iterated(path):
    return hdf5.read(Path(path), light=True).solution is not None


def run_until_killed(job, output, first_save, fatal_call):
    """The moment is counted in calls after a checkpoint, which no load can shift.

    The checkpoints before number `first_save` would be replaced by it, so they are not written.
    A run that survives lists the calls that it had made by the end of each save, and in all.
    """
    from bivarmrcc._run import checkpoint

    checkpoint._PAUSE_PER_WRITE = 0  # so that most kills land in a write
    checkpoint._WORTH_KEEPING_SECONDS = math.inf
    calls, saves, marks, save = 0, itertools.count(), [], hdf5.save

    def count(*_):
        nonlocal calls
        if calls == fatal_call:
            os.kill(os.getpid(), signal.SIGKILL)
        calls += 1

    def counted_save(*arguments):
        if next(saves) >= first_save:
            save(*arguments)
            marks.append(calls)
            sys.setprofile(count)

    hdf5.save = counted_save
    bivarmrcc.run(job, output=output, threads=1)
    sys.setprofile(None)
    Path(output.parent, "calls").write_text(json.dumps([*marks, calls]))


def kill_at_random(job, outputs):
    """Each run is forked from this process, which has been through the job once and is warm."""

    def exit_code(*arguments):
        process = multiprocessing.get_context("fork").Process(
            target=run_until_killed, args=(job, *arguments)
        )
        process.start()
        process.join()
        return process.exitcode

    bivarmrcc.run(job, output="warm.h5", threads=1)
    assert exit_code(Path("whole.h5"), 0, None) == 0
    *marks, span = json.loads(Path("calls").read_text())
    Path("calls").unlink()
    chance = random.Random(5)
    for output in outputs:
        moment = int(chance.random() * span)
        last_save = bisect.bisect(marks, moment) - 1
        assert exit_code(output, last_save, moment - marks[last_save]) == -signal.SIGKILL


def test_fifty_random_kills(monkeypatch):
    job = {
        "fcidump": str(REFERENCE / "beh_doublet.fcidump"),
        "cas": [3, 3],
        "convergence": {"energy": 1e-11, "residual": 1e-10},
    }
    outputs = [Path(f"killed{number}.h5").absolute() for number in range(50)]
    # A new process, since this one may have started threads, which a fork does not survive.
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)  # for it to find this module
    killer = multiprocessing.get_context("spawn").Process(
        target=kill_at_random, args=(job, outputs)
    )
    killer.start()
    killer.join()
    assert killer.exitcode == 0
    fresh, unfinished = bivarmrcc.run(job), 0
    for output in outputs:
        left = bivarmrcc.load(output)
        assert len(left.array("solution/amplitudes/t")) == fresh.n_amplitudes
        restarted = bivarmrcc.run(job, output=output, restart=True)
        assert restarted.converged and restarted.energy == pytest.approx(fresh.energy, abs=1e-10)
        assert left.converged or restarted.iterations < fresh.iterations
        unfinished += not left.converged
    assert unfinished >= 10
    assert not [path for path in Path().iterdir() if path.suffix != ".h5"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
def test_a_signal_checkpoints_and_exits_3(number):
    job = write_job(**ENDLESS)
    with subprocess.Popen(
        [*COMMAND, "run", job, "--json"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        try:
            # On a slow machine, the orbitals are saved before the first iteration.
            wait_for(lambda: Path("job.h5").exists() and has_iterated("job.h5"))
            assert "another job" in command("run", job, code=2).stderr
        finally:
            process.send_signal(number)
        values = json.loads(process.communicate()[0])
    assert process.returncode == 3 and not values["converged"]
    assert bivarmrcc.load("job.h5").iterations == values["iterations"]
    assert json_of("run", write_job(**BEH2 | {"method": "mrecc"}), "--restart")["converged"]


@pytest.mark.parametrize("scan", [False, True])
def test_a_full_disk_leaves_the_last_file_whole(scan):
    keys = (
        {
            "geometry": "Li 0 0 0\nH 0 0 r",
            "basis": "sto-3g",
            "cas": [2, 2],
            "scan": {"r": [1.5, 1.6, 1.7]},
        }
        if scan
        else BEH2
    )
    command("run", write_job(**keys, convergence={"max_iterations": 5}), code=3)
    before = Path("job.h5").read_bytes()

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) * 2 // 3,) * 2)

    done = subprocess.run(
        [*COMMAND, "run", write_job(**keys), "--restart"],
        capture_output=True,
        text=True,
        preexec_fn=small_disk,
        check=False,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 3 and "could not be written" in done.stdout and not done.stderr
    assert Path("job.h5").read_bytes() == before and not list(Path().rglob("*.partial"))
    assert json_of("run", "job.yaml", "--restart")["converged"]


def test_restart_goes_on_and_then_has_nothing_to_do():
    fresh = json_of("run", write_job(**BEH2), "--restart", "--output", "fresh.h5")
    assert (
        "NOT CONVERGED"
        in command("run", write_job(**BEH2, convergence={"max_iterations": 8}), code=3).stdout
    )
    restarted = json_of("run", write_job(**BEH2), "--restart")
    assert restarted["iterations"] < fresh["iterations"]
    assert restarted["energy"] == pytest.approx(fresh["energy"], abs=1e-9)
    assert json_of("run", "job.yaml", "--restart") == restarted and not Path("job.bak1.h5").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fcidump": str(REFERENCE / "beh2_2.75_triplet.fcidump")}, "another Hamiltonian"),
        ({"cas": [4, 4]}, "key 'cas'"),
        ({"state": "triplet"}, "key 'state'"),
        ({"frozen": 1}, "key 'frozen'"),
        ({"method": "mrecc"}, "key 'method'"),
        ({"fois": False}, "key 'fois'"),
    ],
)
def test_a_foreign_checkpoint_is_refused_and_kept(change, cause):
    command("run", write_job(**BEH2))
    before = Path("job.h5").read_bytes()
    assert cause in command("run", write_job(**BEH2 | change), "--restart", code=2).stderr
    assert Path("job.h5").read_bytes() == before


def test_an_earlier_result_is_kept():
    first = json_of("run", write_job(**BEH2))
    assert "kept as job.bak1.h5" in command("run", write_job(**BEH2, fois=False)).stdout
    assert (
        "kept as job.bak2.h5"
        in command("run", write_job(**BEH2, fois=False, compare_fci=True), "--restart").stdout
    )
    assert bivarmrcc.load("job.bak1.h5").energy == first["energy"]
    assert "not a result file" in command("run", "job.yaml", "--output", "job.yaml", code=2).stderr


def test_the_slurm_allocation_limits_memory_and_threads(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert "1, from SLURM_CPUS_PER_TASK" in command("check", write_job(**BEH2)).stdout
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "50")
    assert "key 'memory'" in command("run", "job.yaml", code=2).stderr

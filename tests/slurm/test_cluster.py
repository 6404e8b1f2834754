"""Arrays, requeueing and collecting, on a real Slurm."""

import os
import re
import sys
from pathlib import Path

import pytest

import bivarmrcc
from benchmarks.common import INPUTS, job_keys
from bivarmrcc._output import hdf5
from tests.support import BEH2, WATER, command, json_of, write_job

# Through the crossing, where a curve that was not carried would take other orbitals.
CURVE = job_keys(INPUTS / "paper" / "beh2-fois.yaml") | {
    "scan": {"x": [2.825, 2.75, 2.5, 2.25, 2.0, 1.75], "occupation": {"A1": 4, "B1": 2}}
}
LONG = job_keys(INPUTS / "n2-curve.yaml") | {
    "scan": {"r": [1.0, 1.1]},
    "convergence": {"residual": 1e-9},
}
ENDLESS = {"residual": 1e-30, "max_iterations": 10**6}


@pytest.fixture(scope="module")
def serial():
    return bivarmrcc.run(CURVE).energies


def logs():
    return "".join(
        path.read_text() for pattern in ("*.log", "*.out") for path in Path().glob(pattern)
    )


def test_an_array_gives_the_serial_curve(cluster, serial):
    submitted = command("submit", write_job(**CURVE), "--tasks", 3, "--cpus", 1).stdout
    assert submitted.count("Submitted") == 3
    cluster.drain()
    assert bivarmrcc.load("job.h5").energies == pytest.approx(serial, abs=1e-9), logs()
    assert len(list(Path().glob("job-*_*.log"))) == 3 and "from the Slurm allocation" in logs()


def submit_without_the_second_task(cluster, keys):
    """The jobs are held until that task is cancelled, so it cannot get in first."""
    job = write_job(**keys | {"slurm": {"options": ["--hold"]}})
    submitted = command("submit", job, "--tasks", 3, "--cpus", 1).stdout
    ids = re.findall(r"job (\d+)", submitted)
    cluster.ask("scancel", f"{ids[1]}_2")
    for number in ids:
        cluster.ask("scontrol", "release", number)
    cluster.drain()
    write_job(**keys)
    return submitted


def test_collect_names_the_points_of_a_cancelled_task(cluster, serial):
    submit_without_the_second_task(cluster, CURVE)
    assert "Missing: x = 2.5; x = 2.25" in command("collect", "job.yaml", code=3).stdout
    command("submit", "job.yaml", "--tasks", 3, "--cpus", 1)
    cluster.drain()
    assert [point["energy"] for point in json_of("collect", "job.yaml")["points"]] == pytest.approx(
        serial, abs=1e-9
    )


def test_an_array_gives_the_serial_vibrations_after_a_cancelled_task(cluster):
    water = {"geometry": WATER, "units": "bohr", "basis": "sto-3g", "cas": [2, 2]}
    job, keys = "job.yaml", water | {"optimize": True, "vibrations": True}
    assert "5 displacements in 3 tasks" in submit_without_the_second_task(cluster, keys)
    assert "missing displacements: 2, 3" in command("show", "job.h5").stdout, logs()
    command("submit", job, "--tasks", 3, "--cpus", 1)
    cluster.drain()
    result, serial = bivarmrcc.load("job.h5"), bivarmrcc.run(job)
    assert result.converged and result.geometry == pytest.approx(serial.geometry, abs=1e-8)
    assert result.wavenumbers == pytest.approx(serial.wavenumbers, abs=0.01)
    assert len(re.findall(r"\d of 5 ", logs())) == 5  # none was done twice
    assert Path("job.modes.molden").exists() and not Path("job.points").exists()


def test_tasks_checkpoint_and_requeue_before_the_time_limit(cluster):
    """Slurm's own warning comes 30 to 90 s before the limit, so here during the first minute."""
    endless = LONG | {"convergence": ENDLESS}
    command("submit", write_job(**endless), "--tasks", 2, "--cpus", 1, "--time", "1")
    cluster.wait_until(lambda: logs().count("requeueing") == 2)
    write_job(**LONG | {"convergence": None})
    cluster.drain()
    assert (
        logs().count("Stopped by SIGUSR1") >= 2
        and logs().count("Restarting from the checkpoint") >= 2
    )
    assert "TIME LIMIT" not in logs() and bivarmrcc.load("job.h5").converged


def test_the_shipped_scripts(cluster, serial, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    command("run", write_job(**CURVE), "--orbitals-only")
    sbatch = "sbatch", "--time=20"  # the partition's limit
    cluster.ask(
        *sbatch, "--wait", "--cpus-per-task=1", "--mem=1G", INPUTS / "array.sbatch", "job.yaml"
    )
    command("collect", "job.yaml")
    assert bivarmrcc.load("job.h5").energies == pytest.approx(serial, abs=1e-9)

    single = LONG | {"scan": None, "geometry": "N 0 0 0; N 0 0 1.1", "basis": "6-31g"}
    job = write_job("one.yaml", **single | {"convergence": ENDLESS})
    job_id = cluster.ask(*sbatch, "--parsable", INPUTS / "single.sbatch", job)
    cluster.wait_until(lambda: Path("one.h5").exists() and hdf5.read(Path("one.h5")).solution)
    write_job("one.yaml", **single | {"convergence": None})
    cluster.ask("scancel", "--batch", "--signal=USR1", job_id)
    cluster.drain()
    assert "Restarting from the checkpoint" in logs() and bivarmrcc.load("one.h5").converged


def test_a_refusal_by_slurm_is_one_message(cluster):
    message = command("submit", write_job(**CURVE), "--partition", "nowhere", code=2).stderr
    assert "Slurm refused" in message and not cluster.ask("squeue", "--noheader")


def granted(cluster, *words, **slurm):
    """Runs a small job to its end, and returns what Slurm recorded of it."""
    submitted = command("submit", write_job(**BEH2, slurm=slurm), *words).stdout
    record = cluster.ask("scontrol", "show", "job", re.search(r"job (\d+)", submitted)[1])
    cluster.wait_until(lambda: not cluster.ask("squeue", "--all", "--noheader"))
    assert bivarmrcc.load("job.h5").converged, logs()
    return record.split()


def test_the_default_time_is_trimmed_to_the_default_partition(cluster):
    assert "TimeLimit=00:20:00" in granted(cluster)


def test_the_defaults_are_trimmed_to_a_hidden_partition_named_by_the_environment(
    cluster, monkeypatch
):
    monkeypatch.setenv("SBATCH_PARTITION", "small")
    expected = {"Partition=small", "TimeLimit=00:05:00", "CPUs/Task=1", "MinMemoryNode=320M"}
    assert expected <= set(granted(cluster))


def test_a_request_that_would_pend_for_ever_is_refused(cluster):
    message = command("submit", write_job(**BEH2), "--time", "1 h", code=2).stderr
    assert "over the limit of 0:20:00 in the partition main" in message
    assert not cluster.ask("squeue", "--all", "--noheader")


def test_the_users_options_replace_those_that_they_clash_with(cluster, monkeypatch):
    monkeypatch.setenv("SBATCH_TIMELIMIT", "600")
    record = granted(cluster, "--time", "7", options=["--mem-per-cpu=400M", "--no-requeue"])
    assert {"MinMemoryCPU=400M", "Requeue=0", "TimeLimit=00:07:00"} <= set(record)


def test_no_variable_beats_the_script(cluster, monkeypatch):
    variables = {"NO_REQUEUE": "1", "JOB_NAME": "env", "ARRAY_INX": "1-3", "OUTPUT": "env.txt"}
    for name, value in (variables | {"EXPORT": "NONE"}).items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")  # as within another job
    record = granted(cluster, cpus=1, options=["--mem-per-cpu=4000", "--export=ALL"])
    assert {"Requeue=1", "JobName=job"} <= set(record) and "ArrayTaskId" not in "".join(record)
    assert "4.19 GB, from the Slurm allocation" in logs()


def test_a_script_that_is_submitted_within_a_job_has_its_own_memory(cluster, monkeypatch):
    job = write_job(**BEH2, slurm={"cpus": 1, "options": ["--mem-per-cpu=4000"]})
    Path("job.sbatch").write_text(command("submit", job, "--print").stdout)
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    cluster.ask("sbatch", "job.sbatch")
    cluster.drain()
    assert "4.19 GB, from the Slurm allocation" in logs()


@pytest.mark.parametrize("folder", ["My%20Jobs 100%", "a\\b%j"])
def test_the_folders_name_is_no_pattern(cluster, monkeypatch, folder):
    Path(folder).mkdir()
    monkeypatch.chdir(folder)
    granted(cluster, cpus=1)
    assert "from the Slurm allocation" in logs()

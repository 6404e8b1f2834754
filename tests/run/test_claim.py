import json
import os
import subprocess
import sys
import time

import pytest

from bivarmrcc._errors import InputError
from bivarmrcc._run.claim import claimed, lock_of


@pytest.fixture
def output(tmp_path):
    return tmp_path / "job.h5"


def leave_lock(output, **changes):
    with claimed(output):
        owner = json.loads(lock_of(output).read_text())
    lock_of(output).write_text(json.dumps(owner | changes))


def assert_taken_over(output):
    with claimed(output):
        assert json.loads(lock_of(output).read_text())["pid"] == os.getpid()
    assert not list(output.parent.iterdir())


def test_second_claim_is_refused_and_leaves_the_first_in_force(output):
    with claimed(output):
        for _ in range(2):
            with pytest.raises(InputError, match=f"process {os.getpid()} on"), claimed(output):
                pass
    assert_taken_over(output)


def test_lock_and_partial_file_of_a_dead_process_are_cleared(output):
    process = subprocess.Popen([sys.executable, "-c", ""])
    process.wait()
    leave_lock(output, pid=process.pid)
    (output.parent / ".job.h5.0123abcd.partial").touch()
    assert_taken_over(output)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_reused_process_id_does_not_keep_a_lock_alive(output):
    leave_lock(output, birth="1")
    assert_taken_over(output)


def test_lock_of_a_process_killed_before_it_named_itself(output):
    lock_of(output).touch()
    assert_taken_over(output)


def test_owner_on_another_machine_is_alive_until_it_falls_silent(output):
    leave_lock(output, host="node7")
    with pytest.raises(InputError, match=r"on node7.*job\.h5\.lock"), claimed(output):
        pass
    os.utime(lock_of(output), (0, time.time() - 600))
    assert_taken_over(output)


def test_requeued_slurm_job_takes_over_from_its_earlier_self(output, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "42")
    leave_lock(output, host="node7")
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert_taken_over(output)

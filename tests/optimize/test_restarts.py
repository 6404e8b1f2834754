"""Kills, signals, step limits and parts: no finished work is lost, and none is claimed."""

import io
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bivarmrcc
from bivarmrcc._optimize import surface
from tests.optimize.jobs import H3_CATION
from tests.support import command, json_of, write_job

JOB = H3_CATION | {"cas": [2, 2], "optimize": True, "vibrations": True}
N_DISPLACEMENTS = 5
# It kills itself, since on a busy machine it could finish before the test's next turn.
KILLED_AT_STEP_2 = """
import signal, sys, bivarmrcc
from bivarmrcc._optimize import path
line = path.step_line
path.step_line = lambda steps: signal.raise_signal(signal.SIGKILL) if steps[1:] else line(steps)
bivarmrcc.run(sys.argv[1], output="job.h5")
"""


@pytest.fixture(scope="module")
def whole():
    return bivarmrcc.run(JOB)


@pytest.fixture
def solved(monkeypatch):
    """Grows by one for each geometry that is solved."""
    calls, original = [], surface.solve_plan
    monkeypatch.setattr(surface, "solve_plan", lambda *words: calls.append(1) or original(*words))
    return calls


def steps_of(result):
    return result.to_dict()["optimization"]["steps"]


def assert_same(result, whole):
    assert result.converged and len(steps_of(result)) == len(steps_of(whole))
    assert result.geometry == pytest.approx(whole.geometry, abs=1e-6)
    assert result.wavenumbers == pytest.approx(whole.wavenumbers, abs=0.05)


def test_a_killed_optimisation_resumes_to_the_same_structure(whole, solved):
    done = subprocess.run([sys.executable, "-c", KILLED_AT_STEP_2, write_job(**JOB)], check=False)
    assert done.returncode == -signal.SIGKILL
    left = bivarmrcc.load("job.h5")
    assert not left.converged and len(steps_of(left)) >= 2
    assert_same(bivarmrcc.run(JOB, output="job.h5", restart=True), whole)
    assert len(solved) <= len(steps_of(whole)) - len(steps_of(left)) + N_DISPLACEMENTS
    names = {"job.yaml", "job.h5", "job.opt.xyz", "job.path.xyz", "job.modes.molden"}
    assert {path.name for path in Path().iterdir()} == names

    solved.clear()
    Path("job.opt.xyz").unlink()
    assert_same(bivarmrcc.run(JOB, output="job.h5", restart=True), whole)
    assert not solved and {path.name for path in Path().iterdir()} == names


class Signalling(io.StringIO):
    def write(self, text):
        if f"2 of {N_DISPLACEMENTS}" in text:
            signal.raise_signal(signal.SIGUSR1)


def test_limits_and_signals_leave_a_result_that_says_so_and_goes_on(whole, solved):
    job = write_job(**JOB | {"optimize": {"max_steps": 2}})
    values = json_of("run", job, code=3)
    assert values["status"] == "not converged" and not values["optimization"]["converged"]
    shown = command("show", "job.h5").stdout
    assert "NOT CONVERGED after 2 steps" in shown and "Optimised" not in shown
    assert "NOT CONVERGED" in Path("job.path.xyz").read_text() and not Path("job.opt.xyz").exists()

    for key, value in (
        ("triples", True),
        ("geometry", "H 0 0 2; H 0 0.8 0; H 0 -0.8 0"),
        ("optimize", False),
    ):
        error = command("run", write_job(**JOB | {key: value}), "--restart", code=2).stderr
        assert f"key '{key}'" in error and "the checkpoint is of" in error

    # The third step ends after one iteration, and is then taken up at the same geometry.
    hurried = bivarmrcc.run(
        JOB | {"convergence": {"max_iterations": 1}}, output="job.h5", restart=True
    )
    assert not hurried.converged and len(steps_of(hurried)) == 2
    earlier = signal.signal(signal.SIGUSR1, lambda *_: None)
    try:
        stopped = bivarmrcc.run(JOB, output="job.h5", restart=True, log=Signalling())
    finally:
        signal.signal(signal.SIGUSR1, earlier)
    assert not stopped.converged and stopped.wavenumbers is None and Path("job.opt.xyz").exists()
    assert_same(bivarmrcc.run(JOB, output="job.h5", restart=True), whole)
    assert len(solved) == len(steps_of(whole)) + 1 + N_DISPLACEMENTS


def test_parts_give_the_same_vibrations(whole):
    atoms = [["H", *row] for row in whole.geometry.tolist()]
    job = write_job(**JOB | {"geometry": atoms, "optimize": False, "symmetry": "C2v"})
    script = command("submit", job, "--print").stdout
    assert "--array=1-2" in script and script.index("--centre-only") < script.index("--part")
    assert "--centre-only first" in command("run", job, "--part", 1, 2, code=2).stderr
    assert not json_of("run", job, "--centre-only")["converged"]
    command("run", job, "--part", 2, 2)
    assert "missing displacements: 1, 2\n" in command("collect", job, code=3).stdout
    command("run", job, "--part", 1, 2)
    wavenumbers = json_of("collect", job)["wavenumbers"]
    assert np.array(wavenumbers) == pytest.approx(whole.wavenumbers, abs=0.05)
    assert Path("job.modes.molden").exists() and not Path("job.points").exists()

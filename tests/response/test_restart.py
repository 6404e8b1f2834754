"""Response equations stop, and go on from a checkpoint. Costs are counted in engine products."""

from collections import Counter

import numpy as np
import pytest

import bivarmrcc
from bivarmrcc._determinant.engine import DeterminantLinearization
from bivarmrcc._response import spectrum
from bivarmrcc._run.checkpoint import Checkpoint
from bivarmrcc._run.progress import Progress
from tests.support import json_of, write_job

JOB = {
    "geometry": "H 0 0 0; H 0.3 0 1.1; H 0 0.2 2.1; H -0.2 0 3.3; H 0 0 4.2; H 0.1 0.3 5.3",
    "basis": "sto-3g",
    "cas": [2, 2],
    "orbitals": {"guess": "scf"},
    "engine": "determinant",
    "properties": ["polarizability"],
    "frequencies": [0.04],
    "excited_states": 4,
}


class Killed(BaseException):
    pass


@pytest.fixture
def products(monkeypatch):
    counts = Counter()
    for name in ("jacobian", "transposed_jacobian"):
        original = getattr(DeterminantLinearization, name)

        def counted(self, x, _name=name, _original=original):
            counts[_name] += 1
            return _original(self, x)

        monkeypatch.setattr(DeterminantLinearization, name, counted)
    return counts


def numbers(values):
    keys = "energy", "s2", "oscillator_strength"
    states = [[state[key] for key in keys] for state in values["excited_states"]]
    return np.append(states, 0.1 * np.array(values["polarizability"]))


@pytest.mark.parametrize(("how", "share"), [("signal", 0.2), ("signal", 0.7), ("kill", 0.9)])
def test_a_restart_repeats_little(products, monkeypatch, how, share):
    whole = json_of("run", write_job("whole.yaml", **JOB))
    needed = products.total()
    products.clear()

    def should_stop(_):
        if products.total() >= share * needed and how == "kill":
            raise Killed
        return products.total() >= share * needed

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "should_stop", should_stop)
        if how == "kill":
            patch.setattr(Checkpoint, "is_due", lambda *_: products.total() % 20 == 19)
            with pytest.raises(Killed):
                json_of("run", write_job(**JOB))
        else:
            json_of("run", write_job(**JOB), code=3)
    assert not bivarmrcc.load("job.h5").converged
    products.clear()
    resumed = json_of("run", "job.yaml", "--restart")
    assert resumed["converged"] and np.abs(numbers(resumed) - numbers(whole)).max() < 5e-6
    assert products.total() < (1.25 - share) * needed
    assert bivarmrcc.load("job.h5")._record.solution.unfinished_response is None


def test_another_request_does_not_take_the_stored_polarizabilities(products, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Progress, "should_stop", lambda _: products["transposed_jacobian"] > 0)
        json_of("run", write_job(**JOB), code=3)
    other = JOB | {"frequencies": [0.08], "excited_states": 1}
    resumed = bivarmrcc.run(write_job(**other), output="job.h5", restart=True)
    expected = bivarmrcc.run(other).dynamic_polarizability
    assert np.abs(resumed.dynamic_polarizability - expected).max() < 1e-4


def test_loose_left_vectors_keep_the_results_within_the_threshold(products, monkeypatch):
    job = JOB | {"properties": [], "frequencies": []}
    found = bivarmrcc.run(job).excited_states
    assert products["jacobian"] < 20 * len(found)
    assert products["transposed_jacobian"] < 10 * len(found)
    for factor in ("_SPIN_ERROR", "_STRENGTH_ERROR"):
        monkeypatch.setattr(spectrum, factor, 1e6)
    exact = bivarmrcc.run(job)
    for ours, theirs in zip(found, exact.excited_states, strict=True):
        for key in ("energy", "s2", "oscillator_strength"):
            assert ours[key] == pytest.approx(theirs[key], abs=1e-6)

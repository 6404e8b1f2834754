"""Starts from a nearby geometry must not end on another state."""

from dataclasses import replace

import pytest

import bivarmrcc
from bivarmrcc._cc.model_space import ModelSpace
from bivarmrcc._driver.calculation import calculate
from bivarmrcc._model.problem import Method
from tests.support import hydrogen_chain, integrals, mean_field, problem_of, solved


def test_a_carried_start_that_stalls_among_close_states_starts_afresh():
    """At 3.5 Å two doublets of C + F are 0.2 mEh apart. The value is FCI with this frozen core."""
    job = {"geometry": "C 0 0 0; F 0 0 r", "basis": "sto-3g", "cas": [7, 6], "frozen": 2}
    job["orbitals"] = {"guess": "scf"}
    scan = bivarmrcc.run(job | {"scan": {"r": [1.3, 1.6, 2.0, 2.5, 3.5]}})
    assert scan.converged
    assert scan.points[-1].energy == pytest.approx(-135.2053815, abs=1e-7)


@pytest.fixture
def two_roots(monkeypatch):
    """With a start that is not recognised as the other root's, as after a change of geometry."""
    problem = problem_of(*integrals(mean_field(hydrogen_chain(4, 3.2))), 1, 2, (1, 1))
    monkeypatch.setattr(ModelSpace, "follow", lambda *_: None)
    problems = [replace(problem, root=root) for root in (0, 1)]
    return problems, [solved(each) for each in problems]


def test_a_start_that_converges_on_a_higher_state_gives_way_to_the_lowest(two_roots):
    problems, solutions = two_roots
    found = calculate(problems[0], Method(), earlier=solutions[1])
    assert found.converged and found.energy == pytest.approx(solutions[0].energy, abs=1e-8)


def test_a_start_that_converges_below_the_fresh_one_is_kept(two_roots, monkeypatch):
    """As where correlation has turned the order of two CASCI roots round."""
    problems, solutions = two_roots
    misleading = ModelSpace(problems[1])
    misleading.root = 0
    monkeypatch.setattr("bivarmrcc._driver.coupled_cluster.ModelSpace", lambda _: misleading)
    found = calculate(problems[0], Method(), earlier=solutions[0])
    assert found.converged and found.energy == pytest.approx(solutions[0].energy, abs=1e-8)
    assert max(row.energy for row in found.history) >= solutions[1].energy - 1e-8


def test_an_excited_root_that_ends_elsewhere_is_flagged(two_roots):
    problems, solutions = two_roots
    found = calculate(problems[1], Method(), earlier=solutions[0])
    assert any("unlike the CASCI root" in warning for warning in found.warnings)

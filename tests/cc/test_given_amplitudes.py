"""Starts from a nearby geometry, or from another state, must not end on the wrong one."""

from dataclasses import replace

import numpy as np
import pytest

import bivarmrcc
from bivarmrcc._calculation.stages import calculate
from bivarmrcc._cc.solver import Solver
from bivarmrcc._model.problem import Method
from tests.support import hydrogen_chain, integrals, mean_field, problem_of, solved


def test_a_carried_start_that_stalls_among_close_states_starts_afresh():
    """At 3.5 Å two doublets of C + F are 0.2 mEh apart. The value is FCI with this frozen core."""
    job = {"geometry": "C 0 0 0; F 0 0 r", "basis": "sto-3g", "cas": [7, 6], "frozen": 2}
    job["orbitals"] = {"guess": "scf"}
    scan = bivarmrcc.run(job | {"scan": {"r": [1.3, 1.6, 2.0, 2.5, 3.5]}})
    assert scan.converged
    assert scan.points[-1].energy == pytest.approx(-135.2053815, abs=1e-7)


@pytest.fixture(scope="module")
def states():
    """Two singlets and the triplet between them, all with M_S = 0."""
    lowest = problem_of(*integrals(mean_field(hydrogen_chain(4, 2.4))), 1, 2, (1, 1))
    problems = [lowest, replace(lowest, root=1), replace(lowest, multiplicity=3)]
    return problems, [solved(each) for each in problems]


@pytest.mark.parametrize(("asked", "given"), [(0, 1), (1, 0), (0, 2), (1, 2), (2, 1)])
def test_the_amplitudes_of_another_state_lead_to_the_asked_one(states, asked, given):
    problems, solutions = states
    found = calculate(problems[asked], Method(), earlier=solutions[given])
    assert found.converged and found.casci_overlap > 0.9
    assert found.energy == pytest.approx(solutions[asked].energy, abs=1e-7)


def test_the_safer_method_takes_over_where_a_fresh_start_is_lost(states, monkeypatch):
    problems, solutions = states
    monkeypatch.setattr(Solver, "from_casci", lambda x: x.from_amplitudes(solutions[2].amplitudes))
    found = calculate(problems[1], Method())
    assert found.converged and found.energy == pytest.approx(solutions[1].energy, abs=1e-7)


@pytest.mark.parametrize(
    ("given", "name"), [(0, "root 0 of multiplicity 1"), (2, "multiplicity 3")]
)
def test_a_state_that_stays_lost_is_not_converged(states, monkeypatch, given, name):
    problems, solutions = states
    for way in ("from_casci", "by_secant_steps"):
        monkeypatch.setattr(Solver, way, lambda x: x.from_amplitudes(solutions[given].amplitudes))
    found = calculate(problems[1], Method(triples=True))
    assert not found.converged and found.casci_overlap < 0.3
    assert found.s2 is None and found.e_triples is None
    assert any("was lost" in text and name in text for text in found.warnings)


def test_roots_that_correlation_reorders_keep_their_place_in_energy():
    """Two electrons, so exact. Only the upper closed shell, 1², couples to the external 2²."""
    one_body, two_body = np.diag([0.0, 0.005, 0.4]), np.zeros((3,) * 4)
    for (p, q), exchange in {(0, 1): 0.002, (1, 2): 0.15}.items():
        two_body[p, q, p, q] = two_body[p, q, q, p] = exchange
        two_body[q, p, p, q] = two_body[q, p, q, p] = exchange
    two_body[0, 0, 1, 1] = two_body[1, 1, 0, 0] = 0.5
    exact = np.linalg.eigvalsh([[0.0, 0.002, 0.0], [0.002, 0.01, 0.15], [0.0, 0.15, 0.8]])
    lowest = problem_of(one_body, two_body, 0.0, 0, 2, (1, 1))
    by_character = solved(replace(lowest, root=1))
    assert by_character.energy == pytest.approx(exact[0], abs=1e-8)
    found = calculate(lowest, Method(), earlier=by_character)
    assert found.converged and found.energy == pytest.approx(exact[0], abs=1e-8)
    assert found.casci_overlap < 0.5
    assert any("changes the order" in text for text in found.warnings)

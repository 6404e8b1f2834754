"""Reference changes, orbital adaptivity, fall-backs, warnings and the choice of engine."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import bivarmrcc
from bivarmrcc._calculation.stages import calculate
from bivarmrcc._cc import preconditioner
from bivarmrcc._cc.fallbacks import DIISWithFallbacks
from bivarmrcc._costs.estimate import estimate
from bivarmrcc._model.problem import Convergence, Method, Partition
from tests.dense import Dense
from tests.support import BEH2, hydrogen_chain, integrals, mean_field, problem_of, solved


@pytest.fixture(scope="module")
def chain():
    return problem_of(*integrals(mean_field(hydrogen_chain(6, 2.2))), 1, 4, (2, 2))


@pytest.mark.parametrize("engine", ["determinant", "tensor"])
def test_an_outweighed_reference_is_replaced(engine):
    problem = problem_of(*integrals(mean_field(hydrogen_chain(4, 3.2))), 1, 2, (1, 1))
    expected = solved(problem, fois=False, engine=engine)
    found = solved(replace(problem, reference=0b1010), fois=False, engine=engine)
    assert (expected.reference_changes, found.reference_changes) == (0, 1)
    assert found.energy == pytest.approx(expected.energy, abs=1e-9)


@pytest.mark.parametrize(("name", "fois"), [("mrcc", False), ("mrcc", True), ("mrecc", False)])
def test_orbital_adaptivity_ends_where_the_plain_gradient_vanishes(chain, name, fois):
    limits, active = Convergence(1e-9, 1e-7), slice(2, 4) if fois else slice(1, 5)
    if fois:  # which around CAS(4,4) would be complete
        chain = replace(chain, partition=Partition(chain.partition.irreps, 2, 2, (1, 1)))
    dense = Dense(6, (3, 3))
    hamiltonian, hops = dense.hamiltonian(chain.hamiltonian), dense.hops[0, active, active]

    def gradient(solution):
        bra, ket = dense.state(name, solution.amplitudes, chain.partition.active)
        return np.abs((hops @ ket) @ (bra @ hamiltonian) - (hops @ (hamiltonian @ ket)) @ bra)

    mixing = np.kron([[0, 1], [1, 0]], np.ones((len(hops) // 2,) * 2)) > 0
    assert gradient(solved(chain, name=name, fois=fois))[mixing].max() > 1e-6
    after, before = (
        solved(chain, name=name, fois=fois, orbital_adaptive=when, convergence=limits)
        for when in ("after", "before")
    )
    assert after.history[-1].orbital_gradient < 1e-7
    assert before.energy == pytest.approx(after.energy, abs=1e-7)
    frame = expm(after.amplitudes.kappa[0])
    hops = np.einsum("xp,qy,xyij->pqij", frame, np.linalg.inv(frame), hops)
    assert gradient(after)[mixing].max() < 1e-7


@pytest.mark.parametrize(("inactive", "active", "electrons"), [(2, 2, (1, 1)), (1, 3, (2, 1))])
def test_the_engines_adapt_the_orbitals_alike(inactive, active, electrons):
    n = 2 * inactive + sum(electrons)
    field = mean_field(hydrogen_chain(n, spin=n % 2))
    problem = problem_of(*integrals(field), inactive, active, electrons)
    options = {"fois": False, "orbital_adaptive": "after", "convergence": Convergence(1e-9, 1e-7)}
    first, second = (
        solved(problem, engine=engine, **options) for engine in ("determinant", "tensor")
    )
    assert np.abs(first.amplitudes.kappa).max() > 1e-4
    assert second.energy == pytest.approx(first.energy, abs=1e-9)


def test_amplitudes_restart_on_the_other_engine(chain):
    first = solved(chain, engine="determinant")
    second = calculate(chain, Method(engine="tensor"), earlier=first)
    assert second.converged and second.iterations == 2
    assert second.energy == pytest.approx(first.energy, abs=1e-10)


def test_fois_without_properties_needs_no_bra(chain):
    bare, full = solved(chain, properties=frozenset()), solved(chain)
    assert bare.amplitudes.lam is None and bare.history[-1].bra_residual is None
    assert bare.energy == pytest.approx(full.energy, abs=1e-8)


def test_a_large_active_space_converges_on_its_diagonal(chain, monkeypatch):
    expected = solved(chain).energy
    monkeypatch.setattr(preconditioner, "DENSE_LIMIT", 10)
    assert solved(chain).energy == pytest.approx(expected, abs=1e-9)


def test_a_stalled_diis_hands_over_and_says_so():
    """A cyclic shift: no Krylov space of DIIS's size makes any progress."""
    size, reports = 20, []
    target = 0.1 * np.eye(size)[0]

    def step_at(point, _shift):
        return target - np.roll(point, 1)

    diis, point = DIISWithFallbacks(size, step_at, reports.append), np.zeros(size)
    for _ in range(40):
        step = step_at(point, diis.level_shift)
        point = diis.advance(point, step, np.linalg.norm(step))
    assert np.linalg.norm(step_at(point, 0)) < 1e-8
    assert "level shift" in reports[0] and "Newton–Krylov" in reports[1]


def test_large_amplitudes_name_the_orbitals_to_activate():
    result = bivarmrcc.MRCC(mean_field(hydrogen_chain(2, 4.0))).run().result
    assert any("Make orbital(s) 1, 2 active" in warning for warning in result.warnings)


def test_a_small_reference_weight_is_reported():
    result = bivarmrcc.MRCC(mean_field(hydrogen_chain(6, 5.0)), cas=[6, 6]).run().result
    assert any("formal reference has only" in warning for warning in result.warnings)


def test_a_lower_state_of_another_spin_is_reported():
    assert any("multiplicity 3" in warning for warning in bivarmrcc.run(BEH2).warnings)


def test_an_unconverged_result_has_no_properties():
    result = bivarmrcc.run(BEH2 | {"convergence": {"max_iterations": 3}, "compare_fci": True})
    assert not result.converged and result.iterations == 3
    assert result.s2 is None and result.e_fci is None


def space(n_orbitals, n_inactive=4):
    return Partition(np.arange(n_orbitals) % 4, n_inactive, 2, (1, 1))


def test_auto_takes_the_cheaper_engine():
    assert estimate(space(8), Method()).engine == "determinant"
    assert estimate(space(24), Method()).engine == "tensor"
    assert estimate(space(100), Method()).engine == "tensor"
    assert estimate(space(13), Method("mrecc")).engine == "determinant"


@pytest.mark.parametrize("method", [Method("mrecc"), Method(ranks=(1, 2, 3)), Method("fci")])
@pytest.mark.parametrize("n_orbitals", [40, 100])
def test_what_cannot_fit_is_refused_with_what_would(method, n_orbitals):
    with pytest.raises(
        bivarmrcc.InputError, match="`method: mrcc` with `truncation: SD` would need"
    ):
        estimate(space(n_orbitals), method, 8 << 30)


@pytest.mark.parametrize("fois", [False, True])
def test_the_amplitudes_are_counted_beforehand(chain, fois):
    assert (
        estimate(chain.partition, Method(fois=fois)).n_amplitudes
        == solved(chain, fois=fois).n_amplitudes
    )


@pytest.fixture(scope="module")
def eight_atoms():
    return mean_field(hydrogen_chain(8))


def test_a_chain_of_eight_adapts_its_orbitals(eight_atoms):
    result = bivarmrcc.MRCC(eight_atoms, cas=[4, 4], fois=False, orbital_adaptive=True).run().result
    gradients = result.to_dict()["orbital_gradients"]
    assert result.converged and gradients[0] > 5e-4 and gradients[-1] < 1e-6


def test_a_gradient_that_cannot_vanish_is_reported_and_can_be_accepted(eight_atoms):
    options = {"cas": [4, 4], "orbital_adaptive": True}
    result = bivarmrcc.MRCC(eight_atoms, **options).run().result
    assert not result.converged and "`orbital_condition: paper`" in result.warnings[-1]
    assert len(result.to_dict()["orbital_gradients"]) == 2  # one step is enough to tell
    assert (
        bivarmrcc.MRCC(eight_atoms, convergence={"orbital_gradient": 1e-4}, **options)
        .run()
        .converged
    )


def test_a_distant_stationary_point_is_not_given_up():
    problem = problem_of(*integrals(mean_field(hydrogen_chain(6, 2.2))), 1, 4, (3, 1))
    found = solved(problem, fois=False, orbital_adaptive="after", convergence=Convergence())
    assert np.abs(found.amplitudes.kappa).max() > 0.7
    assert found.casci_overlap > 0.99  # which is taken in the unrotated orbitals


def test_a_search_that_wanders_ends_with_the_advice():
    problem = problem_of(*integrals(mean_field(hydrogen_chain(7, 2.0, spin=1))), 2, 3, (2, 1))
    found = calculate(problem, Method(orbital_adaptive="after", engine="determinant"))
    assert not found.converged and "`orbital_condition: paper`" in found.warnings[-1]
    assert sum(row.orbital_gradient is not None for row in found.history) < 12


def test_a_rival_that_leads_no_better_gives_the_reference_back():
    problem = problem_of(
        *integrals(mean_field(hydrogen_chain(2, 8.0, basis="6-31g"))), 0, 2, (1, 1)
    )
    kept, tried = solved(problem, fois=False, keep_reference=True), solved(problem, fois=False)
    assert tried.iterations > kept.iterations + 5 and tried.reference_changes == 0
    assert tried.energy == pytest.approx(kept.energy, abs=1e-9)

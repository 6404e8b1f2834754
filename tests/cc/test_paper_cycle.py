"""The paper's cycle of steps A to D, against its equations as explicit matrices."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import mp
from scipy.linalg import expm

import bivarmrcc
from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._calculation.coupled_cluster import make_engine
from bivarmrcc._calculation.stages import calculate
from bivarmrcc._cc.equations import Equations, working_layout
from bivarmrcc._cc.model_space import ModelSpace
from bivarmrcc._cc.paper_cycle import PaperCycle, mp2_amplitudes, printed_condition
from bivarmrcc._model.problem import Convergence, Method, Partition, Problem
from bivarmrcc._model.solution import Observer
from tests.dense import Dense
from tests.support import (
    hydrogen_chain,
    integrals,
    mean_field,
    problem_of,
    random_hamiltonian,
    solved,
)

PAPER = Method(
    fois=False, orbital_adaptive="after", orbital_condition="paper", engine="determinant"
)
ENGINES = [("mrcc", "determinant"), ("mrcc", "tensor"), ("mrecc", "determinant")]


def equations_of(problem, method, engine="determinant"):
    model_space = ModelSpace(problem)
    active = ActiveAlgebra(problem.partition, model_space.leading_determinant(model_space.vector))
    made = make_engine(engine, problem, method, working_layout(active, method))
    return model_space, Equations(model_space, method, made)


@pytest.fixture(scope="module")
def doublet():
    return problem_of(*integrals(mean_field(hydrogen_chain(5, 2.2, spin=1))), 1, 3, (2, 1))


@pytest.mark.parametrize(("name", "engine"), ENGINES)
@pytest.mark.parametrize("electrons", [(2, 1), (1, 1)])
def test_the_condition_is_the_printed_commutator(name, engine, electrons, rng):
    irreps = np.zeros(5, dtype=np.int64)
    partition = Partition(irreps, 1, 3, electrons)
    problem = Problem(random_hamiltonian(irreps, rng), partition, electrons[0] - electrons[1] + 1)
    model_space, equations = equations_of(problem, replace(PAPER, name=name), engine)
    equations.rotate(0.1 * rng.normal(size=(2, 3, 3)))
    equations.vectors = 0.1 * rng.normal(size=equations.vectors.shape) * equations.manifold.mask
    equations.vectors[:, 0] = 1.0
    equations.last = equations.evaluate(equations.vectors)
    dense, amplitudes = Dense(5, partition.electrons), equations.amplitudes(equations.vectors)
    hamiltonian = dense.hamiltonian(problem.hamiltonian)
    expected = dense.printed_condition(name, amplitudes, hamiltonian, partition.active)
    assert np.abs(expected).max() > 0.1
    assert np.abs(printed_condition(model_space, equations) - expected).max() < 1e-11


@pytest.mark.parametrize("name", ["mrcc", "mrecc"])
@pytest.mark.parametrize(("when", "order"), [("after", "ABCD"), ("before", "CABD")])
def test_each_step_solves_its_own_equations_and_moves_nothing_else(
    doublet, name, when, order, monkeypatch
):
    states, original = [], PaperCycle.__init__

    def watched(cycle, model_space, equations, method, monitor):
        original(cycle, model_space, equations, method, monitor)
        monitor.observer.iterated = lambda *_: states.append(
            equations.amplitudes(equations.vectors)
        )
        monitor.observer.iterated()

    monkeypatch.setattr(PaperCycle, "__init__", watched)
    found = calculate(doublet, replace(PAPER, name=name, orbital_adaptive=when))
    assert found.converged and found.iterations % 4 == 0
    dense, active = Dense(5, (3, 2)), doublet.partition.active
    hamiltonian, start = dense.hamiltonian(doublet.hamiltonian), states[0]
    reference = dense.determinant(start.reference)
    external, model = (
        np.array([dense.excitation(h, p) for h, p in zip(x.holes, x.particles, strict=True)])
        for x in (start.external, start.model)
    )
    occupied = np.isin(np.arange(10), start.reference).reshape(2, 5)[:, active]
    moved = {"A": {"t"}, "B": {"lam"}, "C": {"kappa"}, "D": {"c", "d"}}
    if name == "mrecc":
        moved |= {"A": {"t", "lam"}, "B": set()}
    for step, old, new, row in zip(order, states, states[1:], found.history, strict=False):
        keys = ("t", "lam", "kappa", "c", "d")
        assert {k for k in keys if (getattr(old, k) != getattr(new, k)).any()} == moved[step]
        bra, middle, ket = dense.cycle_operators(name, new, hamiltonian, active)
        energy = bra @ middle @ ket / (bra @ ket)
        assert row.energy == pytest.approx(energy + doublet.hamiltonian.core_energy, abs=1e-10)
        assert (row.orbital_gradient is not None) == (step == "C")
        if step == "A":  # Eq. 17b. Without λ the middle factor is H̄ alone.
            plain = replace(new, lam=new.lam * (name == "mrecc"))
            image = dense.cycle_operators(name, plain, hamiltonian, active)[1] @ ket
            assert np.abs(external @ bra @ image).max() < 1e-6
        elif step == "B":  # Eq. 17c
            left, right = dense.state(name, new, active)
            kappa = np.tensordot(new.kappa, dense.hops[:, active, active], 3)
            turned = expm(kappa) @ external @ expm(-kappa)
            assert np.abs(left @ (hamiltonian @ turned - turned @ hamiltonian) @ right).max() < 1e-6
        elif step == "C":  # Eq. 22
            mixing = occupied[:, :, None] != occupied[:, None, :]
            before, after = (
                np.linalg.norm(dense.printed_condition(name, x, hamiltonian, active)[mixing])
                for x in (old, new)
            )
            assert row.orbital_gradient == pytest.approx(before, abs=1e-10)
            assert after < 1e-6 < 1e-3 < before
        else:  # Eq. 17a, for the root that overlaps most with the last c
            basis = model @ reference
            values, vectors = np.linalg.eig(basis @ middle @ basis.T)
            root = np.abs(old.c @ vectors).argmax()
            assert energy == pytest.approx(values[root].real, abs=1e-10)
            assert np.abs(vectors[:, root] / vectors[0, root] - new.c).max() < 1e-5
            assert np.abs(basis @ (bra @ middle - energy * bra)).max() < 1e-6


def test_the_start_is_mp2():
    field = mean_field(hydrogen_chain(6))
    problem = problem_of(*integrals(field), 3, 0, (0, 0))
    _, equations = equations_of(problem, PAPER)
    equations.vectors[0] += mp2_amplitudes(problem, equations)
    equations.vectors[1, 1:] = 0.0
    expected = mp.MP2(field).run().e_tot
    assert equations.evaluate(equations.vectors).energy == pytest.approx(expected, abs=1e-8)


def test_the_engines_end_in_the_same_orbitals():
    problem = problem_of(*integrals(mean_field(hydrogen_chain(4, 2.2))), 0, 3, (2, 2))
    first, second = (
        calculate(problem, replace(PAPER, orbital_adaptive="before", engine=engine))
        for engine in ("determinant", "tensor")
    )
    assert first.converged and second.converged and np.abs(first.amplitudes.kappa).max() > 1e-3
    assert np.abs(second.amplitudes.kappa - first.amplitudes.kappa).max() < 1e-5
    assert second.energy == pytest.approx(first.energy, abs=1e-9)
    assert second.s2 == pytest.approx(first.s2, abs=1e-6)


def test_without_a_rotation_the_cycle_ends_at_the_plain_energy(doublet):
    found = calculate(doublet, replace(PAPER, convergence=Convergence(orbital_gradient=1e3)))
    assert found.converged and not found.amplitudes.kappa.any()
    assert found.energy == pytest.approx(solved(doublet, fois=False).energy, abs=1e-9)


class StopsAfter(Observer):
    def __init__(self, rows):
        self.rows = rows

    def iterated(self, iteration, snapshot):
        self.rows, self.checkpoint = self.rows - 1, snapshot()

    def should_stop(self):
        return self.rows <= 0


@pytest.mark.parametrize("when", ["after", "before"])
def test_a_restart_ends_where_the_whole_run_does(doublet, when):
    method = replace(PAPER, orbital_adaptive=when)
    whole = calculate(doublet, method)
    for rows in (0, 6):
        observer = StopsAfter(rows)
        stopped = calculate(doublet, method, observer=observer)
        assert not stopped.converged and stopped.iterations == max(rows, 1)
        assert np.array_equal(stopped.amplitudes.kappa, observer.checkpoint.kappa)
        resumed = calculate(doublet, method, earlier=stopped)
        assert resumed.converged and (resumed.iterations < whole.iterations) == (rows > 4)
        assert resumed.energy == pytest.approx(whole.energy, abs=1e-8)


def test_carried_amplitudes_do_not_change_the_end(doublet):
    carried = calculate(doublet, PAPER, earlier=solved(doublet, fois=False))
    assert carried.energy == pytest.approx(calculate(doublet, PAPER).energy, abs=1e-10)


def test_an_outweighed_reference_is_replaced_in_the_cycle():
    problem = problem_of(*integrals(mean_field(hydrogen_chain(4, 3.2))), 1, 2, (1, 1))
    expected, found = (calculate(replace(problem, reference=x), PAPER) for x in (None, 0b1010))
    assert found.converged and found.reference_changes == 1
    assert found.energy == pytest.approx(expected.energy, abs=1e-5)


def test_a_step_that_fails_is_named(doublet):
    found = calculate(doublet, replace(PAPER, convergence=Convergence(max_iterations=3)))
    assert not found.converged and found.s2 is None
    assert any("Step A" in warning for warning in found.warnings)


def test_a_job_asks_for_the_cycle_and_reports_its_condition():
    options = {"cas": [2, 2], "orbital_adaptive": True, "orbital_condition": "paper"}
    found = bivarmrcc.MRCC(mean_field(hydrogen_chain(6)), **options).run().result.to_dict()
    gradients = found["orbital_gradients"]
    assert found["converged"] and 4 * len(gradients) == found["iterations"]
    assert gradients[0] > 1e-6 > gradients[-1]

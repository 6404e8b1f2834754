"""Residuals, properties and stored factors against the functional with explicit matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._calculation.coupled_cluster import make_engine
from bivarmrcc._cc.equations import Equations, working_layout
from bivarmrcc._cc.model_space import ModelSpace
from bivarmrcc._model.problem import Method, Partition, Problem
from tests.dense import Dense
from tests.support import (
    hydrogen_chain,
    integrals,
    mean_field,
    problem_of,
    random_hamiltonian,
    solved,
)

METHODS = [
    (Method(name, fois=fois), engine)
    for name in ("mrcc", "mrecc", "cascc")
    for fois in (False, True)
    for engine in ["determinant"] + ["tensor"] * (name != "mrecc")
] + [(Method(ranks=ranks, fois=False), "determinant") for ranks in [(2,), (1, 2, 3)]]


def derivative(function, step=1e-3):
    return (8 * (function(step) - function(-step)) - function(2 * step) + function(-2 * step)) / (
        12 * step
    )


@pytest.mark.parametrize(("method", "engine"), METHODS)
@pytest.mark.parametrize("electrons", [(2, 1), (1, 1)])
def test_every_residual_is_a_derivative_of_the_energy(method, engine, electrons, rng):
    irreps = np.zeros(5, dtype=np.int64)
    partition = Partition(irreps, 1, 3, electrons)
    problem = Problem(random_hamiltonian(irreps, rng), partition, electrons[0] - electrons[1] + 1)
    model_space, dense = ModelSpace(problem), Dense(5, partition.electrons)
    active = ActiveAlgebra(partition, model_space.leading_determinant(model_space.vector))
    made = make_engine(engine, problem, method, working_layout(active, method))
    equations = Equations(model_space, method, made, want_bra=True)
    equations.rotate(0.1 * rng.normal(size=(2, 3, 3)))
    hamiltonian = dense.hamiltonian(problem.hamiltonian)

    def random_vectors():
        vectors = 0.1 * rng.normal(size=equations.vectors.shape) * equations.manifold.mask
        vectors[:, 0] = 0.0
        return vectors

    def energy(vectors, turn=None):
        amplitudes = equations.amplitudes(vectors)
        bra, ket = dense.state(method.name, amplitudes, partition.active)
        if turn is None:
            return bra @ hamiltonian @ ket
        frame = expm(np.tensordot(amplitudes.kappa, dense.hops[:, 1:4, 1:4], 3))
        turn = frame @ np.tensordot(turn, dense.hops[:, 1:4, 1:4], 3) @ np.linalg.inv(frame)
        return bra @ expm(-turn) @ hamiltonian @ expm(turn) @ ket

    point = random_vectors()
    point[:, 0] = 1.0
    found = equations.evaluate(point)
    assert found.energy == pytest.approx(energy(point) + problem.hamiltonian.core_energy, abs=1e-11)
    is_model = np.arange(point.shape[1]) < equations.layout.n_model
    for row, residual in enumerate([found.bra_residual, found.ket_residual]):
        for part in (is_model, ~is_model):  # c, t, d and λ in turn
            direction = random_vectors() * part * np.eye(2)[:, [row]]
            slope = derivative(lambda x, direction=direction: energy(point + x * direction))
            assert residual @ direction[row] / found.overlap == pytest.approx(slope, abs=1e-9)
    turn = rng.normal(size=(2, 3, 3))
    slope = derivative(lambda x: energy(point, x * turn))
    assert np.vdot(made.orbital_gradient(found.projection), turn) == pytest.approx(slope, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "engine"),
    [("mrcc", "determinant"), ("mrcc", "tensor"), ("mrecc", "determinant"), ("cascc", "tensor")],
)
def test_the_stored_state_gives_the_stored_properties(name, engine):
    problem = problem_of(*integrals(mean_field(hydrogen_chain(5, spin=1))), 1, 3, (2, 1))
    wanted = frozenset({"s2", "density", "two_particle_density", "effective_hamiltonian"})
    solution = solved(problem, name=name, fois=False, engine=engine, properties=wanted)
    dense, amplitudes = Dense(5, (3, 2)), solution.amplitudes
    bra, ket = dense.state(name, amplitudes, problem.partition.active)
    hops = dense.hops.sum(axis=0)
    density = hops @ ket @ bra
    pairs = np.einsum("pqi,rsi->pqrs", bra @ hops, hops @ ket) - np.einsum(
        "qr,ps->pqrs", np.eye(5), density
    )
    assert solution.s2 == pytest.approx(bra @ dense.spin_square((3, 2)) @ ket, abs=1e-10)
    assert np.abs(solution.density - density).max() < 1e-10
    assert np.abs(solution.two_particle_density - pairs).max() < 1e-10

    factors = solution.density_operator
    if engine == "determinant":
        strings = factors["alpha_strings"], factors["beta_strings"]
        left, right = (dense.from_strings(*strings, factors[side]) for side in ("bra", "ket"))
    else:
        rows = replace(amplitudes.model, holes=factors["holes"], particles=factors["particles"])
        exponent, projection = (
            dense.operator(rows, factors[k]) for k in ("ket_exponent", "bra_projection")
        )
        reference = dense.determinant(amplitudes.reference)
        left, right = (projection @ reference) @ expm(-exponent), expm(exponent) @ reference
    assert np.abs(np.outer(right, left) - np.outer(ket, bra)).max() < 1e-10

    matrix = solution.effective_hamiltonian
    assert np.abs(matrix @ amplitudes.c - solution.energy * amplitudes.c).max() < 1e-7
    if name != "cascc":
        assert np.abs(amplitudes.d @ matrix - solution.energy * amplitudes.d).max() < 1e-7


@pytest.mark.parametrize("engine", ["determinant", "tensor"])
@pytest.mark.parametrize(("n_inactive", "n_active", "each_spin"), [(1, 2, 1), (0, 3, 2)])
def test_the_effective_hamiltonian_of_a_closed_shell(engine, n_inactive, n_active, each_spin):
    """Its rows are found as sums and differences of partners under the spin flip."""
    given = integrals(mean_field(hydrogen_chain(4)))
    problem = problem_of(*given, n_inactive, n_active, (each_spin, each_spin))
    solution = solved(problem, engine=engine, properties=frozenset({"effective_hamiltonian"}))
    dense, amplitudes, hamiltonian = Dense(4, (2, 2)), solution.amplitudes, problem.hamiltonian
    whole = dense.hamiltonian(hamiltonian) + hamiltonian.core_energy * np.eye(dense.size)
    middle = dense.cycle_operators("mrcc", amplitudes, whole, problem.partition.active)[1]
    units, reference = np.eye(len(amplitudes.c)), dense.determinant(amplitudes.reference)
    model = np.array([dense.operator(amplitudes.model, unit) @ reference for unit in units])
    assert np.abs(solution.effective_hamiltonian - model @ middle @ model.T).max() < 1e-10

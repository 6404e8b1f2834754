"""Random integrals and amplitudes, with enough orbitals of each kind for every term."""

import numpy as np
import pytest

from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._algebra.spin_flip import SpinFlip
from bivarmrcc._determinant.engine import DeterminantEngine
from bivarmrcc._model.problem import Partition
from bivarmrcc._native.contraction import use_vectors_of
from bivarmrcc._tensor.engine import TensorEngine
from bivarmrcc._tensor.kinds import Sides
from bivarmrcc._tensor.program import OMEGA
from tests.support import random_hamiltonian, random_layout

# Two inactive and two external orbitals let each pair of outer indices have either spin.
SPACES = {
    "cas00": ([0] * 8, 4, 0, (0, 0)),
    "cas22": ([0] * 9, 3, 2, (1, 1)),
    "cas22-symmetric": ([0, 1, 2, 0, 0, 1, 0, 1, 2, 3, 0, 1], 4, 2, (1, 1)),
    "cas22-triplet": ([0] * 8, 3, 2, (2, 0)),
    "cas33": ([0] * 9, 3, 3, (2, 1)),
    "cas44": ([0, 1, 0, 0, 1, 0, 1, 0, 1, 0], 3, 4, (2, 2)),
    "cas44-triplet": ([0] * 8, 2, 4, (3, 1)),
    "cas66": ([0, 0, 0, 1, 2, 0, 1, 2, 0, 0], 2, 6, (3, 3)),
    "cas66-triplet": ([0, 1, 0, 1, 2, 0, 1, 3, 0, 1], 2, 6, (4, 2)),
}


def engines_at_a_random_point(name, rng, *, turned=False):
    irreps, *partition = SPACES[name]
    hamiltonian, layout = random_hamiltonian(irreps, rng), random_layout(irreps, *partition, rng)
    engines = DeterminantEngine(hamiltonian, layout, 2), TensorEngine(hamiltonian, layout)
    t, b = 0.1 * rng.normal(size=(2, layout.size))
    t[0], b[0] = 0.0, 1.0
    if turned:
        own = layout.active.irreps
        kappa = 0.1 * rng.normal(size=(2, len(own), len(own))) * (own[:, None] == own)
        for engine in engines:
            engine.rotate(kappa)
    assert_agree(engines, "ket", t)
    return engines, b


def assert_agree(pair, method, *arguments):
    first, second = (np.array(getattr(each, method)(*arguments)) for each in pair)
    assert np.abs(first).max() > 1e-3
    assert np.abs(first - second).max() < 1e-10, method


@pytest.mark.parametrize("name", SPACES)
def test_residuals(name, rng):
    engines, b = engines_at_a_random_point(name, rng)
    assert_agree(engines, "bra", b)


@pytest.mark.parametrize("width", [2, 4, 8])
def test_each_instruction_set_on_long_sums(width, rng):
    """Two electrons in many orbitals: several panels, every tile, and strips of the ladder."""
    irreps = [0] * 36
    hamiltonian, layout = random_hamiltonian(irreps, rng), random_layout(irreps, 0, 2, (1, 1), rng)
    engines = DeterminantEngine(hamiltonian, layout, 2), TensorEngine(hamiltonian, layout)
    t, b = 0.03 * rng.normal(size=(2, layout.size))
    t[0] = 0.0
    try:
        if use_vectors_of(width) != width:
            pytest.skip("this processor has no such vectors")
        assert_agree(engines, "ket", t)
        assert_agree(engines, "bra", b)
        engines, b = engines_at_a_random_point("cas22", rng)
        assert_agree(engines, "bra", b)
    finally:
        use_vectors_of(8)


@pytest.mark.parametrize("name", ["cas22", "cas33", "cas44"])
def test_a_first_guess_skips_the_steps_that_vanish(name, rng, monkeypatch):
    monkeypatch.setattr("bivarmrcc._tensor.engine.WORTH_A_SCHEDULE", 0)
    irreps, *partition = SPACES[name]
    hamiltonian, layout = random_hamiltonian(irreps, rng), random_layout(irreps, *partition, rng)
    exact, engine = DeterminantEngine(hamiltonian, layout, 2), TensorEngine(hamiltonian, layout)
    t = np.zeros(layout.size)
    t[1 : layout.n_model] = 0.3 * rng.normal(size=layout.n_model - 1)
    assert np.abs(engine.ket(t, alone=True) - exact.ket(t)).max() < 1e-10
    assert not engine.forward.schedules


def test_a_lean_engine_keeps_no_packs(rng):
    irreps, *partition = SPACES["cas22-symmetric"]
    hamiltonian, layout = random_hamiltonian(irreps, rng), random_layout(irreps, *partition, rng)
    engines = [TensorEngine(hamiltonian, layout, lean=lean) for lean in (False, True)]
    assert_agree(engines, "ket", 0.1 * rng.normal(size=layout.size))
    assert [bool(each.integrals[Sides()].operator.packs) for each in engines] == [True, False]


@pytest.mark.parametrize(
    ("name", "irrep"), [("cas00", 0), ("cas22", 0), ("cas22-symmetric", 2), ("cas44", 1)]
)
def test_even_and_odd_vectors_around_a_closed_shell(name, irrep, rng):
    """For these the tensor engine does half the work."""
    irreps, inactive, active, electrons = SPACES[name]
    partition, string = (
        Partition(np.array(irreps), inactive, active, electrons),
        2 ** electrons[0] - 1,
    )
    layout = Layout(ActiveAlgebra(partition, string | string << active), 2)
    other, hamiltonian = Layout(layout.active, 2, irrep), random_hamiltonian(irreps, rng)
    engines = DeterminantEngine(hamiltonian, layout, 2), TensorEngine(hamiltonian, layout)
    t, b = (x + SpinFlip(layout)(x) for x in 0.05 * rng.normal(size=(2, layout.size)))
    t[0], b[0] = 0.0, 1.0
    assert_agree(engines, "ket", t)
    assert engines[1].values[OMEGA].parity == 1
    for method in ("bra", "spin_square", "density", "two_particle_density"):
        assert_agree(engines, method, b)
    pair, x = [engine.linearize(other) for engine in engines], rng.normal(size=other.size)
    for parity in (1, -1, 0):
        direction = x + parity * SpinFlip(other)(x)
        assert SpinFlip(other).parity(direction) == parity
        assert_agree(pair, "jacobian", direction)
        assert_agree(pair, "transposed_jacobian", direction)
        assert_agree(pair, "hessian", b, direction)


@pytest.mark.parametrize("name", ["cas22", "cas33", "cas44"])
def test_properties_in_rotated_orbitals(name, rng):
    engines, b = engines_at_a_random_point(name, rng, turned=True)
    for method in ("bra", "spin_square", "density", "two_particle_density", "orbital_gradient"):
        assert_agree(engines, method, b)


@pytest.mark.parametrize(
    ("name", "irrep"), [("cas00", 0), ("cas22-symmetric", 0), ("cas22-symmetric", 3), ("cas44", 1)]
)
def test_response_derivatives(name, irrep, rng):
    engines, b = engines_at_a_random_point(name, rng)
    layout = Layout(engines[0].layout.active, 2, irrep)
    pair, x = [engine.linearize(layout) for engine in engines], rng.normal(size=layout.size)
    for method in ("jacobian", "transposed_jacobian", "spin_jacobian"):
        assert_agree(pair, method, x)
    assert_agree(pair, "hessian", b, x)
    irreps = layout.partition.irreps
    operator = rng.normal(size=(len(irreps),) * 2) * (irreps[:, None] ^ irreps == irrep)
    assert_agree(pair, "perturbation", b, operator + operator.T)

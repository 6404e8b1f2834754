"""Addresses are right at every size that is accepted, and larger jobs are refused beforehand."""

import numpy as np
import pytest

from bivarmrcc import InputError
from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._algebra.spin_flip import SpinFlip
from bivarmrcc._determinant.engine import DeterminantEngine
from bivarmrcc._driver.estimate import estimate
from bivarmrcc._model.problem import Method, Partition
from bivarmrcc._tensor import codes
from bivarmrcc._tensor.addressing import Addressing
from bivarmrcc._tensor.engine import TensorEngine
from bivarmrcc._tensor.kinds import Side, Sides, vertex_kind
from tests.support import random_hamiltonian

IA_BC = vertex_kind(Sides(Side(0, 1), Side(1, 2)))
ANY_MEMORY = 1 << 60


def without_symmetry(n_inactive, n_external, n_active=2):
    irreps = np.zeros(n_inactive + n_active + n_external, dtype=int)
    return Partition(irreps, n_inactive, n_active, (n_active // 2,) * 2)


def layout_of(partition):
    return Layout(ActiveAlgebra(partition, 0b0101), 2)


def test_a_charge_goes_on_over_further_pages():
    """⟨ia‖bc⟩ with 300 external orbitals has this many triples of one charge."""
    size, count = codes.PAGE_SIZE, 300 * 301 * 300 // 2 + 300 * 301**2
    pages = codes.Pages(np.array([5, count, size]))
    assert pages.charge.tolist() == [0, 1, 1, 2]
    assert pages.offset.tolist() == [0, 0, size, 0]
    assert pages.counts.tolist() == [5, size, count - size, size]
    last = codes.encode(np.array([size - 1]), np.array([codes.N_PAGES - 1]))
    assert last.dtype == np.int32 and last[0] == 2**31 - 1
    with pytest.raises(InputError, match="can address"):
        codes.encode(np.array([size]), np.array([1]))


@pytest.mark.parametrize("singlet", [True, False])
def test_tensors_on_several_pages_give_the_same_residuals(singlet, rng, monkeypatch):
    monkeypatch.setattr(codes, "PAGE_SIZE", 19)
    layout, hamiltonian = layout_of(without_symmetry(2, 4)), random_hamiltonian([0] * 8, rng)
    exact, paged = DeterminantEngine(hamiltonian, layout, 2), TensorEngine(hamiltonian, layout)
    t, b = (x + singlet * SpinFlip(layout)(x) for x in 0.1 * rng.normal(size=(2, layout.size)))
    t[0], b[0] = 0.0, 1.0
    for method, vector in (("ket", t), ("bra", b), ("two_particle_density", b)):
        difference = getattr(paged, method)(vector) - getattr(exact, method)(vector)
        assert np.abs(difference).max() < 1e-11
    for space in paged.addressing.spaces:
        assert space.storage(Side(1, 2)).pages.offset.max() > 0


def test_three_hundred_external_orbitals_are_accepted():
    assert estimate(without_symmetry(10, 300), Method(), 512 << 30).engine == "tensor"


@pytest.mark.parametrize(
    ("partition", "message"),
    [
        (without_symmetry(40, 300), "elements of a tensor"),
        (without_symmetry(100, 250), "amplitudes"),
        (without_symmetry(0, 900), "pages of"),
        (without_symmetry(0, 4, n_active=18), "active excitations"),
        (without_symmetry(1, 17000), "correlated orbitals are too many"),
    ],
)
@pytest.mark.parametrize("memory", [ANY_MEMORY, 8 << 30])
def test_the_estimate_refuses_what_cannot_be_addressed(partition, message, memory):
    with pytest.raises(InputError, match=message):
        estimate(partition, Method(engine="tensor"), memory)


def test_the_estimate_refuses_strings_that_sigma_cannot_address():
    with pytest.raises(InputError, match="cannot address"):
        estimate(Partition(np.zeros(30, dtype=int), 8, 22, (22, 0)), Method("fci"), ANY_MEMORY)


def test_the_tables_are_guarded_where_they_are_built(monkeypatch):
    layout = layout_of(without_symmetry(1, 12))
    size = Addressing(layout).storage(IA_BC, 0).size
    for most, message in (
        (size - 1, "elements of a tensor"),
        (24 * 26 * 25 // 2 - 1, "orbital tuples in a tensor"),
        (layout.size - 1, "amplitudes"),
    ):
        monkeypatch.setattr(codes, "MOST_ELEMENTS", most)
        with pytest.raises(InputError, match=message):
            Addressing(layout).storage(IA_BC, 0)
    monkeypatch.undo()
    monkeypatch.setattr(codes, "PAGE_SIZE", 100)
    with pytest.raises(InputError, match="pages of"):
        Addressing(layout).storage(IA_BC, 0)
    with pytest.raises(InputError, match="correlated orbitals are too many"):
        layout_of(without_symmetry(1, 17000))

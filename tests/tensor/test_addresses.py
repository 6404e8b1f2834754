"""Addresses are right at every size that is accepted, and larger jobs are refused beforehand."""

import numpy as np
import pytest

from bivarmrcc import InputError
from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._costs.estimate import estimate
from bivarmrcc._model.problem import Method, Partition
from bivarmrcc._tensor import limits
from bivarmrcc._tensor.addressing import Addressing
from bivarmrcc._tensor.kinds import Kind, Side, Sides, vertex_kind

IA_BC = vertex_kind(Sides(Side(0, 1), Side(1, 2)))
ANY_MEMORY = 1 << 60


def without_symmetry(n_inactive, n_external, n_active=2):
    irreps = np.zeros(n_inactive + n_active + n_external, dtype=int)
    return Partition(irreps, n_inactive, n_active, (n_active // 2,) * 2)


def layout_of(partition):
    return Layout(ActiveAlgebra(partition, 0b0101), 2)


def test_three_hundred_external_orbitals_are_accepted():
    assert estimate(without_symmetry(10, 300), Method(), 512 << 30).engine == "tensor"


def test_a_tensor_may_have_more_elements_than_32_bits_can_count():
    partition = without_symmetry(40, 300)
    assert estimate(partition, Method(), ANY_MEMORY).engine == "tensor"
    addressing = Addressing(layout_of(without_symmetry(3, 300)))
    storage = addressing.storage(Kind("blocks", Sides(Side(2, 1), Side(1, 2))), 0)
    assert storage.size > storage.block_start.max() > 2**31


@pytest.mark.parametrize(
    ("partition", "message"),
    [
        (without_symmetry(0, 1000), "orbital tuples of one symmetry"),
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
    largest = Addressing(layout).elements(IA_BC.sides)[1].counts.max()
    for most, message in ((largest - 1, "orbital tuples"), (15, "active excitations")):
        monkeypatch.setattr(limits, "MOST_ELEMENTS", most)
        with pytest.raises(InputError, match=message):
            Addressing(layout).storage(IA_BC, 0)
    with pytest.raises(InputError, match="correlated orbitals are too many"):
        layout_of(without_symmetry(1, 17000))

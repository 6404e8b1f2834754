"""What is foreseen from orbital counts, against the arrays that an engine makes."""

import tracemalloc

import numpy as np
import pytest

from bivarmrcc import InputError
from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._costs.estimate import estimate
from bivarmrcc._model.problem import Method, Partition
from bivarmrcc._native.threads import max_threads
from bivarmrcc._tensor.addressing import Addressing
from bivarmrcc._tensor.census import Census
from bivarmrcc._tensor.engine import TensorEngine
from bivarmrcc._tensor.footprint import footprint
from bivarmrcc._tensor.kinds import Sides
from bivarmrcc._tensor.planner import plan_for
from bivarmrcc._tensor.sizes import Sizes
from tests.support import random_hamiltonian


def layout_of(irreps, n_inactive, n_active, electrons):
    """Around the determinant that fills the first active orbitals, and in its irrep."""
    reference = 2 ** electrons[0] - 1 | 2 ** electrons[1] - 1 << n_active
    counts = irreps, n_inactive, n_active, electrons
    irrep = ActiveAlgebra(Partition(*counts), reference).reference_irrep
    return Layout(ActiveAlgebra(Partition(*counts, irrep), reference), 2)


@pytest.mark.parametrize("space", [(3, 0, (0, 0)), (3, 2, (2, 0)), (2, 5, (3, 2)), (0, 4, (1, 1))])
def test_every_tensor_is_counted_exactly(space, rng):
    layout = layout_of(rng.integers(8, size=14), *space)
    census, addressing = Census(layout.partition), Addressing(layout)
    program = plan_for(Sizes(layout.partition)).program
    kinds = {
        kind for step in program for kind in step.contraction.kinds if kind.storage != "amplitudes"
    }
    assert len(kinds) > 20
    for kind in kinds:
        for irrep in (0, 5):
            assert census.stored(kind, irrep) == addressing.storage(kind, irrep).size


def test_packs_and_intermediates_are_foreseen(rng):
    irreps = rng.integers(2, size=16)
    layout = layout_of(irreps, 3, 3, (2, 1))
    engine = TensorEngine(random_hamiltonian(irreps, rng), layout)
    engine.ket(rng.normal(size=layout.size))
    foreseen, names = (
        footprint(layout.partition, layout.size),
        plan_for(Sizes(layout.partition)).kinds,
    )
    # Without the zeros that fill up their last panels.
    sizes = [view.size for view, _ in engine.integrals[Sides()].operator.packs]
    assert foreseen.packs(False) == pytest.approx(8 * sum(sizes), rel=0.02)
    assert foreseen.intermediates == sum(engine.values[name].data.nbytes for name in names)


@pytest.mark.parametrize("lean", [False, True])
def test_what_a_run_adds_is_foreseen(lean, rng):
    """A lean engine takes its arrays anew, while the other has kept them in its arena."""
    irreps = np.zeros(34, dtype=int)
    layout = layout_of(irreps, 7, 2, (1, 1))
    engine = TensorEngine(random_hamiltonian(irreps, rng), layout, lean=lean)
    t = rng.normal(size=layout.size)
    t += engine.addressing.spin_flip(0)(t)
    tracemalloc.start()
    try:
        engine.ket(t, alone=True)  # this one binds the steps
        bound = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        engine.ket(t, alone=True)
        peak = tracemalloc.get_traced_memory()[1] - bound
    finally:
        tracemalloc.stop()
    tensors = footprint(layout.partition, layout.size)
    if lean:
        assert peak == pytest.approx(tensors.lean_run(False, max_threads()), rel=0.15)
    else:
        arena = engine.machine.arena.memory.nbytes
        foreseen = tensors.arena(False, max_threads()) + tensors.ladder
        assert arena + peak == pytest.approx(foreseen, rel=0.15)
        assert peak < arena / 2


def test_the_estimate_counts_the_threads_and_names_them_as_a_cure():
    partition = Partition(np.zeros(66, dtype=int), 8, 2, (1, 1))
    leanest = Method(scratch_file=True)
    one, some, many = (estimate(partition, leanest, None, n).memory_bytes for n in (1, 16, 128))
    assert one < some < many
    with pytest.raises(InputError, match="Fewer threads"):
        estimate(partition, Method(), (one + some) // 2, 16)

"""What the solver takes beside the engine: calls of it, and memory."""

import tracemalloc
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._calculation.stages import calculate
from bivarmrcc._cc import preconditioner
from bivarmrcc._cc.equations import Equations, working_layout
from bivarmrcc._cc.footprint import solver_bytes
from bivarmrcc._cc.model_space import ModelSpace
from bivarmrcc._determinant.engine import DeterminantEngine
from bivarmrcc._model.problem import Convergence, Method, Partition, Problem
from bivarmrcc._numerics import history
from tests.support import (
    hydrogen_chain,
    integrals,
    mean_field,
    problem_of,
    random_hamiltonian,
    solved,
)


@pytest.fixture(scope="module")
def chain():
    return problem_of(*integrals(mean_field(hydrogen_chain(8, 2.4))), 3, 2, (1, 1))


@pytest.mark.parametrize("options", [{}, {"name": "cascc", "fois": False}], ids=str)
def test_an_independent_ket_is_not_evaluated_again_for_the_bra(chain, monkeypatch, options):
    calls = Counter()
    for name in ("ket", "bra"):
        original = getattr(DeterminantEngine, name)

        def counted(self, x, _name=name, _original=original, **keys):
            calls[_name] += 1
            return _original(self, x, **keys)

        monkeypatch.setattr(DeterminantEngine, name, counted)
    bare = solved(chain, properties=frozenset(), engine="determinant", **options)
    calls.clear()
    both = solved(chain, engine="determinant", **options)
    assert calls["ket"] == bare.iterations + 1  # one is the effective Hamiltonian's
    assert np.array_equal(both.amplitudes.t, bare.amplitudes.t)
    assert both.iterations == max(bare.iterations, calls["bra"] - len(both.amplitudes.c))
    assert [row.number for row in both.history] == list(range(1, both.iterations + 1))
    assert both.history[0].bra_residual > 1e-3 and both.history[-1].bra_residual < 1e-8


def test_the_energy_of_a_ket_alone_is_better_than_its_residual(chain):
    exact = solved(chain).energy
    rough = calculate(chain, Method(properties=frozenset(), convergence=Convergence(1.0, 1e-4)))
    assert all(abs(row.energy - exact) < 0.02 * row.ket_residual for row in rough.history[-4:])


def test_coulomb_shifts_save_iterations(chain, monkeypatch):
    shifted = solved(chain, properties=frozenset())
    monkeypatch.setattr(preconditioner, "_LARGEST_SHIFT", 0.0)
    plain = solved(chain, properties=frozenset())
    assert shifted.iterations < plain.iterations
    assert shifted.energy == pytest.approx(plain.energy, abs=1e-9)


class HeldEngine:
    """Holds T′ and Ω as the real ones do, and nothing else."""

    def __init__(self, layout):
        self.layout = layout

    def ket(self, exponent, alone=False):
        self.held = exponent, self.bra(exponent)
        return self.held[1]

    def bra(self, projection):
        return np.random.default_rng(1).normal(size=len(projection)) + projection


@pytest.mark.parametrize("electrons", [(1, 1), (2, 0)])
@pytest.mark.parametrize("keys", [{}, {"properties": frozenset({"s2"})}, {"scratch_file": True}])
def test_the_memory_is_foreseen(electrons, keys, rng, monkeypatch):
    monkeypatch.setattr(history, "_NEGLIGIBLE_BYTES", 0)
    monkeypatch.setattr(history, "_PIECE", 1024)
    irreps = np.zeros(30, dtype=np.int64)
    partition = Partition(irreps, 6, 2, electrons)
    problem = Problem(random_hamiltonian(irreps, rng), partition, electrons[0] - electrons[1] + 1)
    model_space, method = ModelSpace(problem), replace(Method(properties=frozenset()), **keys)
    active = ActiveAlgebra(partition, 0b0101 if electrons == (1, 1) else 0b0011)
    tracemalloc.start()
    layout = working_layout(active, method)
    equations = Equations(model_space, method, HeldEngine(layout))
    for side in [equations.iterate_ket, equations.iterate_bra][: 1 + equations.has_bra]:
        for iterate in islice(side(lambda _: None), 4):
            equations.amplitudes(iterate.upcoming())
        del iterate
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    counts = {"n_model": layout.n_model, "n_amplitudes": layout.size - layout.n_model}
    foreseen = solver_bytes(partition, method, size=layout.size, **counts)
    assert peak == pytest.approx(foreseen.held + foreseen.saving, rel=0.15)

"""What an engine keeps, and when it lets go."""

import gc
import weakref

import numpy as np
import pytest

from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._algebra.spin_flip import SpinFlip
from bivarmrcc._model.problem import Partition
from bivarmrcc._tensor.engine import TensorEngine
from tests.support import random_hamiltonian

IRREPS = [0, 0, 1, 0, 1]


def engine_at_a_singlet(rng):
    layout = Layout(ActiveAlgebra(Partition(np.array(IRREPS), 1, 2, (1, 1)), 0b0101), 2)
    engine = TensorEngine(random_hamiltonian(IRREPS, rng), layout)
    t, b, x = (v + SpinFlip(layout)(v) for v in 0.1 * rng.normal(size=(3, layout.size)))
    engine.ket(t)
    return engine, t, b, x


@pytest.fixture
def without_collector():
    gc.collect()
    gc.disable()
    yield
    gc.set_debug(0)
    gc.garbage.clear()
    gc.enable()


def test_an_engine_is_freed_by_reference_counting(rng, without_collector):
    engine, _, b, x = engine_at_a_singlet(rng)
    engine.bra(b), engine.spin_square(b), engine.orbital_gradient(b)
    linear = engine.linearize(engine.layout)
    linear.jacobian(x), linear.hessian(b, x), linear.spin_jacobian(x)
    parts = [weakref.ref(part) for part in (engine, engine.addressing, engine.layout.active)]
    del engine, linear
    assert [part() for part in parts] == [None] * 3
    gc.set_debug(gc.DEBUG_SAVEALL)
    gc.collect()
    assert not [each for each in gc.garbage if "bivarmrcc" in str(type(each))]


def test_hessian_products_share_a_backward_pass_while_it_holds(rng, monkeypatch):
    engine, t, b, x = engine_at_a_singlet(rng)
    linear, run, runs = engine.linearize(engine.layout), engine.backward.run, []
    monkeypatch.setattr(engine.backward, "run", lambda *a, **k: runs.append(1) or run(*a, **k))
    first = linear.hessian(b, x)
    assert np.allclose(linear.hessian(b, 2 * x), 2 * first, rtol=0, atol=1e-12)
    assert len(runs) == 1
    b *= 3
    assert np.allclose(linear.hessian(b, x), 3 * first, rtol=0, atol=1e-12)
    engine.ket(2 * t)
    found, sides = linear.hessian(b, x), []
    for step in (1e-5, -1e-5):
        engine.ket(2 * t + step * x)
        sides.append(engine.bra(b))
    assert np.abs(found - (sides[0] - sides[1]) / 2e-5).max() < 1e-7

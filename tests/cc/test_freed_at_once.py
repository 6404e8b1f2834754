"""The large objects of a calculation go by reference counting, without the cycle collector."""

import gc
import weakref
from dataclasses import replace

import pytest

from bivarmrcc._cc.equations import Equations
from bivarmrcc._cc.model_space import ModelSpace
from bivarmrcc._cc.preconditioner import DyallPreconditioner
from bivarmrcc._cc.solver import Solver
from bivarmrcc._determinant.engine import DeterminantEngine
from bivarmrcc._response.jacobian import Jacobian
from tests.support import hydrogen_chain, integrals, mean_field, problem_of, solved


@pytest.fixture
def alive(monkeypatch):
    """The instances that exist. No engine may be made while another lives."""
    instances = weakref.WeakSet()
    for kind in (Solver, ModelSpace, Equations, DyallPreconditioner, DeterminantEngine, Jacobian):

        def watched(self, *args, _original=kind.__init__, **options):
            if isinstance(self, DeterminantEngine):
                assert not any(isinstance(x, DeterminantEngine | Equations) for x in instances)
            instances.add(self)
            _original(self, *args, **options)

        monkeypatch.setattr(kind, "__init__", watched)
    gc.disable()
    yield instances
    gc.enable()


@pytest.mark.parametrize(
    "options",
    [
        {"compare_fci": True},
        {"name": "mrecc", "fois": False},
        {"excited_states": 2},
        {"fois": False, "orbital_adaptive": "before"},
        {"fois": False, "orbital_adaptive": "after", "orbital_condition": "paper"},
    ],
    ids=str,
)
def test_nothing_outlives_a_calculation_or_a_change_of_reference(alive, options):
    problem = problem_of(*integrals(mean_field(hydrogen_chain(4, 3.2))), 1, 2, (1, 1))
    found = solved(replace(problem, reference=0b1010), engine="determinant", **options)
    assert found.reference_changes == 1
    assert not list(alive)

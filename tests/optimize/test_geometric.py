"""What `_optimize` uses of geomeTRIC beyond its documented interface.

If a new release fails here, mend the file that is named before raising the bound in pyproject.toml.
"""

import inspect
from operator import attrgetter
from pathlib import Path

import geometric
import numpy as np
import pytest
from geometric import internal, optimize, params, step
from geometric.molecule import Molecule

from bivarmrcc._model.structure import BOHR_IN_ANGSTROM
from bivarmrcc._optimize.steered import SteeredOptimizer

WATER = np.array([0, 0, 0, 0, 1.43, 1.11, 0, -1.43, 1.11])
GRADIENT = np.array([0, 0, -0.02, 0, 0.01, 0.01, 0, -0.01, 0.01])
ELSEWHERE = WATER - 0.7 * GRADIENT
USED = {
    "steered.py": "X engine newCartesian calcEnergyForce",
    "proposer.py": "Xprev Eprev H gradx trust state Iteration params.transition step evaluateStep "
    "prepareFirstStep calcGradNorm IC.wilsonB IC.GInverse IC.calcGrad IC.haveConstraints "
    "IC.maxConstraintViolation",
    "remaining.py": "IC.Vecs IC.Prims.Internals IC.calcDiff IC.guess_hessian",
    "held.py": "checkCoordinateSystem IC.build_dlc IC.Prims.cPrims IC.Prims.reorderPrimitives",
}


def broken(what):
    return f"geomeTRIC {geometric.__version__} {what}"


@pytest.fixture
def optimizer():
    """After one step, which was steered elsewhere."""
    molecule = Molecule()
    molecule.elem, molecule.xyzs = ["O", "H", "H"], [WATER.reshape(3, 3) * BOHR_IN_ANGSTROM]
    molecule.build_topology()
    system = internal.DelocalizedInternalCoordinates(molecule, build=True)
    options = params.OptParams(hessian="never", frequency=False, subfrctor=0)
    optimizer = SteeredOptimizer(WATER.copy(), molecule, system, options, ELSEWHERE.copy)
    optimizer.receive(-1.0, GRADIENT)
    optimizer.prepareFirstStep()
    optimizer.step()
    return optimizer


def test_a_step_can_be_changed_and_is_learnt_as_it_was_taken(optimizer):
    assert np.array_equal(optimizer.X, ELSEWHERE), broken(
        "no longer steps through Optimizer.newCartesian, which steered.py overrides"
    )
    taken = optimizer.IC.calcDiff(ELSEWHERE, WATER)
    assert taken == pytest.approx(optimizer.Y - optimizer.Yprev), broken(
        "keeps its own step, and not the one that steered.py has put in its place"
    )
    assert optimizer.state == optimize.OPT_STATE.NEEDS_EVALUATION, broken(
        "no longer says that it waits for a gradient, as proposer.py expects"
    )
    optimizer.receive(-1.0003, 0.5 * GRADIENT)
    assert optimizer.gradx == pytest.approx(0.5 * GRADIENT), broken(
        "no longer takes the gradient from Engine.calc as it is, as steered.py expects"
    )
    optimizer.evaluateStep()
    assert not list(Path().iterdir()), broken("writes files of its own")


def test_the_attributes_that_are_used_exist(optimizer):
    for file, names in USED.items():
        for name in names.split():
            try:
                attrgetter(name)(optimizer)
            except AttributeError:
                pytest.fail(broken(f"has no Optimizer.{name}, which {file} uses"))


@pytest.mark.parametrize(
    ("name", "first"),
    [("get_delta_prime_trm", ["v", "X", "G", "H", "IC"]), ("calc_drms_dmax", ["Xnew", "Xold"])],
)
def test_the_functions_that_are_called_keep_their_arguments(name, first):
    assert hasattr(step, name), broken(f"has no step.{name}, which proposer.py calls")
    found = list(inspect.signature(getattr(step, name)).parameters)
    assert found[: len(first)] == first, broken(f"changed step.{name}, which proposer.py calls")


def test_the_primitive_coordinates_keep_their_names(optimizer):
    """remaining.py would silently take any other for a soft contact."""
    for name in ("Distance", "Angle", "LinearAngle", "OutOfPlane", "Dihedral"):
        assert hasattr(internal, name), broken(f"has no {name}, which remaining.py looks for")
    atoms = [
        (type(each).__name__, *(getattr(each, x) for x in "abcd" if hasattr(each, x)))
        for each in optimizer.IC.Prims.Internals
    ]
    assert ("Distance", 0, 1) in atoms and ("Angle", 1, 0, 2) in atoms, broken(
        "no longer calls a coordinate's atoms a, b, c and d, as remaining.py and held.py expect"
    )

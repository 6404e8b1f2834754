"""Newton's method without a trust radius, which converges to a saddle point as to a minimum.

A symmetric solution can be a minimum in its point group, and a saddle in a subgroup. A vibration
must follow that solution, and not slide down to one that has broken the symmetry on its own.
"""

from typing import TypeVar

import numpy as np

from .._model.arrays import Floats
from .subspace import Subspace
from .trust_region import Surface

_MAX_ITERATIONS, _MAX_VECTORS = 20, 100
_LONGEST_STEP = 0.2
_FLAT = 1e-7  # the curvature of a rotation that changes nothing

_Point = TypeVar("_Point", bound=Surface)


def nearest_stationary(start: _Point, tolerance: float) -> _Point:
    """Or the `start` itself, if none is near."""
    point = start
    for _ in range(_MAX_ITERATIONS):
        if np.linalg.norm(point.gradient) < tolerance:
            return point
        step = _newton_step(point)
        point = point.moved(step / max(1.0, float(np.linalg.norm(step)) / _LONGEST_STEP))
    return start


def _newton_step(point: Surface) -> Floats:
    """Solves H x = −g to a thousandth, in a growing subspace."""
    gradient, diagonal = point.gradient, np.maximum(np.abs(point.hessian_diagonal()), 2e-3)
    subspace = Subspace(point.hessian_product, len(gradient), _MAX_VECTORS)
    enough = 1e-3 * float(np.linalg.norm(gradient))
    step, _ = subspace.solve_symmetric(-gradient, lambda left: left / diagonal, enough, _FLAT)
    return step

"""Broyden's method for a few equations, whose Jacobian is held whole and is not symmetric.

It seeks a root. `trust_region.py` seeks a minimum, and so needs an energy and a symmetric Hessian.
"""

import numpy as np

from .._model.arrays import Floats


def bounded_step(jacobian: Floats, gradient: Floats, radius: float, negligible: float) -> Floats:
    """The x, no longer than `radius`, that brings gradient + jacobian @ x nearest to zero.

    This is the Levenberg–Marquardt step. A mode whose gradient is `negligible` is left alone.
    """
    left, values, right = np.linalg.svd(jacobian)
    components = gradient @ left
    components[np.abs(components) < negligible] = 0.0
    damping = 1e-9
    while np.linalg.norm(step := components * values / (values**2 + damping**2)) > radius:
        damping *= 1.5
    return -step @ right


def broyden_update(jacobian: Floats, step: Floats, change: Floats) -> Floats:
    """The nearest matrix that maps `step` to the `change` of the gradient that it caused."""
    return jacobian + np.outer(change - jacobian @ step, step) / (step @ step)

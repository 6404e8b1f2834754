"""The dipole polarizability, with the orbitals held fixed."""

import numpy as np

from .._model.arrays import Floats
from .jacobian import Jacobian


def polarizability(jacobian: Jacobian, frequency: float, tolerance: float) -> tuple[Floats, bool]:
    """One irrep's share of α[X, Y] at ω = `frequency`, and whether it converged.

    X and Y are Cartesian axes, and A, F, ξ and η are defined in jacobian.py. The amplitudes'
    response t_X(ω) to a field along X solves (A − ω) t_X(ω) = −ξ_X, and

        α_XY = −½ Σ_±ω [η_X·t_Y(ω) + η_Y·t_X(−ω) + t_X(−ω)·F t_Y(ω)]
    """
    terms, converged = jacobian.dipole_terms, True
    t: dict[tuple[int, float], Floats] = {}
    for axis, (xi, _) in terms.items():
        for omega in {frequency, -frequency}:
            t[axis, omega], solved = jacobian.solve(-xi, omega, tolerance)
            converged &= solved
    half = np.zeros((3, 3))
    for y in terms:
        curvature = jacobian.hessian(t[y, frequency])
        for x, (_, eta) in terms.items():
            half[x, y] = eta @ (t[y, frequency] + t[y, -frequency]) + t[x, -frequency] @ curvature
    return -0.5 * (half + half.T), converged

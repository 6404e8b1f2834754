"""The dipole polarizability, with the orbitals held fixed."""

from collections.abc import Sequence

import numpy as np

from .._model.arrays import Floats
from .._native.vectors import dot
from .checkpoint import ResponseCheckpoint
from .jacobian import Jacobian


def polarizabilities(
    jacobian: Jacobian,
    frequencies: Sequence[float],
    tolerance: float,
    checkpoint: ResponseCheckpoint,
) -> Floats:
    """One block's share of α[frequency, X, Y], with NaN where it did not converge.

    X and Y are Cartesian axes, and A, F, ξ and η are defined in jacobian.py. The amplitudes'
    response t_X(ω) to a field along X solves (A − ω) t_X(ω) = −ξ_X, and

        α_XY = −½ Σ_±ω [η_X·t_Y(ω) + η_Y·t_X(−ω) + t_X(−ω)·F t_Y(ω)]
    """
    finished_name, vectors_name = f"shares_{jacobian.name}", f"responses_{jacobian.name}"
    finished = checkpoint.recall(finished_name, 9)
    checkpoint.write(finished_name, finished)
    terms = jacobian.dipole_terms() if len(finished) < len(frequencies) else {}
    space, t = jacobian.subspace(), dict[tuple[int, float], Floats]()
    unfinished: list[tuple[Floats, float]] = []

    def so_far() -> list[Floats]:
        rough = (space.galerkin(xi, omega) for xi, omega in unfinished)
        return [*t.values(), *map(space.vector, rough)]

    space.extend(checkpoint.recall(vectors_name, jacobian.size))
    checkpoint.follow(vectors_name, so_far)
    for frequency in frequencies[len(finished) :]:
        converged, half = True, np.zeros((3, 3))
        t.clear()
        for axis, (xi, _) in terms.items():
            for omega in sorted({frequency, -frequency}):
                unfinished[:] = [(xi, omega)]
                t[axis, omega], solved = space.solve(-xi, omega, jacobian.precondition, tolerance)
                converged &= solved
        for y in terms:
            curvature = jacobian.hessian(t[y, frequency])
            for x, (_, eta) in terms.items():
                half[x, y] = dot(eta, t[y, frequency]) + dot(eta, t[y, -frequency])
                half[x, y] += dot(t[x, -frequency], curvature)
        finished.append(-0.5 * (half + half.T).ravel() if converged else np.full(9, np.nan))
    checkpoint.erase(vectors_name)
    return np.reshape(finished[: len(frequencies)], (-1, 3, 3))

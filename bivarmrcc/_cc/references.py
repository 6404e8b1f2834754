"""When another model determinant should take the place of the formal reference."""

import numpy as np

from .._algebra.active import MODEL, ActiveAlgebra
from .._ci.states import OUTWEIGHED
from .._model.arrays import Floats, Ints

# Before convergence c still moves: (residual below which, ratio above which) a change is safe.
_CLEARLY_OUTWEIGHED = ((3e-3, 1.25), (3e-2, 2.0))
# A reference favours itself in the lower of two coupled states, and so its partner in the upper.
# There the other determinant leads whichever is the reference, by up to this much.
_BIAS_IN_UPPER_STATES = 2.0
_EQUIVALENT = 1e-3  # the relative difference of two CASCI coefficients that symmetry makes equal


def determinants_of(active: ActiveAlgebra) -> Ints:
    """The active bits of each element of c."""
    return active.monomials(MODEL) ^ np.uint64(active.reference)


def mirror(active: ActiveAlgebra, determinant: int) -> int:
    """With α and β exchanged. As a reference it gives the same energy."""
    return int(active.flipped(np.array([determinant], dtype=np.uint64))[0][0])


def candidates(active: ActiveAlgebra, c: Floats) -> Floats:
    """c without the reference and its mirror image."""
    same = active.reference, mirror(active, active.reference)
    return np.where(np.isin(determinants_of(active), np.array(same, dtype=np.uint64)), 0.0, c)


def challengers(active: ActiveAlgebra, c: Floats, casci: Floats, *, is_upper: bool) -> Floats:
    """c with only the determinants that may take over. `casci` is the start, with c_0 = 1."""
    others = candidates(active, c)
    if is_upper:
        others[(abs(c) < _BIAS_IN_UPPER_STATES) | (abs(abs(casci) - 1) < _EQUIVALENT)] = 0.0
    return others


def is_outweighed(ratio: float, residual: float, *, converged: bool) -> bool:
    """By a coefficient that is `ratio` times the reference's."""
    clearly = any(residual < small and ratio > large for small, large in _CLEARLY_OUTWEIGHED)
    return clearly or (converged and ratio > OUTWEIGHED)

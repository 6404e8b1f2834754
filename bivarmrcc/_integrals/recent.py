"""What was lately made from a large molecule's vectors, and spares another pass over them."""

from collections import deque

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.integrals import Integrals

_KEPT = 3
_SMALL_SPACE = 64  # orbitals
_MOST_ORBITALS = 16  # in which a density may differ from a known one
ROUNDING = 1e-13  # of a density, beside its norm


class RecentFields:
    """Most densities repeat an earlier one, or differ from it in a few orbitals."""

    def __init__(self) -> None:
        self._known: deque[tuple[Floats, Floats]] = deque(maxlen=_KEPT)

    def add(self, density: Floats, field: Floats) -> None:
        self._known.appendleft((density.copy(), field.copy()))

    def nearest(self, density: Floats) -> tuple[Floats | None, Floats]:
        """What is left of the density, or None if nothing is, and the field of the known part.

        The rank of a difference shows in its products with a few random vectors.
        """
        probes = np.random.default_rng(0).normal(size=(len(density), _MOST_ORBITALS + 1))
        floor = ROUNDING * np.linalg.norm(density)
        known = [(np.zeros(density.shape),) * 2, *self._known]
        ranks = [np.linalg.matrix_rank((density - each) @ probes, floor) for each, _ in known]
        base, field = known[int(np.argmin(ranks))]
        return (density - base if min(ranks) else None), field.copy()


class RecentSpaces:
    """The integrals of a valence or an active space serve all orbitals that lie within it."""

    def __init__(self) -> None:
        self._known: deque[tuple[Floats, Integrals]] = deque(maxlen=_KEPT)

    def add(self, coefficients: Floats, integrals: Integrals) -> None:
        if 0 < coefficients.shape[1] <= _SMALL_SPACE:
            self._known.appendleft((coefficients.copy(), integrals))

    def transformed(self, coefficients: Floats, irreps: Ints) -> Integrals | None:
        """None if no known space holds these columns."""
        for space, integrals in self._known:
            if len(irreps) <= space.shape[1] and set(irreps) <= set(integrals.irreps):
                rotation = np.linalg.lstsq(space, coefficients)[0]
                error = np.linalg.norm(space @ rotation - coefficients)
                if error <= ROUNDING * np.linalg.norm(coefficients):
                    return integrals.transformed(rotation, irreps)
        return None

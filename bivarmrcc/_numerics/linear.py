"""Symmetric linear equations A x = b, from products alone. A may be indefinite or singular."""

from collections.abc import Callable, Sequence

import numpy as np

from .._model.arrays import Floats
from .subspace import Subspace

_SINGULAR = 1e-9  # an eigenvalue of A
_CAPACITY, _RESTARTS = 120, 10


class SymmetricEquations:
    """Solved exactly within a growing subspace, which serves every right-hand side."""

    def __init__(
        self,
        product: Callable[[Floats], Floats],
        precondition: Callable[[Floats], Floats],
        size: int,
        seeds: Sequence[Floats] = (),
    ) -> None:
        """`seeds` are directions in which the preconditioner is known to be wrong."""
        self._precondition, self._seeds = precondition, seeds
        self._subspace = Subspace(product, size, len(seeds) + _CAPACITY)
        self._subspace.extend(seeds)

    def solve(self, target: Floats, tolerance: float) -> tuple[Floats, float]:
        """x, and the length of b − A x. That stays above `tolerance` if there is no solution."""
        subspace, solution = self._subspace, np.zeros_like(target)
        for _ in range(_RESTARTS):
            step, target = subspace.solve_symmetric(
                target, self._precondition, tolerance, _SINGULAR
            )
            solution += step
            if np.linalg.norm(target) < tolerance or subspace.count < len(self._seeds) + _CAPACITY:
                break
            subspace.clear()
            subspace.extend(self._seeds)
        return solution, float(np.linalg.norm(target))

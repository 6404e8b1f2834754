"""Functions of a model-space operator C = 1 + (nilpotent), all finite polynomials."""

import numpy as np

from .._ci.bits import popcount
from .._model.arrays import Floats
from .active import MODEL, ActiveAlgebra
from .layout import Layout


class ModelOperators:
    def __init__(self, active: ActiveAlgebra) -> None:
        self.products = Layout(active, 0).internal
        self._rank = popcount(active.monomials(MODEL)) // 2
        self._newton_steps = max(int(self._rank.max()).bit_length() - 1, 0)
        self._reciprocal_rank = np.where(self._rank, 1 / np.maximum(self._rank, 1), 0.0)

    def inverse(self, c: Floats) -> Floats:
        """2 − C is right to rank 1, and each Newton step more than doubles that."""
        result = -c
        result[0] = 1.0
        for _ in range(self._newton_steps):
            result = 2 * result - self.products.times(result, self.products.times(c, result))
        return result

    def log(self, c: Floats, inverse: Floats) -> Floats:
        """The rank operator N is a derivation: N ln C = C⁻¹ N C."""
        return self.products.times(inverse, self._rank * c) * self._reciprocal_rank

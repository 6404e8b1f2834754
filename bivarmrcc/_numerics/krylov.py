"""GMRES over the rows of a `History`, for the Newton steps that take over when DIIS stalls."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._model.arrays import Floats
from .._native.vectors import norm
from .history import History

_ROUNDING = float(np.finfo(np.float32).eps) / 2


@dataclass(frozen=True)
class Approximation:
    """To the x of operator(x) = target. It is valid until the next one is asked for."""

    history: History
    weights: Floats  # of the history's rows
    residual: float  # an upper bound on the length of target − operator(x)

    def vector(self) -> Floats:
        result = np.zeros(self.history.size)
        self.history.add_to(result, self.weights)
        return result


def gmres(
    operator: Callable[[Floats], Floats], target: Floats, history: History
) -> Iterator[Approximation]:
    """The best x after each product, until the history is full or its precision is used up.

    The history's rows v_j are orthonormal, and operator(v_j) = Σ_i v_i h[i, j] but for the rounding
    of v_(j+1), where h is upper Hessenberg. The operator's result is overwritten.
    """
    history.count, vector, length = 0, target, norm(target)
    h, wanted = np.zeros((history.capacity + 1, history.capacity)), np.zeros(history.capacity + 1)
    wanted[0] = length
    for n in range(1, history.capacity + 1):
        history.append(vector, 1 / (length or 1.0))
        vector = np.zeros(history.size)
        history.add_to(vector, np.ones(1))
        vector = operator(vector)
        for _ in range(2):
            overlaps = history.dots(vector)
            history.add_to(vector, -overlaps)
            h[:n, n - 1] += overlaps
        h[n, n - 1] = length = norm(vector)
        if not np.isfinite(length):
            return
        weights = np.linalg.lstsq(h[: n + 1, :n], wanted[: n + 1])[0]
        left = float(np.linalg.norm(wanted[: n + 1] - h[: n + 1, :n] @ weights))
        rounding = _ROUNDING * float(wanted[0] + np.abs(np.diag(h, -1)[:n] * weights).sum())
        yield Approximation(history, weights, left + rounding)
        if left <= rounding or not length:
            return

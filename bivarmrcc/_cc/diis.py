"""Pulay's direct inversion in the iterative subspace."""

import numpy as np

from .._model.arrays import Floats

HISTORY = 12


class DIIS:
    def __init__(self, size: int, history: int = HISTORY) -> None:
        self._points, self._steps = np.empty((2, history, size))
        self._overlaps = np.empty((history, history))  # of the steps
        self._seen = 0

    def reset(self) -> None:
        self._seen = 0

    def extrapolate(self, point: Floats, step: Floats) -> Floats:
        """The combination of past `point + step` whose combined step is shortest.

        With B the overlaps of the steps, its weights are B⁻¹ (1, …, 1), scaled to add up to 1.
        """
        slot = self._seen % len(self._points)
        self._seen += 1
        n = min(self._seen, len(self._points))
        np.add(point, step, out=self._points[slot])
        self._steps[slot] = step
        self._overlaps[slot, :n] = self._overlaps[:n, slot] = self._steps[:n] @ step
        lengths = np.sqrt(np.diag(self._overlaps)[:n])
        if not lengths.all():
            return point + step
        # Scaled to unit steps, the matrix is ill-conditioned only by real linear dependence.
        scaled = self._overlaps[:n, :n] / np.outer(lengths, lengths) + 1e-13 * np.eye(n)
        weights = np.linalg.solve(scaled, 1 / lengths) / lengths
        return weights / weights.sum() @ self._points[:n]

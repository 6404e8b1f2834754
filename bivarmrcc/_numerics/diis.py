"""Pulay's direct inversion in the iterative subspace.

From the points x_i and their steps s_i, the next point is Σ w_i (x_i + s_i), with the weights that
add up to 1 and make Σ w_i s_i shortest. Every point is thus the first one plus a combination of
steps. So only steps are stored, and a small matrix says where each x_i + s_i lies. When the
history is full, the latest of those places are stored too, and the older steps can go.
"""

import numpy as np

from .._model.arrays import Floats
from .._native.vectors import copied
from .history import History
from .subspace import bordered

HISTORY = 16  # older steps say little about equations that are not linear


class DIIS:
    """Extrapolates over at most `window` steps. It empties the history that it is given."""

    def __init__(self, history: History, window: int = HISTORY) -> None:
        self._history, self._window = history, window
        history.count = 0
        # The steps in use are the history's last rows.
        self._overlaps: Floats = np.zeros((0, 0))  # [step, step]
        self._places: Floats = np.zeros((0, 0))  # [step, row]: x_i + s_i less the present point

    def extrapolate(self, point: Floats, step: Floats, damping: float = 1.0) -> Floats:
        """The next point. `point` must be the one that the last call gave."""
        history = self._history
        self._keep_latest(self._window - 1)
        if history.count == history.capacity:
            self._make_room()
        history.append(step, damping)
        self._overlaps = bordered(self._overlaps)
        self._overlaps[-1] = self._overlaps[:, -1] = history.dots_with_last(
            history.count - len(self._overlaps)
        )
        self._places = bordered(self._places)
        self._places[-1, -1] = 1.0
        move = self._weights() @ self._places
        self._places -= move
        result = copied(point)
        history.add_to(result, move)
        return result

    def _weights(self) -> Floats:
        """With B the overlaps of the steps, B⁻¹ (1, …, 1), scaled to add up to 1."""
        lengths = np.sqrt(np.diag(self._overlaps))
        if not lengths.all():
            return np.eye(len(lengths))[-1]
        # Scaled to unit steps, the matrix is ill-conditioned only by real linear dependence.
        scaled = self._overlaps / np.outer(lengths, lengths) + 1e-13 * np.eye(len(lengths))
        weights = np.linalg.solve(scaled, 1 / lengths) / lengths
        return weights / weights.sum()

    def _keep_latest(self, count: int) -> None:
        self._overlaps, self._places = self._overlaps[-count:, -count:], self._places[-count:]

    def _make_room(self) -> None:
        """Frees a quarter of the history: the rows become some places, and then their steps."""
        self._keep_latest(3 * self._history.capacity // 8)
        kept, rows = self._places.shape
        self._history.mix(np.vstack([self._places, np.eye(rows)[-kept:]]))
        self._places = np.eye(kept, 2 * kept)

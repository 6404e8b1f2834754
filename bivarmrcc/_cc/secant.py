"""Short secant steps on the model space's equations, between which T is converged anew."""

import numpy as np

from .._model.arrays import Floats

_LONGEST_MOVE = 0.15  # of a model vector that is normalised against the start
_REMEMBERED = 8


class Secant:
    """Anderson's form of the method, on the model vectors [side, determinant] of ket and bra.

    With T converged their equations are an eigenvalue problem, so that short steps end at the
    nearest root. As in anchored.py, the vectors are scaled to the overlap 1 with the start.
    `DIIS` cannot serve, since it stores no points and so must make every move in full.
    """

    def __init__(self, start: Floats) -> None:
        self._anchors = start / np.linalg.norm(start, axis=1, keepdims=True)
        self._points: list[Floats] = []
        self._steps: list[Floats] = []
        self.last_move = np.inf

    def advance(self, vectors: Floats, steps: Floats) -> Floats:
        """The next vectors, from the present ones and their quasi-Newton steps."""
        scale = 1 / self._overlaps(vectors)
        point = scale * vectors
        step = scale * (steps - self._overlaps(steps) * point)
        self._points = [*self._points, point.ravel()][-_REMEMBERED:]
        self._steps = [*self._steps, step.ravel()][-_REMEMBERED:]
        moves, changes = (np.diff(x, axis=0).T for x in (self._points, self._steps))
        weights = np.linalg.lstsq(changes, step.ravel(), rcond=1e-4)[0]
        move = step - ((moves + changes) @ weights).reshape(step.shape)
        length = float(np.linalg.norm(move[0]))
        self.last_move = length if len(self._points) > 1 else np.inf  # the first is only a probe
        point = point + move * (_LONGEST_MOVE / max(length, _LONGEST_MOVE))
        return point / point[:, :1]

    def _overlaps(self, vectors: Floats) -> Floats:
        return np.sum(self._anchors * vectors, axis=1, keepdims=True)

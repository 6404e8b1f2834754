"""What the response equations have found so far, for a checkpoint."""

from collections.abc import Callable

import numpy as np

from .._model.arrays import Floats
from .._numerics.subspace import real_parts


class ResponseCheckpoint:
    """Named matrices. Those that hold vectors are only starts: a restart checks each by a product.

    An entry is a function that gives the rows, and is called only when a checkpoint is written.
    """

    def __init__(self, earlier: dict[str, Floats] | None = None) -> None:
        self._earlier = earlier or {}
        self._entries: dict[str, Callable[[], list[Floats]] | None] = {}

    def recall(self, name: str, length: int) -> list[Floats]:
        """The checkpoint's rows, if it has some of this length."""
        rows = self._earlier.get(name, np.zeros(0))
        usable = rows.shape[1:] == (length,) and np.isfinite(rows).all()
        return list(np.ascontiguousarray(rows, dtype=float)) if usable else []

    def follow(self, name: str, rows: Callable[[], list[Floats]]) -> None:
        self._entries[name] = rows

    def write(self, name: str, rows: list[Floats]) -> None:
        self._entries[name] = lambda: rows

    def erase(self, name: str) -> None:
        self._entries[name] = None

    def clear(self) -> None:
        """Its functions refer to the solvers, and those to it."""
        self._entries = {}

    def contents(self) -> dict[str, Floats]:
        """With what the earlier checkpoint had and this run has not yet come to."""
        result = dict(self._earlier)
        for name, rows in self._entries.items():
            if rows is None:
                result.pop(name, None)
            elif parts := [part for row in rows() for part in real_parts(row)]:
                result[name] = np.array(parts)
        return result

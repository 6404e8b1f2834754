"""The elements that an iteration varies, as one vector without gaps or repeats."""

from collections.abc import Sequence

import numpy as np

from .._algebra.spin_flip import SpinFlip
from .._model.arrays import Flags, Floats
from .._native.vectors import assign


class Unknowns:
    """Of some rows [layout.size]: all of their elements, or those in `varied` [row, layout.size].

    With a `flip` the rows are even under it, and stay so exactly.
    """

    def __init__(self, varied: Flags | None, flip: SpinFlip | None) -> None:
        self._varied, self._flip = varied, flip

    def packed(self, rows: Sequence[Floats]) -> Floats:
        """It may be one of the `rows` itself."""
        if self._varied is not None:
            rows = [row[varied] for row, varied in zip(rows, self._varied, strict=True)]
        elif self._flip:
            rows = [self._flip.packed(row, 1) for row in rows]
        return rows[0] if len(rows) == 1 else np.concatenate(rows)

    def write(self, point: Floats, rows: Floats) -> None:
        """The reverse of `packed`, in place."""
        if self._varied is not None:
            rows[self._varied] = point
        for row, part in zip(rows, np.array_split(point, len(rows)), strict=True):
            if self._varied is None and self._flip:
                self._flip.unpacked(part, 1, row)
            elif self._varied is None:
                assign(row, part)
            elif self._flip:
                self._flip.add_image(row, 1)
                assign(row, row, 0.5)

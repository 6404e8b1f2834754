"""One block of memory for the arrays that live only during a run of a program.

The system takes a large array back when it is freed, and clears every page of the next one. That
costs several percent of an iteration, so such arrays get fixed places in a block that is kept.
"""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from .._model.arrays import Floats
from .._native.contraction import aligned_zeros

_CACHE_LINE = 8  # numbers


class Life(NamedTuple):
    size: int
    first: int  # the first and the last stage that need the array
    last: int


class Places(NamedTuple):
    spans: dict[Hashable, slice]
    size: int


def place(arrays: Mapping[Hashable, Life]) -> Places:
    """The largest goes first, and each into the lowest gap that is free throughout its life."""
    spans: dict[Hashable, slice] = {}
    placed: list[tuple[int, int, Life]] = []
    for name, own in sorted(arrays.items(), key=lambda item: -item[1].size):
        start = 0
        for low, high, other in sorted(placed):
            if other.first <= own.last and own.first <= other.last:
                if start + own.size <= low:
                    break
                start = max(start, high)
        spans[name] = slice(start, start + own.size)
        placed.append((start, start + own.size + -own.size % _CACHE_LINE, own))
    return Places(spans, max((span.stop for span in spans.values()), default=0))


class Arena:
    def __init__(self) -> None:
        self.release()

    def release(self) -> None:
        self.memory: Floats = np.zeros(0)

    def arrays(self, places: Places) -> dict[Hashable, Floats]:
        """They hold anything at first, and are valid until the next call."""
        if places.size > len(self.memory):
            self.release()  # make room first
            self.memory = aligned_zeros(places.size)
        return {name: self.memory[span] for name, span in places.spans.items()}

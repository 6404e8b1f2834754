"""How far the (T) correction has got, which is all that its checkpoint needs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TriplesSum:
    energy: float  # of the batches so far
    n_done: int  # their elements of level 3
    n_elements: int

    @property
    def is_complete(self) -> bool:
        return self.n_done == self.n_elements

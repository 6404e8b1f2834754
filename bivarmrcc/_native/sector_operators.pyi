from collections.abc import Sequence

from .._model.arrays import Floats, Ints

class InternalProducts:
    def __init__(self, sectors: Ints, alpha: Ints, beta: Ints, n_model: int) -> None: ...
    def times(self, model: Floats, vector: Floats, out: Floats | None = None) -> Floats: ...
    def transposed(self, model: Floats, vector: Floats, out: Floats | None = None) -> Floats: ...
    def overlaps(self, bra: Floats, ket: Floats) -> Floats: ...

class Resolvent:
    def __init__(self, blocks: Sequence[tuple[int, int, Floats | None, Floats | None]]) -> None: ...
    def __call__(
        self,
        vector: Floats,
        result: Floats | None,
        frequency: float,
        smallest: float,
        level_shift: float,
    ) -> Floats: ...

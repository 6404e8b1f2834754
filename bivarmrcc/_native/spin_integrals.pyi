from .._integrals.pairs import PairBlocks
from .._model.arrays import Floats, Ints

class SpinIntegrals:
    def __init__(
        self, two_body: PairBlocks, first: Ints, last: Ints, bra: Floats, ket: Floats
    ) -> None: ...
    def __call__(self, *indices: Ints) -> Floats: ...

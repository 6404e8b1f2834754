from .._model.arrays import Floats, Ints
from .._model.integrals import PairIntegrals

class SpinIntegrals:
    def __init__(
        self, two_body: PairIntegrals, first: Ints, last: Ints, bra: Floats, ket: Floats
    ) -> None: ...
    def __call__(self, *indices: Ints) -> Floats: ...

from .._model.arrays import Floats, Ints

def add_flipped(
    data: Floats, parity: float, blocks: Ints, holes: Ints, particles: Ints, monomials: Ints
) -> None: ...

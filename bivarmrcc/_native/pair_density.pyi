from .._model.arrays import Floats, Ints

def add_terms(
    data: Floats,
    row_start: Ints,
    position: Ints,
    p: Ints,
    q: Ints,
    r: Ints,
    s: Ints,
    weights: Floats,
) -> None: ...

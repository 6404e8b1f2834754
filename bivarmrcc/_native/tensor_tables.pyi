from .._model.arrays import Ints

def vertex_terms(
    start: int,
    stop: int,
    blocks: Ints,
    holes: tuple[Ints, ...],
    particles: tuple[Ints, ...],
    creators: Ints,
    annihilators: Ints,
) -> Ints: ...

from collections.abc import Sequence
from typing import Any

from .._model.arrays import Floats, Ints

class BlockKernel:
    def __init__(
        self,
        indices: Any,
        holes: Ints,
        tiles: Ints,
        hole_energies: Floats,
        particle_energies: Floats,
        products: Sequence[tuple[Floats, Floats]],
        first: Ints,
        resolvents: Sequence[tuple[Floats, Floats, Floats] | None],
    ) -> None: ...
    def __call__(self, blocks: Ints) -> Floats: ...

def gather_amplitudes(
    out: Floats,
    ket: Floats,
    rows: tuple[Ints, Ints],
    lines: tuple[Ints, Ints],
    places: tuple[Ints, ...],
    block_starts: Ints,
    particle_counts: Ints,
) -> None: ...

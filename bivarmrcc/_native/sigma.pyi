from .._ci.strings import Hops, Links, Strings
from .._integrals.pairs import PairBlocks
from .._model.arrays import Floats, Ints

class SpinTables:
    diagonal: Floats
    def __init__(
        self,
        strings: Strings,
        links: Links,
        one_body: Floats,
        two_body: PairBlocks,
        scatter: Ints,
        scatter_start: Ints,
    ) -> None: ...

def apply_hamiltonian(
    alpha: SpinTables,
    beta: SpinTables,
    irrep: int,
    row_start: Ints,
    vector: Floats,
    level_in: int,
    level_out: int,
) -> Floats: ...
def apply_spin_exchange(
    alpha_strings: Strings,
    alpha_links: Links,
    beta_hops: Hops,
    irrep: int,
    row_start: Ints,
    vector: Floats,
) -> Floats: ...
def padded_width(n_pairs: int) -> int: ...

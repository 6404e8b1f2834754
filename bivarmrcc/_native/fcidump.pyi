from .._integrals.pairs import PairBlocks
from .._model.arrays import Flags, Floats, Ints

class BadLine(Exception): ...

class BodyParser:
    line: int
    core_energy: float
    n_two_body: int
    n_one_body: int
    n_core_lines: int
    n_parallel: int
    n_antiparallel: int
    ends_with_core_energy: bool
    ends_with_two_body: bool
    diagonal: Floats
    one_body: Floats
    one_body_listed: Flags
    orbital_energies: Floats  # NaN where not listed
    coupled: Flags  # [a, b, c, d]: a significant integral joins orbitals of these classes
    exchange_forms: Ints  # [p > q]: bit 1 for (pq|pq), 2 for (pq|qp), 4 for that and (qp|pq)
    def __init__(self, classes: Ints, two_body: PairBlocks | None, negligible: float) -> None: ...
    def gather(
        self, pair_irrep: Ints, row_start: Ints, column_start: Ints, data: Floats
    ) -> None: ...
    def feed(self, block: bytes) -> None: ...
    def finish(self) -> None: ...

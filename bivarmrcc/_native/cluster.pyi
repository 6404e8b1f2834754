from .._ci.strings import Strings
from .._model.arrays import Floats, Ints

class Products:
    def __init__(self, table: Ints, start: Ints, to: int) -> None: ...

class ClusterKernel:
    def __init__(self, alpha_strings: Strings, beta_table: Ints, beta_range: Ints) -> None: ...
    def set_rows(
        self,
        alpha: Products,
        rows: Ints,
        out: Floats,
        x: Floats,
        y: Floats,
        row_start: Ints,
        irrep_i: int,
        irrep_j: int,
        level_i: int,
        level_k: int,
    ) -> None: ...

def exponentiate_row(out: Floats, exponent: Floats, table: Ints) -> None: ...

from ctypes import c_void_p
from typing import Any, Literal

from .._model.arrays import Floats, Ints

class Side:
    def __init__(self, basis: Any, address: Ints) -> None: ...

class ShellIntegrals:
    def __init__(
        self, function: int, optimiser: c_void_p, atm: Ints, bas: Ints, env: Floats
    ) -> None: ...
    def add(
        self,
        bra: Side,
        ket: Side,
        out: Floats,
        part: Literal["all", "symmetric", "diagonal"] = "all",
    ) -> None: ...

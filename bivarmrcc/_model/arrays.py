"""Array type names."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[Any]

# Irreps are labelled 0 to 7 so that a direct product is a bitwise XOR.
N_IRREPS = 8

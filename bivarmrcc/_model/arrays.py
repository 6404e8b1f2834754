"""Array type names, and the labels of irreps. Shapes are named where an array is defined."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]  # indices and counts; bit masks are unsigned
Flags: TypeAlias = NDArray[np.bool_]
Numbers: TypeAlias = Floats | Ints

# Irreps are labelled 0 to 7 so that a direct product is a bitwise XOR.
N_IRREPS = 8


def members(irreps: Ints) -> list[Ints]:
    """For each irrep, the positions that carry its label."""
    return [np.flatnonzero(irreps == irrep) for irrep in range(N_IRREPS)]

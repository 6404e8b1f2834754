"""Some rows of the matrix (pq|rs), in the form in which compiled code looks them up."""

from typing import NamedTuple

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.integrals import Integrals
from .._native.matrix_product import multiply_transposed
from .cholesky import CholeskyIntegrals
from .exact import PairIntegrals


class IntegralTable(NamedTuple):
    """(pq|rs) = data[row_start[p, q] + position[r, s]], where the two pairs share their irrep."""

    data: Floats
    row_start: Ints
    position: Ints


def integral_table(integrals: Integrals, p: Ints, q: Ints, stop: int) -> IntegralTable:
    """It has at least the rows of the pairs (p[k], q[k]), for all r and s below `stop`."""
    if isinstance(integrals, PairIntegrals):
        return IntegralTable(integrals.data, integrals.row_start, integrals.position)
    assert isinstance(integrals, CholeskyIntegrals)
    irrep = integrals.pair_irrep[p, q]
    widths = np.array([np.searchsorted(r, stop) for r, _ in integrals.pairs])
    data, done = np.empty(widths[irrep].sum()), 0
    row_start = np.zeros_like(integrals.position)
    for g in np.unique(irrep).tolist():
        first, second, width = p[irrep == g], q[irrep == g], widths[g]
        rows = data[done : done + len(first) * width].reshape(len(first), width)
        vectors = integrals.vectors[g]
        multiply_transposed(vectors[integrals.position[first, second]], vectors[:width], rows)
        row_start[first, second] = row_start[second, first] = done + width * np.arange(len(first))
        done += rows.size
    return IntegralTable(data, row_start, integrals.position)

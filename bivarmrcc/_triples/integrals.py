"""The integrals of the correction, none of which has four external orbitals."""

import numpy as np

from .._integrals.pairs import PairBlocks
from .._integrals.transform import chunks
from .._model.integrals import Integrals
from .._native.triples_operands import OuterIntegrals


def outer_integrals(integrals: Integrals, n_internal: int) -> OuterIntegrals:
    """Exact ones are looked up where they are. Cholesky vectors give the rows that are needed."""
    if isinstance(integrals, PairBlocks):
        data, row_start = integrals.data, integrals.row_start
    else:
        wanted = [(p[q < n_internal], q[q < n_internal], len(p)) for p, q in integrals.pairs]
        data = np.empty(sum(len(p) * width for p, _, width in wanted))
        row_start, done = np.zeros_like(integrals.position), 0
        for p, q, width in wanted:
            row_start[p, q] = row_start[q, p] = done + width * np.arange(len(p))
            for part in chunks(len(p), width):
                rows = integrals.rows(p[part], q[part]).ravel()
                data[done : done + len(rows)], done = rows, done + len(rows)
    return OuterIntegrals((data, row_start, integrals.position), integrals.pair_irrep, n_internal)

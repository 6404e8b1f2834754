"""Changes of orbitals on symmetry-blocked integrals.

Every orbital belongs to one irrep, so each step is a gather of whole rows and a small DGEMM.
"""

from collections.abc import Iterator

import numpy as np

from .._model.arrays import N_IRREPS, Floats, Ints, members
from .pairs import PairBlocks, PairTables

_CHUNK_ELEMENTS = 1 << 21


def chunks(length: int, row_elements: int) -> Iterator[slice]:
    step = max(1, _CHUNK_ELEMENTS // max(1, row_elements))
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


class PairRotation:
    """Takes a matrix whose rows are the `old` pairs of one irrep to the `new` pairs."""

    def __init__(self, old: PairTables, new: PairTables, coefficients: Floats) -> None:
        self._old, self._new = old, new
        self._members = members(old.irreps), members(new.irreps)
        self._factors = [
            coefficients[np.ix_(rows, own)].T.copy()
            for rows, own in zip(*self._members, strict=True)
        ]

    def __call__(self, source: Floats, target: Floats, pair_irrep: int) -> None:
        (old, new), factors = self._members, self._factors
        for a in range(N_IRREPS):
            b = a ^ pair_irrep
            if b > a or not len(new[a]) * len(new[b]):
                continue
            read = self._old.position[np.ix_(old[a], old[b])]
            written = self._new.position[np.ix_(new[a], new[b])]
            for columns in chunks(source.shape[1], read.size):
                part = factors[b] @ source[read, columns]
                part = factors[a] @ part.reshape(len(part), -1)
                target[written, columns] = part.reshape(*written.shape, -1)


def transform_into(result: PairBlocks, integrals: PairBlocks, coefficients: Floats) -> None:
    """Fills `result` with the integrals over the columns of `coefficients`."""
    rotate = PairRotation(integrals, result, coefficients)
    for pair_irrep, (before, after) in enumerate(zip(integrals.blocks, result.blocks, strict=True)):
        if after.size:
            half = np.empty((len(before), len(after)))
            rotate(before, half.T, pair_irrep)
            rotate(half, after, pair_irrep)


def active_pair_integrals(
    integrals: PairBlocks, active: Floats, irreps: Ints
) -> tuple[Floats, Floats]:
    """(uv|PQ) and (Pu|Qv) as [u, v, P, Q], for the columns u and v of `active`."""
    n, n_active = active.shape
    coulomb, exchange = np.zeros((2, n_active, n_active, n, n))
    basis = members(integrals.irreps)
    for a in np.unique(irreps):
        own = np.flatnonzero(irreps == a)
        factor = active[np.ix_(basis[a], own)].T.copy()
        for g, block in enumerate(integrals.blocks):
            others, (r, s) = basis[a ^ g], integrals.pairs[g]
            for chunk in chunks(len(others), max(len(own) * n * n, len(basis[a]) * len(block))):
                p = others[chunk]
                square = np.zeros((len(p), len(own), n, n))  # (Pu|RS)
                packed = factor @ block[integrals.position[np.ix_(p, basis[a])]]
                square[:, :, r, s] = square[:, :, s, r] = packed
                exchange[own[:, None], :, p] = (square @ active).transpose(1, 0, 3, 2)
                for v in np.flatnonzero(irreps == a ^ g):
                    coulomb[own, v] += np.tensordot(active[p, v], square, axes=1)
    return coulomb, exchange


def fock_supermatrix(integrals: PairBlocks) -> Floats:
    """(pq|rs) − ¼ (pr|qs) − ¼ (ps|qr) over the totally symmetric pairs."""
    result = integrals.blocks[0].copy()
    position = integrals.position
    present = [(irrep, own) for irrep, own in enumerate(members(integrals.irreps)) if len(own)]
    for a, first in present:
        for b, second in present:
            r, s = np.tril_indices(len(second))
            columns = position[second[r], second[s]]
            for count, p in enumerate(first, 1):
                q = first[:count]
                rows = integrals.blocks[a ^ b][position[p, second]]
                exchange = rows.take(position[np.ix_(q, second)], axis=1)  # [r, q, s]
                both = exchange[r, :, s] + exchange[s, :, r]
                result[position[p, q][:, None], columns] -= 0.25 * both.T
    return result

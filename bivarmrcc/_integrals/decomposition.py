"""Pivoted Cholesky decomposition of the integrals, in two steps, from a few columns at a time.

The first step only finds the pivots P. It drops a pair as soon as what is left of its diagonal
element is below the threshold, so it needs fewer and fewer integrals. The second step makes the
vectors at once: with (P|P′) = K Kᵀ, they are L = (pq|P) K⁻ᵀ.

What is left, V − L Lᵀ, is positive semidefinite, so its diagonal bounds all its elements.
"""

from typing import Protocol

import numpy as np
from scipy.linalg.blas import dtrsm
from scipy.linalg.lapack import dpstrf

from .._model.arrays import Floats, Ints

# A pivot is at least this share of every diagonal element that is left. That keeps rounding small.
_SPAN = 1e-2
_COLUMNS_PER_ORBITAL, _FEWEST_COLUMNS = 3, 64  # of one batch, while all pairs are left
# Equivalent pairs tie. Slightly uneven scales decide among them, so that rounding never does.
_UNEVENNESS = 5e-3


class PairMatrix(Protocol):
    """The integrals between pair functions, which serve as pivots. Each list runs over irreps."""

    diagonal: list[Floats]
    prefers_few_batches: bool  # a batch costs the same, however few columns it has

    def elements(self, columns: list[Ints], rows: list[Ints]) -> list[Floats]:
        """[column, row]"""

    def columns(self, columns: list[Ints]) -> list[Floats]:
        """[position[p, q], column], in arrays that may be overwritten."""


class _Search:
    """The pivots of one irrep."""

    def __init__(self, diagonal: Floats, threshold: float, n_columns: float) -> None:
        self._threshold, self._batch_elements = threshold, n_columns * len(diagonal)
        self._scales = 1 + _UNEVENNESS * np.linspace(1, 0, len(diagonal))
        self.left: Ints = np.arange(len(diagonal))  # the functions that may yet become pivots
        self.diagonal = diagonal * self._scales**2  # what is left of theirs
        self._vectors: list[Floats] = []  # [J, function that is left], batch by batch
        self._factor: list[Floats] = []  # the rows of K, batch by batch
        self.pivots: Ints = np.zeros(0, dtype=np.int64)
        self._prune()

    def _prune(self) -> None:
        kept = np.flatnonzero(self.diagonal > self._threshold)
        self.left, self.diagonal = self.left[kept], self.diagonal[kept]
        for k, batch in enumerate(self._vectors):
            self._vectors[k] = batch.take(kept, axis=1)

    def proposed(self, floor: float) -> Ints:
        """The places in `left` of the next batch: the largest that are above the floor."""
        most = int(self._batch_elements / max(1, len(self.left)))
        count = min(most, int(np.sum(self.diagonal > floor)))
        return np.sort(np.argsort(-self.diagonal, kind="stable")[:count])

    def accept(self, batch: Ints, elements: Floats) -> None:
        """Takes pivots from the proposed batch, whose `elements` are overwritten."""
        if not len(batch):
            return
        scales = self._scales[self.left]
        elements *= scales
        elements *= scales[batch, None]
        square = elements[:, batch]
        earlier = np.vstack([own[:, batch] for own in self._vectors] or [square[:0]])
        square -= earlier.T @ earlier
        self.diagonal[batch] = square.diagonal()
        floor = max(self._threshold, _SPAN * np.delete(self.diagonal, batch).max(initial=0))
        if square.diagonal().max() > floor:
            factor, order, rank, _ = dpstrf(square, tol=floor, lower=True)
            chosen, factor = order[:rank] - 1, np.tril(factor[:rank, :rank])
            pivots, vectors = batch[chosen], elements[chosen]
            for own in self._vectors:
                vectors -= own[:, pivots].T @ own
            vectors = dtrsm(1.0, factor, vectors.T, side=1, lower=1, trans_a=1, overwrite_b=1).T
            self._vectors.append(vectors)
            self._factor.append(np.hstack([earlier[:, chosen].T, factor]) / scales[pivots, None])
            self.pivots = np.append(self.pivots, self.left[pivots])
            self.diagonal -= np.einsum("jk,jk->k", vectors, vectors)
            self.diagonal[pivots] = 0
        self._prune()

    def vectors(self, columns: Floats) -> Floats:
        """(pq|P) K⁻ᵀ, in the place of (pq|P)."""
        if not columns.size:
            return columns
        factor = np.zeros((len(self.pivots),) * 2, order="F")
        for rows in self._factor:
            factor[rows.shape[1] - len(rows) : rows.shape[1], : rows.shape[1]] = rows
        return np.asarray(dtrsm(1.0, factor, columns.T, lower=1, overwrite_b=1).T)


def cholesky_vectors(matrix: PairMatrix, threshold: float) -> list[Floats]:
    """[irrep][position[p, q], J]. They leave no element of the `matrix` above the threshold."""
    n_pairs = sum(map(len, matrix.diagonal))
    per_pair = _COLUMNS_PER_ORBITAL * (2 / n_pairs) ** 0.5
    searches = [
        _Search(own, threshold, max(_FEWEST_COLUMNS, per_pair * len(own)))
        for own in matrix.diagonal
    ]
    while largest := max(search.diagonal.max(initial=0) for search in searches):
        floor = 0 if matrix.prefers_few_batches else _SPAN * largest
        batches = [search.proposed(floor) for search in searches]
        columns = [search.left[own] for search, own in zip(searches, batches, strict=True)]
        elements = matrix.elements(columns, [search.left for search in searches])
        for search, batch in zip(searches, batches, strict=True):
            search.accept(batch, elements.pop(0))
    final = matrix.columns([search.pivots for search in searches])
    return [search.vectors(own) for search, own in zip(searches, final, strict=True)]


class Addresses:
    """Zeroed matrices, one for each irrep, in one array that a kernel fills.

    The element of functions f and g is `data[of_rows[irrep][f] + of_columns[irrep][g]]`. A function
    that is not among the `rows` or `columns` has the address −1.
    """

    def __init__(
        self, rows: list[Ints], n_rows: list[int], columns: list[Ints], n_columns: list[int]
    ) -> None:
        """The counts are those of all functions that could have been chosen."""
        sizes = [len(r) * len(c) for r, c in zip(rows, columns, strict=True)]
        self.data, start = np.zeros(sum(sizes)), 0
        self.matrices: list[Floats] = []
        self.of_rows = [np.full(count, -1, dtype=np.int64) for count in n_rows]
        self.of_columns = [np.full(count, -1, dtype=np.int64) for count in n_columns]
        for irrep, (r, c, size) in enumerate(zip(rows, columns, sizes, strict=True)):
            self.matrices.append(self.data[start : start + size].reshape(len(r), len(c)))
            if size:
                self.of_rows[irrep][r] = start + len(c) * np.arange(len(r))
                self.of_columns[irrep][c] = np.arange(len(c))
            start += size

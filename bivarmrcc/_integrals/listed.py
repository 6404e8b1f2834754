"""Cholesky vectors of integrals that someone else made, and that need not be positive."""

from collections.abc import Callable

import numpy as np

from .._errors import InputError
from .._model.arrays import Floats, Ints
from .decomposition import cholesky_vectors
from .pairs import PairBlocks, PairTables

_SAMPLE_ELEMENTS = 1 << 22
# Rounded integrals are slightly indefinite, and may leave so many thresholds, or so many hartree.
_ALLOWED_THRESHOLDS, _ALLOWED_ERROR = 10, 1e-5

# For each irrep, the matrix of the integrals between the pairs at some positions and at others.
Elements = Callable[[list[Ints], list[Ints]], list[Floats]]


def all_positions(tables: PairTables) -> list[Ints]:
    return [np.arange(len(p)) for p, _ in tables.pairs]


def sampled_positions(tables: PairTables) -> list[Ints]:
    """The pairs pp, and others at even steps: all of them, up to about 50 orbitals."""
    everything = all_positions(tables)
    step = 1 + sum(len(own) ** 2 for own in everything) // _SAMPLE_ELEMENTS
    chosen = [own[::step] for own in everything]
    chosen[0] = np.union1d(chosen[0], tables.position.diagonal())
    return chosen


class ListedIntegrals(PairTables):
    """A `PairMatrix` over the pairs of orbitals. It holds the diagonal and a sample of the rows."""

    prefers_few_batches = True

    def __init__(
        self, irreps: Ints, diagonal: Floats, sample: list[Floats], elements: Elements
    ) -> None:
        """`diagonal[p, q]` is (pq|pq), and `sample` has the rows at `sampled_positions`."""
        super().__init__(irreps)
        self._exchange, self._sample, self._elements = diagonal, sample, elements
        self._sampled = sampled_positions(self)
        self.diagonal = [diagonal[own] for own in self.pairs]

    @classmethod
    def of(cls, exact: PairBlocks) -> "ListedIntegrals":
        def elements(rows: list[Ints], columns: list[Ints]) -> list[Floats]:
            return [x[r[:, None], c] for x, r, c in zip(exact.blocks, rows, columns, strict=True)]

        sample = elements(sampled_positions(exact), all_positions(exact))
        return cls(exact.irreps, exact.data[exact.row_start + exact.position], sample, elements)

    def elements(self, columns: list[Ints], rows: list[Ints]) -> list[Floats]:
        if all(own.shape[0] == own.shape[1] for own in self._sample):
            return [x[c[:, None], r] for x, c, r in zip(self._sample, columns, rows, strict=True)]
        return self._elements(columns, rows)

    def columns(self, columns: list[Ints]) -> list[Floats]:
        return self.elements(all_positions(self), columns)

    def values(self, p: Ints, q: Ints, r: Ints | int, s: Ints) -> Floats:
        """Only (pq|rr) and (pq|pq)."""
        if np.all(r == s):
            rows = np.searchsorted(self._sampled[0], self.position[r, s])
            allowed = self.pair_irrep[p, q] == 0
            return self._sample[0][rows, self.position[p, q] * allowed] * allowed
        assert np.all((p == r) & (q == s))
        return self._exchange[p, q]

    def fingerprint(self) -> tuple[float, float]:
        """From exact elements, so that it does not depend on the pivots."""
        weighted = 0.0
        for rows in self._sample:
            left, right = (1.5 + np.sin(np.arange(length)) for length in rows.shape)
            weighted += float(left @ rows @ right) / max(1, len(right))
        return float(np.linalg.norm(self._exchange)), weighted

    def vectors(self, threshold: float) -> list[Floats]:
        """Checked against the diagonal and the sample."""
        vectors, error = cholesky_vectors(self, threshold), 0.0
        for own, diagonal, positions, rows in zip(
            vectors, self.diagonal, self._sampled, self._sample, strict=True
        ):
            differences = np.einsum("kj,kj->k", own, own) - diagonal, own[positions] @ own.T - rows
            error = max(error, *(np.abs(each).max(initial=0) for each in differences))
        if not error <= max(_ALLOWED_THRESHOLDS * threshold, _ALLOWED_ERROR):
            raise InputError(
                f"Cholesky vectors miss these integrals by {error:.1g} hartree, because the matrix "
                "(pq|rs) is not positive: they are a model's, or were rounded or screened. Use "
                "'integrals: exact', with enough memory; or if they were rounded, more digits or "
                "a larger 'cholesky_threshold'.",
                key="integrals",
            )
        return vectors

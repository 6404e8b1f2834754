"""Vectors with one orbital of each pair made occupied: H[P, t, J] = Σ_Q L[PQ, J] C[Q, t].

P is a function of the source, and s and t are occupied orbitals. In arrays [s, t, J], J runs over
the vectors of all irreps, and what symmetry forbids is zero.
"""

from threading import Lock

import numpy as np

from .._model.arrays import Floats, Ints
from .cholesky import CholeskyIntegrals, products
from .pairs import PairTables
from .transform import Rotation, chunks
from .workers import in_threads

_SHARED = 1 << 18  # elements, below which threads cost more than they save


def irrep_columns(integrals: CholeskyIntegrals) -> list[slice]:
    """Where the vectors of each irrep stand among all."""
    ends = np.cumsum(integrals.n_vectors).tolist()
    return [slice(end - n, end) for end, n in zip(ends, integrals.n_vectors, strict=True)]


def product(left: Floats, right: Floats) -> Floats:
    """left @ right on all threads, which share the longer side of the result."""
    if max(left.size, right.size) < _SHARED:
        return left @ right
    result = np.empty((len(left), right.shape[1]))

    def some_rows(part: slice) -> None:
        np.matmul(left[part], right, out=result[part])

    def some_columns(part: slice) -> None:
        np.matmul(left, right[:, part], out=result[:, part])

    work = some_rows if len(left) > right.shape[1] else some_columns
    in_threads(work, chunks(max(result.shape), 2 * len(right)))
    return result


class HalfVectors:
    def __init__(self, integrals: CholeskyIntegrals, occupied: Floats, irreps: Ints) -> None:
        """`occupied` is C, and `irreps` are those of its columns."""
        rotation = Rotation(integrals, occupied, irreps)
        self._functions, self._orbitals = integrals.members, rotation.new.members
        self._columns, self._shape = irrep_columns(integrals), occupied.shape
        self._blocks = [  # the irreps of P and of t, and H
            block
            for irrep, vectors in enumerate(integrals.vectors)
            if vectors.size
            for block in rotation.halves(vectors, irrep)
        ]

    def with_orbitals(self, orbitals: Floats) -> Floats:
        """[s, t, J] = Σ_P orbitals[P, s] H[P, t, J], for columns with the irreps of C's."""
        n = self._shape[1]
        result = np.zeros((n, n, self._columns[-1].stop))
        for a, b, half in self._blocks:
            if (s := self._orbitals.get(a)) is not None:
                block = product(orbitals[self._functions[a]].T[s], half.reshape(len(half), -1))
                block = block.reshape(len(s), *half.shape[1:])
                result[s[:, None], self._orbitals[b], self._columns[a ^ b]] = block
        return result

    def with_weights(self, weights: Floats) -> Floats:
        """[P, s] = Σ_tJ H[P, t, J] weights[s, t, J]"""
        result = np.zeros(self._shape)
        for a, b, half in self._blocks:
            if (s := self._orbitals.get(a)) is not None:
                own = weights[s[:, None], self._orbitals[b], self._columns[a ^ b]]
                block = products(own.reshape(len(s), -1), half.reshape(len(half), -1))
                result[self._functions[a][:, None], s] += block.T
        return result

    def exchange(self, density: Floats) -> Floats:
        """K[P, Q] = Σ_stJ H[P, s, J] D_st H[Q, t, J], for a positive D over C's columns."""
        result = np.zeros((self._shape[0],) * 2)
        for a, b, half in self._blocks:
            p, t = self._functions[a], self._orbitals[b]
            weights, natural = np.linalg.eigh(density[t[:, None], t])
            result[p[:, None], p] += _gram((natural * np.sqrt(weights.clip(0))).T, half)
        return result


def _gram(factor: Floats, half: Floats) -> Floats:
    """X Xᵀ, with X[P, (k, J)] = Σ_t factor[k, t] half[P, t, J]."""
    total, lock = np.zeros((len(half),) * 2), Lock()

    def add(part: slice) -> None:
        weighted = (factor @ half[:, :, part]).reshape(len(half), -1)
        share = weighted @ weighted.T
        with lock:
            np.add(total, share, out=total)

    in_threads(add, chunks(half.shape[2], half.shape[0] * half.shape[1]))
    return total


class MainVectors:
    """The few combinations of the vectors that carry the products of two occupied orbitals.

    They give (PQ|st) to about a hundredth, which is enough for a Hessian.
    """

    def __init__(
        self, integrals: CholeskyIntegrals, pairs: Floats, irreps: Ints, threshold: float
    ) -> None:
        """`pairs` is L[st, J]. Eigenvalues of the matrix (st|uv) below `threshold` are dropped."""
        self._columns, self._bases = irrep_columns(integrals), []
        for (s, t), columns in zip(PairTables(irreps).pairs, self._columns, strict=True):
            rows = pairs[s, t, columns] * np.sqrt(1.0 + (s != t))[:, None]
            values, modes = np.linalg.eigh(rows @ rows.T)
            kept = values > threshold
            self._bases.append(rows.T @ modes[:, kept] / np.sqrt(values[kept]))
        vectors = [product(*each) for each in zip(integrals.vectors, self._bases, strict=True)]
        self.integrals = CholeskyIntegrals(integrals.irreps, vectors, None)

    def projected(self, weights: Floats) -> Floats:
        """[s, t, J] over these vectors."""
        flat = weights.reshape(-1, weights.shape[2])
        parts = [flat[:, own] @ x for own, x in zip(self._columns, self._bases, strict=True)]
        return np.hstack(parts).reshape(*weights.shape[:2], -1)

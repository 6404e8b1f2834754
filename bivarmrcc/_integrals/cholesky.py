"""Two-electron integrals as Cholesky vectors: (pq|rs) = Σ_J L[pq, J] L[rs, J].

The matrix (pq|rs) has one block for each irrep of the pairs, so each vector J has an irrep too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpstrf

from .._model.arrays import N_IRREPS, Floats, Ints, members
from .._model.integrals import SpinOrbitalIntegrals
from .exact import PairIntegrals, explicit
from .pairs import PairTables
from .transform import PairRotation, chunks

# A matrix product yields so many elements in the time that one pair of gathered rows does.
_PRODUCT_ADVANTAGE = 30
_NEGLIGIBLE_WEIGHT = 1e-14  # of a density's eigenvalue, beside the largest


class CholeskyIntegrals(PairTables):
    """The `Integrals` interface, served from `vectors[irrep][position[p, q], J]`."""

    def __init__(self, irreps: Ints, vectors: Sequence[Floats]) -> None:
        super().__init__(irreps)
        self.vectors = [np.ascontiguousarray(own) for own in vectors]

    @classmethod
    def from_exact(cls, exact: PairIntegrals, threshold: float) -> CholeskyIntegrals:
        """No integral is then wrong by more than `threshold`."""
        vectors = []
        for block in exact.blocks:
            if block.diagonal().max(initial=0) <= threshold:
                vectors.append(np.zeros((len(block), 0)))
                continue
            factor, order, rank, _ = dpstrf(block, tol=threshold, lower=True)
            vectors.append(np.tril(factor[:, :rank])[np.argsort(order)])
        return cls(exact.irreps, vectors)

    @property
    def n_vectors(self) -> int:
        return sum(own.shape[1] for own in self.vectors)

    def rows(self, p: Ints, q: Ints) -> Floats:
        vectors = self.vectors[self.pair_irrep[p[0], q[0]]]
        return vectors[self.position[p, q]] @ vectors.T

    def values(self, p: Ints, q: Ints, r: Ints | int, s: Ints) -> Floats:
        irrep, other, left, right = np.broadcast_arrays(
            self.pair_irrep[p, q], self.pair_irrep[r, s], self.position[p, q], self.position[r, s]
        )
        result, allowed = np.zeros(irrep.shape), irrep == other
        for g, vectors in enumerate(self.vectors):
            if vectors.size and (own := allowed & (irrep == g)).any():
                result[own] = _inner_products(vectors, left[own], right[own])
        return result

    def selected(self, orbitals: Ints) -> CholeskyIntegrals:
        new = PairTables(self.irreps[orbitals])
        kept = [self.position[orbitals[p], orbitals[q]] for p, q in new.pairs]
        vectors = [own[rows] for own, rows in zip(self.vectors, kept, strict=True)]
        return CholeskyIntegrals(new.irreps, vectors)

    def transformed(self, coefficients: Floats, irreps: Ints) -> CholeskyIntegrals:
        new = PairTables(irreps)
        rotate, vectors = PairRotation(self, new, coefficients), []
        for g, (before, (p, _)) in enumerate(zip(self.vectors, new.pairs, strict=True)):
            vectors.append(np.empty((len(p), before.shape[1])))
            rotate(before, vectors[g], g)
        return CholeskyIntegrals(irreps, vectors)

    def coulomb_exchange(self, density: Floats) -> tuple[Floats, Floats]:
        coulomb, exchange = np.zeros((2, *density.shape))
        for (p, q), vectors in zip(self.pairs, self.vectors, strict=True):
            packed = (density[p, q] + density[q, p]) / (1 + (p == q))
            coulomb[p, q] = coulomb[q, p] = vectors @ (packed @ vectors)
        basis = members(self.irreps)
        for r, s in zip(*np.nonzero(density), strict=True):
            for g, vectors in enumerate(self.vectors):
                p, q = basis[self.irreps[s] ^ g], basis[self.irreps[r] ^ g]
                block = vectors[self.position[p, s]] @ vectors[self.position[q, r]].T
                exchange[np.ix_(p, q)] += density[r, s] * block
        return coulomb, exchange

    def mean_field(self, density: Floats) -> Floats:
        (p, q), vectors = self.pairs[0], self.vectors[0]
        coulomb = np.zeros_like(density)
        coulomb[p, q] = coulomb[q, p] = vectors @ ((density[p, q] * (2 - (p == q))) @ vectors)
        return coulomb - 0.5 * self.exchange(density)

    def exchange(self, density: Floats) -> Floats:
        """K_pq = Σ_iJ w_i L[pi, J] L[qi, J], over the eigenvectors i of D and its eigenvalues w."""
        result, basis = np.zeros_like(density), members(self.irreps)
        floor = _NEGLIGIBLE_WEIGHT * np.linalg.norm(density)
        for a, own in enumerate(basis):
            weights, orbitals = np.linalg.eigh(density[np.ix_(own, own)])
            kept = np.abs(weights) > floor
            for b, others in enumerate(basis):
                half = self._half_transformed(orbitals[:, kept], a, b)
                weighted = half * weights[kept, None]
                result[np.ix_(others, others)] += np.tensordot(half, weighted, ((1, 2), (1, 2)))
        return result

    def active_pairs(self, active: Floats, irreps: Ints) -> tuple[Floats, Floats]:
        n, n_active = active.shape
        coulomb, exchange = np.zeros((2, n_active, n_active, n, n))
        basis, chosen = members(self.irreps), members(irreps)
        present = [a for a in range(N_IRREPS) if len(chosen[a])]
        factors = {a: active[np.ix_(basis[a], chosen[a])] for a in present}
        for g, ((r, s), vectors) in enumerate(zip(self.pairs, self.vectors, strict=True)):
            half = {a: self._half_transformed(factors[a], a, a ^ g) for a in present}
            for a in present:
                for b in present:
                    block = np.tensordot(half[a], half[b], (2, 2)).transpose(1, 3, 0, 2)
                    exchange[np.ix_(chosen[a], chosen[b], basis[a ^ g], basis[b ^ g])] = block
                if a ^ g in factors:
                    packed = np.tensordot(factors[a ^ g], half[a], (0, 0)) @ vectors.T
                    v, u = chosen[a ^ g][:, None, None], chosen[a][:, None]
                    coulomb[u, v, r, s] = coulomb[u, v, s, r] = packed
        return coulomb, exchange

    def _half_transformed(self, orbitals: Floats, a: int, b: int) -> Floats:
        """[p, i, J] = Σ_q L[pq, J] orbitals[q, i], for the functions q of irrep a and p of b."""
        basis, vectors = members(self.irreps), self.vectors[a ^ b]
        read = self.position[np.ix_(basis[b], basis[a])]
        result = np.empty((len(read), orbitals.shape[1], vectors.shape[1]))
        for rows, out in zip(read, result, strict=True) if result.size else ():
            np.matmul(orbitals.T, vectors[rows], out=out)
        return result

    def antisymmetrised(
        self, first: Ints, last: Ints, bra: Floats, ket: Floats
    ) -> SpinOrbitalIntegrals:
        return explicit(self).antisymmetrised(first, last, bra, ket)

    def fingerprint(self) -> tuple[float, float]:
        length = np.sqrt(sum(np.sum((own.T @ own) ** 2) for own in self.vectors))
        weights = [1.5 + np.sin(np.arange(len(own))) for own in self.vectors]
        sums = [
            np.sum((w @ own) ** 2) / max(1, len(w))
            for w, own in zip(weights, self.vectors, strict=True)
        ]
        return float(length), float(sum(sums))


def _inner_products(vectors: Floats, left: Ints, right: Ints) -> Floats:
    """[k] = vectors[left[k]] · vectors[right[k]]"""
    (rows, i), (columns, j) = (_distinct(index, len(vectors)) for index in (left, right))
    if len(rows) * len(columns) <= _PRODUCT_ADVANTAGE * len(left):
        return (vectors[rows] @ vectors[columns].T)[i, j]
    parts = chunks(len(left), vectors.shape[1])
    return np.concatenate(
        [np.einsum("kj,kj->k", vectors[left[k]], vectors[right[k]]) for k in parts]
    )


def _distinct(index: Ints, bound: int) -> tuple[Ints, Ints]:
    """np.unique with its inverse, without sorting."""
    present = np.zeros(bound, dtype=bool)
    present[index] = True
    return np.flatnonzero(present), (np.cumsum(present) - 1)[index]

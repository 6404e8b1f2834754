"""Two-electron integrals as Cholesky vectors: (pq|rs) = Σ_J L[pq, J] L[rs, J].

The matrix (pq|rs) has one block for each irrep of the pairs, so each vector J has an irrep too.
Fitted integrals have the same form, and no threshold.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from .._model.arrays import Floats, Ints
from .._native.matrix_product import multiply_transposed
from .._native.pair_algebra import exchange_triangle
from .listed import ListedIntegrals
from .pairs import PairBlocks, PairTables
from .recent import ROUNDING, RecentFields, RecentSpaces
from .transform import Rotation, chunks
from .workers import in_threads

# A matrix product yields so many elements in the time that one pair of gathered rows does.
_PRODUCT_ADVANTAGE = 30
_NEGLIGIBLE_WEIGHT = 1e-14  # of a density's eigenvalue, beside the largest
_LARGE = 120  # functions, from which a mean field costs far more than the means to spare it


class CholeskyIntegrals(PairTables):
    """The `Integrals` interface, served from `vectors[irrep][position[p, q], J]`."""

    def __init__(
        self,
        irreps: Ints,
        vectors: Sequence[Floats],
        threshold: float | None,
        fingerprint: tuple[float, float] | None = None,
    ) -> None:
        """The `fingerprint` is made from exact integrals, by whoever decomposes them."""
        super().__init__(irreps)
        self.vectors = [np.ascontiguousarray(own) for own in vectors]
        self.threshold, self._fingerprint = threshold, fingerprint
        self.is_large, self._recent = len(self.irreps) >= _LARGE, RecentFields()
        self._spaces = RecentSpaces()

    @classmethod
    def from_listed(cls, listed: ListedIntegrals, threshold: float) -> CholeskyIntegrals:
        """No integral is then wrong by more than `threshold`."""
        return cls(listed.irreps, listed.vectors(threshold), threshold, listed.fingerprint())

    @classmethod
    def from_exact(cls, exact: PairBlocks, threshold: float) -> CholeskyIntegrals:
        return cls.from_listed(ListedIntegrals.of(exact), threshold)

    @property
    def n_vectors(self) -> tuple[int, ...]:
        """Of each irrep."""
        return tuple(own.shape[1] for own in self.vectors)

    def rows(self, p: Ints, q: Ints) -> Floats:
        vectors = self.vectors[self.pair_irrep[p[0], q[0]]]
        return products(vectors[self.position[p, q]], vectors)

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
        return CholeskyIntegrals(new.irreps, vectors, self.threshold)

    def transformed(self, coefficients: Floats, irreps: Ints) -> CholeskyIntegrals:
        if isinstance(known := self._spaces.transformed(coefficients, irreps), CholeskyIntegrals):
            return known
        rotation, vectors = Rotation(self, coefficients, irreps), []
        is_narrow = self.is_large and 3 * len(irreps) <= len(self.irreps)
        rotate = rotation.wide_pairs if is_narrow else rotation.pairs
        for irrep, before in enumerate(self.vectors):
            vectors.append(np.empty((len(rotation.new.pairs[irrep][0]), before.shape[1])))
            if vectors[irrep].size:
                rotate(before, vectors[irrep], irrep)
        result = CholeskyIntegrals(irreps, vectors, self.threshold)
        if self.is_large:
            self._spaces.add(coefficients, result)
        return result

    def coulomb(self, density: Floats) -> Floats:
        result = np.zeros(density.shape)
        for irrep, vectors in enumerate(self.vectors):
            if (packed := self.packed(density, irrep)).any():
                result += self.unpacked(_applied(vectors, packed), irrep)
        return result

    def coulomb_exchange(self, density: Floats) -> tuple[Floats, Floats]:
        exchange = np.zeros(density.shape)
        for r in np.flatnonzero(density.any(axis=1)):
            for b, orbitals in self.members.items():
                s = orbitals[density[r, orbitals] != 0]
                for a, p in self.members.items() if len(s) else ():
                    if (q := self.members.get(a ^ b ^ self.irreps[r])) is not None:
                        vectors = self.vectors[a ^ b]
                        left = sum(density[r, x] * vectors[self.position[p, x]] for x in s)
                        exchange[p[:, None], q] += left @ vectors[self.position[q, r]].T
        return self.coulomb(density), exchange

    def mean_field(self, density: Floats) -> Floats:
        if not self.is_large:
            return self._mean_field(density, _NEGLIGIBLE_WEIGHT * np.linalg.norm(density))
        rest, field = self._recent.nearest(density)
        if rest is not None:
            field += self._mean_field(rest, ROUNDING * np.linalg.norm(density))
            self.remember(density, field)
        return field

    def knows(self, density: Floats) -> bool:
        """Whether its mean field is at hand."""
        return self._recent.nearest(density)[0] is None

    def remember(self, density: Floats, mean_field: Floats) -> None:
        self._recent.add(density, mean_field)

    def _mean_field(self, density: Floats, floor: float) -> Floats:
        coulomb = self.unpacked(_applied(self.vectors[0], self.packed(density)))
        return coulomb - 0.5 * self._exchange(density, floor)

    def exchange(self, density: Floats) -> Floats:
        return self._exchange(density, _NEGLIGIBLE_WEIGHT * np.linalg.norm(density))

    def _exchange(self, density: Floats, floor: float) -> Floats:
        """K_pq = Σ_iJ w_i L[pi, J] L[qi, J], over the eigenvectors i of D and its eigenvalues w."""
        lower = np.zeros(density.shape)
        for b, own in self.members.items():
            weights, orbitals = np.linalg.eigh(density[own[:, None], own])
            kept = np.abs(weights) > floor
            factor = np.ascontiguousarray((orbitals * np.sqrt(np.abs(weights))).T[kept])
            n_negative = int(np.count_nonzero(weights < -floor))
            for a, p in self.members.items():
                if len(factor) and (vectors := self.vectors[a ^ b]).size:
                    block = exchange_triangle(vectors, self.places(a, b), factor, n_negative)
                    lower[p[:, None], p] += block
        return lower + np.tril(lower, -1).T

    def active_pairs(self, active: Floats, irreps: Ints) -> tuple[Floats, Floats]:
        rotation, (n, n_active) = Rotation(self, active, irreps), active.shape
        old, new = self.members, rotation.new.members
        coulomb, exchange = np.zeros((2, n_active, n_active, n, n))
        for irrep, vectors in enumerate(self.vectors):
            halves = list(rotation.halves(vectors, irrep)) if vectors.size else []
            for a, b, half in halves:  # L[pu, J]
                for c, d, other in halves:
                    block = products(half, other).transpose(1, 3, 0, 2)
                    exchange[np.ix_(new[b], new[d], old[a], old[c])] = block
                if a in new:
                    packed = products(np.tensordot(rotation.factors[a], half, 1), vectors)
                    coulomb[new[a][:, None], new[b]] = self.unpacked(packed, irrep)
        return coulomb, exchange

    def fingerprint(self) -> tuple[float, float]:
        assert self._fingerprint is not None, "only an input's own integrals have one"
        return self._fingerprint


def _applied(vectors: Floats, packed: Floats) -> Floats:
    """L Lᵀ times a vector over the pairs. Threads share the rows of a large L."""
    parts = list(enumerate(chunks(*vectors.shape)))
    if len(parts) < 2:
        return vectors @ (packed @ vectors)
    shares, result = np.empty((len(parts), vectors.shape[1])), np.empty(len(vectors))

    def contract(part: tuple[int, slice]) -> None:
        shares[part[0]] = packed[part[1]] @ vectors[part[1]]

    def expand(part: tuple[int, slice]) -> None:
        result[part[1]] = vectors[part[1]] @ weights

    in_threads(contract, parts)
    weights = shares.sum(axis=0)
    in_threads(expand, parts)
    return result


def products(left: Floats, right: Floats) -> Floats:
    """Σ_J left[..., J] right[..., J] of each with each, on the kernels' threads."""
    first, second = (each.reshape(prod(each.shape[:-1]), each.shape[-1]) for each in (left, right))
    result = np.empty((len(first), len(second)))
    multiply_transposed(first, second, result)
    return result.reshape(left.shape[:-1] + right.shape[:-1])


def _inner_products(vectors: Floats, left: Ints, right: Ints) -> Floats:
    """[k] = vectors[left[k]] · vectors[right[k]]"""
    (rows, i), (columns, j) = (_distinct(index, len(vectors)) for index in (left, right))
    if len(rows) * len(columns) <= _PRODUCT_ADVANTAGE * len(left):
        return products(vectors[rows], vectors[columns])[i, j]
    parts = chunks(len(left), vectors.shape[1])
    return np.concatenate(
        [np.einsum("kj,kj->k", vectors[left[k]], vectors[right[k]]) for k in parts]
    )


def _distinct(index: Ints, bound: int) -> tuple[Ints, Ints]:
    """np.unique with its inverse, without sorting."""
    present = np.zeros(bound, dtype=bool)
    present[index] = True
    return np.flatnonzero(present), (np.cumsum(present) - 1)[index]

"""The densities of a state in the form that a nuclear gradient needs, without an n⁴ array."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._integrals.pairs import PairTables
from .._model.arrays import N_IRREPS, Floats, Ints, members
from .._native.pair_density import add_terms

_NEGLIGIBLE = 1e-14  # of a squared singular value, beside the largest


class Factors(NamedTuple):
    """Matrices L_K and R_K of one irrep, as [position[a, b], K] over the pairs a ≥ b.

    All are symmetric (`sign` 1) or all antisymmetric (−1). The mixed products have no energy.
    """

    irrep: int
    sign: int
    left: Floats
    right: Floats


class PairDensity(PairTables):
    """What each integral over the correlated orbitals is multiplied by in the energy:

        E = Σ h_pq D_pq + Σ_PQ G[P, Q] (P|Q) + Σ_K Σ_abcd L_K[a, b] (ac|bd) R_K[c, d]

    D is `one_particle`. G is `blocks[irrep]`: its columns Q are all pairs r ≥ s of that irrep, and
    its rows P only those with an internal orbital, inactive or active, whose positions are
    `inner[irrep]`. The `ladder` has the rest, in factors that are no larger than the amplitudes.
    Everything is spin-summed and real, so only the parts with the integrals' symmetry are kept.
    """

    def __init__(self, irreps: Ints, n_internal: int) -> None:
        super().__init__(irreps)
        self.n_internal = n_internal
        self.one_particle: Floats = np.zeros((len(irreps),) * 2)
        self.inner = [np.flatnonzero(q < n_internal) for _, q in self.pairs]
        widths = np.array([len(p) for p, _ in self.pairs])
        offsets = np.cumsum([0, *(widths * list(map(len, self.inner)))])
        self._data = np.zeros(offsets[-1])
        self.blocks: list[Floats] = []
        self.row = np.full(self.position.shape, -1)  # [p, q]: in its block, or −1 for none
        for (p, q), inner, start, stop in zip(
            self.pairs, self.inner, offsets, offsets[1:], strict=False
        ):
            self.blocks.append(self._data[start:stop].reshape(len(inner), len(p)))
            self.row[p[inner], q[inner]] = self.row[q[inner], p[inner]] = np.arange(len(inner))
        starts = offsets[self.pair_irrep] + self.row * widths[self.pair_irrep]
        self._row_start = np.where(self.row < 0, -1, starts)
        self._factors: dict[tuple[int, int], Factors] = {}

    @property
    def ladder(self) -> list[Factors]:
        return list(self._factors.values())

    def add(self, p: Ints, q: Ints, r: Ints, s: Ints, weights: Floats) -> None:
        """Adds Σ_k weights[k] (pq|rs) to the energy. The indices broadcast to that shape.

        They may be spin orbitals, with β from n on, of terms that conserve M_S. Symmetry must allow
        each integral, and one of its orbitals must be internal. Terms with r = −1 are skipped.
        """
        p, q, r, s = (
            np.broadcast_to(x, weights.shape).astype(np.int64, copy=False) for x in (p, q, r, s)
        )
        add_terms(self._data, self._row_start, self.position, p, q, r, s, weights)

    def add_ladder(self, left: Floats, right: Floats, orbitals: tuple[slice, slice]) -> None:
        """L and R as [K, a, b], each over its own range of `orbitals`."""
        for irrep, (p, q) in enumerate(self.pairs):
            sides = [
                _both_orders(matrices, own, p, q)
                for matrices, own in zip((left, right), orbitals, strict=True)
            ]
            used = np.all([side.any(axis=(0, 1)) for side in sides], axis=0)
            sides = [side[..., used] for side in sides]
            for sign in (1, -1) if used.any() else ():
                parts = [0.5 * (side[0] + sign * side[1]) for side in sides]
                if earlier := self._factors.get((irrep, sign)):
                    parts = [np.hstack(both) for both in zip(earlier[2:], parts, strict=True)]
                self._factors[irrep, sign] = Factors(irrep, sign, *_fewest_columns(*parts))

    def rows(self, y: int) -> Iterator[tuple[int, Ints, Floats]]:
        """For each irrep of pairs: that irrep, the orbitals p that give it with y, and S[p, Q].

        When p turns into p + ε x, the two-electron energy gains ε Σ_y Σ_Q S[p, Q] (xy|Q).
        """
        basis = members(self.irreps)
        products, start = self._ladder_products(y, basis)
        place = np.zeros_like(self.irreps)  # of each orbital among those of its irrep
        for own in basis:
            place[own] = np.arange(len(own))
        for irrep, ((r, s), block) in enumerate(zip(self.pairs, self.blocks, strict=True)):
            if not len(p := basis[irrep ^ self.irreps[y]]):
                continue
            result = np.zeros((len(p), len(r)))
            stored = self.row[p, y] >= 0
            result[stored] = block[self.row[p[stored], y]]
            result[:, self.inner[irrep]] += block[:, self.position[p, y]].T
            result[p == y] *= 2
            weights, place_r, place_s = 2.0 - (r == s), place[r], place[s]
            for row, starts in zip(result, start[p], strict=True):
                row += weights * (products[starts[r] + place_s] + products[starts[s] + place_r])
            yield irrep, p, result

    def _ladder_products(self, y: int, basis: list[Ints]) -> tuple[Floats, Ints]:
        """Σ_K L_K[p, r] R_K[y, s] + (L ↔ R), and where each [p, r] has its run over s."""
        partners = [basis[irrep ^ self.irreps[y]] for irrep in range(N_IRREPS)]
        widths = np.array([len(s) for s in partners])
        sizes = widths * [len(p) for p, _ in self.pairs]
        offsets = np.cumsum([0, *(2 * sizes)])
        products = np.zeros(offsets[-1])  # by irrep: those with p ≥ r, then the others
        for irrep, sign, left, right in self._factors.values():
            s = partners[irrep]
            own, signs = self.position[y, s], np.where(s > y, sign, 1)[:, None]
            part = (left @ (signs * right[own]).T + right @ (signs * left[own]).T).ravel()
            lower, upper = products[offsets[irrep] : offsets[irrep + 1]].reshape(2, len(part))
            lower += part
            upper += sign * part
        g, above = self.pair_irrep, ~np.tri(len(self.irreps), dtype=bool)
        return products, offsets[g] + above * sizes[g] + self.position * widths[g]


def _both_orders(matrices: Floats, orbitals: slice, p: Ints, q: Ints) -> Floats:
    """[order, pair, K]: the elements [p, q] and [q, p], which are zero beyond `orbitals`."""
    inside = np.flatnonzero((q >= orbitals.start) & (p < orbitals.stop))
    p_inside, q_inside = p[inside] - orbitals.start, q[inside] - orbitals.start
    result = np.zeros((2, len(p), len(matrices)))
    result[0, inside] = matrices[:, p_inside, q_inside].T
    result[1, inside] = matrices[:, q_inside, p_inside].T
    return result


def _fewest_columns(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Factors of the same product left · rightᵀ. Around a closed shell, spin twins merge here."""
    if left.shape[1] > len(left):
        left, right = np.eye(len(left)), right @ left.T
    weights, vectors = np.linalg.eigh(left.T @ left)
    vectors = vectors[:, weights > _NEGLIGIBLE * weights.max(initial=0)]
    return left @ vectors, right @ vectors

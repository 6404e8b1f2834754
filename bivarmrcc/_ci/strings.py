"""The occupation strings of one spin, and the single replacements between them."""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from .._model.arrays import N_IRREPS, Floats, Ints
from . import bits


@dataclass(frozen=True)
class Links:
    """⟨I|a†(p) a(q)|source⟩ = sign, as arrays [string I, link], in the order of pq's irrep."""

    source: Ints
    p: Ints
    q: Ints
    sign: Floats
    irrep_start: Ints  # [string, irrep]: the first link of each irrep, and then the end


@dataclass(frozen=True)
class Hops:
    """The links again, grouped by (p, q, irrep of I), with positions inside each irrep."""

    start: Ints  # [(p · n + q) · 8 + irrep], for n orbitals: where the group begins in the others
    target: Ints
    source: Ints
    sign: Floats


def group_starts(sorted_keys: Ints, n_keys: int) -> Ints:
    """[n_keys + 1]: key k fills the places from result[k] up to result[k + 1]."""
    return np.searchsorted(sorted_keys, np.arange(n_keys + 1))


class Strings:
    """Strings ordered by irrep and then by level, max(inactive holes, external particles).

    Given a reference, the basis vectors are its excitations X_I|reference⟩, phase and irrep too.

    `masks`, `flips`, `irrep`, `level`, `position` (within the irrep) and `phase` (against ascending
    creators) are [string], and `occupied` is [string, orbital]. `first` [irrep] is each irrep's
    first string, and `up_to_level` [irrep, level] counts its strings of at most that level.
    """

    def __init__(
        self,
        orbital_irreps: Ints,
        n_electrons: int,
        *,
        reference: int | None = None,
        active: slice = slice(0, bits.MAX_ORBITALS),
    ) -> None:
        self.orbital_irreps = orbital_irreps
        self.n_orbitals = n = len(orbital_irreps)
        self.n_electrons = n_electrons
        self.reference = reference or 0
        self._ascending = masks = bits.all_strings(n, n_electrons)
        occupied = bits.occupations(masks, n)
        holes = active.start - occupied[:, : active.start].sum(axis=1)
        level = np.maximum(holes, occupied[:, active.stop :].sum(axis=1))
        flips = masks ^ np.uint64(self.reference)
        irrep = bits.irreps_of(flips, orbital_irreps)
        order = np.lexsort((level, irrep))
        self._index_of_ascending = np.argsort(order)
        self.masks, self.flips = masks[order], flips[order]
        self.irrep, self.level, self.occupied = irrep[order], level[order], occupied[order]
        self.first = group_starts(self.irrep, N_IRREPS)
        self.position = np.arange(len(masks)) - self.first[self.irrep]
        counts = np.zeros((N_IRREPS, level.max() + 1), dtype=np.int64)
        np.add.at(counts, (irrep, level), 1)
        self.up_to_level = counts.cumsum(axis=1)
        self.phase = (
            np.ones(len(masks))
            if reference is None
            else bits.excitation_phases(self.flips, reference)
        )

    def __len__(self) -> int:
        return len(self.masks)

    @property
    def max_connections(self) -> int:
        """How many strings are within a double replacement of one."""
        k, empty = self.n_electrons, self.n_orbitals - self.n_electrons
        return 1 + k * empty + comb(k, 2) * comb(empty, 2)

    def index(self, masks: Ints) -> Ints:
        return self._index_of_ascending[np.searchsorted(self._ascending, masks)]

    @cached_property
    def links(self) -> Links:
        n, k = self.n_orbitals, self.n_electrons
        occupied = self.occupied.astype(bool)
        allowed = occupied[:, :, None] & (~occupied[:, None, :] | np.eye(n, dtype=bool))
        _, p, q = (x.reshape(len(self), k * (n - k + 1)) for x in np.nonzero(allowed))
        pair_irrep = self.orbital_irreps[p] ^ self.orbital_irreps[q]
        order = np.argsort(2 * pair_irrep + (p != q), axis=1, kind="stable")
        p, q = np.take_along_axis(p, order, 1), np.take_along_axis(q, order, 1)
        bit_p, bit_q = np.uint64(1) << p.astype(np.uint64), np.uint64(1) << q.astype(np.uint64)
        others = self.masks[:, None] ^ bit_p
        source = self.index(others ^ bit_q)
        passed = bits.popcount(others & ((bit_p - np.uint64(1)) ^ (bit_q - np.uint64(1))))
        sign = (1.0 - 2.0 * (passed & 1)) * self.phase[:, None] * self.phase[source]
        irrep_start = (pair_irrep[:, :, None] < np.arange(N_IRREPS + 1)).sum(axis=1)
        tables: list[Any] = [source, p, q, sign, irrep_start]
        return Links(*map(np.ascontiguousarray, tables))

    @cached_property
    def hops(self) -> Hops:
        links = self.links
        group = ((links.p * self.n_orbitals + links.q) * N_IRREPS + self.irrep[:, None]).ravel()
        order = np.argsort(group, kind="stable")
        return Hops(
            group_starts(group[order], self.n_orbitals**2 * N_IRREPS),
            np.repeat(self.position, links.p.shape[1])[order],
            self.position[links.source].ravel()[order],
            links.sign.ravel()[order],
        )

"""Numbers the active monomials by sector, and tabulates their products."""

from functools import cached_property

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.memo import memoised
from .._ci import bits
from .._ci.strings import group_starts
from .._model.arrays import N_IRREPS, Ints
from .._native.monomials import product_table
from .codes import check_addressable


def _subsets(positions: Ints, most: int) -> Ints:
    values = np.uint64(1) << positions.astype(np.uint64)
    counts = range(min(most, len(positions)) + 1)
    chosen = np.concatenate([bits.all_strings(len(positions), k) for k in counts])
    return (bits.occupations(chosen, len(positions)).astype(np.uint64) * values).sum(axis=1)


class Monomials:
    """Those that can divide a monomial of Ω, ordered by sector and then as in a layout.

    Here a Sector goes by its number among those that have a monomial.
    """

    def __init__(self, active: ActiveAlgebra) -> None:
        self.active = active
        occupied, empty = np.flatnonzero(active.occupied), np.flatnonzero(~active.occupied)
        holes, particles = _subsets(occupied, len(empty) + 2), _subsets(empty, len(occupied) + 2)
        check_addressable("active excitations", len(holes) * len(particles))
        masks = (holes[:, None] | particles).ravel()
        self._ascending = masks = np.sort(masks)
        alpha, beta = (
            bits.popcount(strings) - n
            for strings, n in zip(
                active.by_spin(masks ^ np.uint64(active.reference)),
                active.partition.active_electrons,
                strict=True,
            )
        )
        self._reach = active.n_orbitals + 16  # more electrons than any tensor can ask for
        key = self._key(alpha, beta, bits.irreps_of(masks, np.tile(active.irreps, 2)))
        keys, sector = np.unique(key, return_inverse=True)
        self.n_sectors = len(keys)
        self._sector_of_key = np.full((2 * self._reach + 1) ** 2 * N_IRREPS, -1, dtype=np.int32)
        self._sector_of_key[keys] = np.arange(len(keys))
        order = np.argsort(sector, kind="stable")
        self._number_of_ascending = np.argsort(order)
        self.masks, self.sector = masks[order], sector[order]

    def _key(self, alpha: Ints, beta: Ints, irrep: Ints) -> Ints:
        return (
            (alpha + self._reach) * (2 * self._reach + 1) + beta + self._reach
        ) * N_IRREPS + irrep

    def find_sector(self, electrons: int, beta: Ints, irrep: Ints, degree: int | None) -> Ints:
        """Sector numbers, with −1 where there is no monomial."""
        sector = self._sector_of_key[self._key(electrons - beta, beta, irrep)]
        return np.where(self.up_to(degree).sizes[sector] > 0, sector, np.int32(-1))

    @memoised
    def up_to(self, degree: int | None) -> "MonomialBasis":
        kept = slice(None) if degree is None else bits.popcount(self.masks) <= degree
        return MonomialBasis(self.masks[kept], self.sector[kept], self.n_sectors)

    @memoised
    def products(self, first_degree: int | None, second_degree: int | None) -> tuple[Ints, Ints]:
        """Rows (first, second, product, sign) of positions, and their start by pair of sectors."""
        first, second = self.up_to(first_degree), self.up_to(second_degree)
        table = product_table(first.masks, second.masks, self._ascending)
        pair = first.sector[table[:, 0]] * self.n_sectors + second.sector[table[:, 1]]
        table[:, 0], table[:, 1] = first.position[table[:, 0]], second.position[table[:, 1]]
        table[:, 2] = self.up_to(None).position[self._number_of_ascending][table[:, 2]]
        order = np.argsort(pair, kind="stable")
        return table[order], group_starts(pair[order], self.n_sectors**2)

    @memoised
    def images(self, degree: int | None) -> Ints:
        """Each one's image under the spin flip, as ±(1 + its position in its sector)."""
        chosen = self.up_to(degree)
        masks, signs = self.active.flipped(chosen.masks)
        order = np.argsort(chosen.masks)
        position = chosen.position[order[np.searchsorted(chosen.masks[order], masks)]]
        return (signs * (position + 1)).astype(np.int32)

    def times(self, prefixes: Ints) -> Ints:
        """[prefix, 1 + monomial] = ±(1 + their product), or 0. Column 0 stands for zero."""
        prefix, monomial, product, sign = product_table(prefixes, self.masks, self._ascending).T
        result = np.zeros((len(prefixes), len(self.masks) + 1), dtype=np.int32)
        result[prefix, monomial + 1] = sign * (self._number_of_ascending[product] + 1)
        return result


class MonomialBasis:
    """The monomials up to some degree. Sector k has sizes[k] of them, from first[k] on."""

    def __init__(self, masks: Ints, sector: Ints, n_sectors: int) -> None:
        self.masks, self.sector = masks, sector
        self.first = group_starts(sector, n_sectors)
        self.sizes = np.diff(self.first)

    @cached_property
    def position(self) -> Ints:
        return np.arange(len(self.masks)) - self.first[self.sector]

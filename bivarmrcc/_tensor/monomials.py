"""Numbers the active monomials by sector, and tabulates their products one spin at a time.

A monomial is a string of α θ times a string of β θ, and two monomials multiply as their strings do:

    (θ^α θ^β)(θ^α′ θ^β′) = (−1)^(|β| |α′|) (θ^α θ^α′)(θ^β θ^β′)

So m active orbitals need two tables of 3^m rows, and not one of 9^m. The *class* of a string is
the electrons that it adds, with its irrep. A sector lists its monomials by β string, and those of
one β string by the degree of the α string. A limit on the degree then keeps the first few of each.
"""

from functools import cached_property

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.memo import memoised
from .._ci import bits
from .._ci.strings import group_starts
from .._model.arrays import N_IRREPS, Ints
from .._native import contraction as native
from .._native.monomials import product_table
from .limits import check_addressable

_BEYOND_MONOMIALS = 16  # more electrons than the indices of any tensor can ask for


def _subsets(positions: Ints, most: int) -> Ints:
    values = np.uint64(1) << positions.astype(np.uint64)
    counts = range(min(most, len(positions)) + 1)
    chosen = np.concatenate([bits.all_strings(len(positions), k) for k in counts])
    return (bits.occupations(chosen, len(positions)).astype(np.uint64) * values).sum(axis=1)


class _Strings:
    """Of one spin, ascending. Class k has the strings by_class[first[k]:first[k + 1]]."""

    def __init__(self, occupied: Ints, irreps: Ints, most_holes: int, most_particles: int) -> None:
        filled, empty = np.flatnonzero(occupied), np.flatnonzero(~occupied)
        self.masks = np.sort(
            (_subsets(filled, most_holes)[:, None] | _subsets(empty, most_particles)).ravel()
        )
        self.degree, self.irrep = bits.popcount(self.masks), bits.irreps_of(self.masks, irreps)
        self.holes = bits.popcount(self.masks & np.uint64(bits.mask_of(filled)))
        self.added = self.degree - 2 * self.holes
        self.least = int(self.added.min())
        self.classes = N_IRREPS * (self.added - self.least) + self.irrep
        self.n_classes = N_IRREPS * (int(self.added.max()) - self.least + 1)
        self.by_class = np.lexsort((self.degree, self.classes))
        self.first = group_starts(self.classes[self.by_class], self.n_classes)
        self.rank = np.argsort(self.by_class) - self.first[self.classes]

    @cached_property
    def products(self) -> native.StringProducts:
        *strings, sign = product_table(self.masks, self.masks, self.masks).T
        rows, starts, width = [], [], self.n_classes + 1
        for slot, given in enumerate(strings):
            others = strings[:slot] + strings[slot + 1 :]
            columns = [*others, *self.rank[others], *self.irrep[others], sign > 0]
            group = given.astype(np.int64) * width + self.classes[others[0]]
            order = np.lexsort((self.rank[others[0]], group))
            rows.append(np.array(columns, dtype=np.int32).T[order])
            starts.append(group_starts(group[order], len(self.masks) * width)[:-1])
        start = np.array(starts, dtype=np.int32).reshape(3, -1, width)
        return native.StringProducts(np.ascontiguousarray(rows), start)


class MonomialBasis:
    """The monomials up to some degree. Sector k has sizes[k] of them, from first[k] on."""

    def __init__(self, monomials: "Monomials", counts: Ints) -> None:
        """`counts` [β string, α class]: how many α strings go with that β string."""
        (alpha, beta), sector = monomials.strings, monomials.group_sector
        b, group = np.nonzero(counts)
        order = np.argsort(sector[b, group], kind="stable")
        b, group = b[order], group[order]
        lengths = counts[b, group]
        starts = lengths.cumsum() - lengths
        self.sector = np.repeat(sector[b, group], lengths)
        self.first = group_starts(self.sector, len(monomials.sectors))
        self.sizes = np.diff(self.first)
        groups = np.zeros((*counts.shape, 2), dtype=np.int32)
        groups[b, group, 0], groups[..., 1] = starts - self.first[sector[b, group]], counts
        place = np.repeat(alpha.first[group] - starts, lengths) + np.arange(len(self.sector))
        strings = np.stack([alpha.by_class[place], np.repeat(b, lengths)], axis=1).astype(np.int32)
        shift = np.uint64(monomials.active.n_orbitals)
        self.masks = alpha.masks[strings[:, 0]] | beta.masks[strings[:, 1]] << shift
        self.native = native.Basis(self.first, self.sizes, groups, strings, monomials.sector_of)

    @cached_property
    def ascending(self) -> Ints:
        return np.argsort(self.masks)

    @cached_property
    def columns(self) -> Ints:
        """Each one's column in a layout, where the masks of a sector ascend."""
        return np.argsort(np.lexsort((self.masks, self.sector))) - self.first[self.sector]


class Monomials:
    """Those that can divide a monomial of Ω. A Sector goes by its number among those that exist."""

    def __init__(self, active: ActiveAlgebra) -> None:
        self.active, n_occupied = active, int(active.occupied.sum())
        most_holes, most_particles = len(active.occupied) - n_occupied + 2, n_occupied + 2
        self.strings = alpha, beta = [
            _Strings(occupied, active.irreps, most_holes, most_particles)
            for occupied in active.occupied.reshape(2, -1)
        ]
        added, irrep = np.divmod(np.arange(alpha.n_classes), N_IRREPS)
        added += alpha.least
        # [β string, α class]: the highest degree that the α string may have.
        self._room = np.minimum(
            2 * (most_holes - beta.holes[:, None]) + added,
            2 * (most_particles - (beta.degree - beta.holes)[:, None]) - added,
        )
        counts = self._counts(self._room)
        check_addressable("active excitations", counts.sum())
        centre = active.n_orbitals + _BEYOND_MONOMIALS
        cells = centre + added, centre + beta.added[:, None], irrep ^ beta.irrep[:, None]
        exists = np.zeros((2 * centre + 1, 2 * centre + 1, N_IRREPS), dtype=bool)
        exists[tuple(np.broadcast_to(axis, counts.shape)[counts > 0] for axis in cells)] = True
        self.sector_of = np.where(exists, exists.cumsum().reshape(exists.shape) - 1, -1)
        self.sector_of = self.sector_of.astype(np.int32)
        self.group_sector = self.sector_of[cells]
        of_alpha, of_beta, irreps = (np.argwhere(exists) - [centre, centre, 0]).T
        classes = N_IRREPS * (of_alpha - alpha.least), N_IRREPS * (of_beta - beta.least)
        self.sectors = np.stack([*classes, irreps, of_alpha & 1, of_beta & 1], axis=1)

    def _counts(self, room: Ints) -> Ints:
        """[β string, α class]: the α strings of that class with a degree of at most `room`."""
        alpha, top = self.strings[0], self.active.n_orbitals + 1
        below = np.zeros((alpha.n_classes, top + 1), dtype=np.int64)
        np.add.at(below, (alpha.classes, alpha.degree + 1), 1)
        return below.cumsum(axis=1)[np.arange(alpha.n_classes), np.clip(room + 1, 0, top)]

    @memoised
    def up_to(self, degree: int | None) -> MonomialBasis:
        room = self._room
        if degree is not None:
            room = np.minimum(room, degree - self.strings[1].degree[:, None])
        return MonomialBasis(self, self._counts(room))

    @memoised
    def products(self, *degrees: int | None) -> native.Products:
        """Among the monomials up to these degrees: two factors, and their product."""
        bases = tuple(self.up_to(degree).native for degree in degrees)
        alpha, beta = (strings.products for strings in self.strings)
        return native.Products(alpha, beta, bases, self.sectors)

    @memoised
    def images(self, degree: int | None) -> Ints:
        """Each one's image under the spin flip, as ±(1 + its position in its sector)."""
        basis = self.up_to(degree)
        masks, signs = self.active.flipped(basis.masks)
        number = basis.ascending[np.searchsorted(basis.masks, masks, sorter=basis.ascending)]
        return (signs * (number - basis.first[basis.sector[number]] + 1)).astype(np.int32)

    def derivatives(self, hole_prefixes: Ints, particle_prefixes: Ints) -> native.Derivatives:
        basis = self.up_to(None)
        tables, masks = [], basis.masks[basis.ascending]
        for prefixes in (hole_prefixes, particle_prefixes):
            tables.append(np.zeros((len(prefixes), len(masks) + 1), dtype=np.int32))
            for row, prefix in zip(tables[-1], prefixes[:, None], strict=True):
                _, factor, product, sign = product_table(prefix, masks, masks).T
                row[basis.ascending[factor] + 1] = sign * (basis.ascending[product] + 1)
        columns = (
            np.append(0, x).astype(np.int32) for x in (basis.columns, basis.sizes[basis.sector])
        )
        return native.Derivatives(*tables, *columns)

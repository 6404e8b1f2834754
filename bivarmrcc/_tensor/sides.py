"""The hole side or the particle side of all tensors: its index tuples and where they are stored.

Contractions never mix the two sides, so each is tabulated apart. A table has four bytes for each
combination of one side's indices, whether spin and symmetry allow it or not. With three particle
indices that grows as v³, and can exceed the tensor itself where there are few holes.
"""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from weakref import WeakValueDictionary

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.memo import memoised
from .._algebra.sectors import Charges, charge_key
from .._algebra.tuples import Tuples
from .._model.arrays import Ints
from .._native.tensor_tables import merged_codes
from .codes import AMPLITUDE_PAGES, Pages, check_addressable, encode
from .kinds import Side

SMALL_TABLE = 1_100_000  # entries


def _tuples(n: int, length: int) -> Ints:
    if length == 2:
        return np.stack(np.triu_indices(n, 1), axis=1)
    return np.arange(n)[:, None] if length else np.zeros((1, 0), dtype=np.int64)


def _shared(method: Callable[..., Ints]) -> Callable[..., Ints]:
    """As `memoised`, but a large table is kept only as long as a view uses it."""
    name = f"_tables_of_{method.__name__}"

    def table(self: object, *key: object) -> Ints:
        if name not in vars(self):
            vars(self)[name] = WeakValueDictionary(), []
        tables, small = vars(self)[name]
        if (found := tables.get(key)) is None:
            tables[key] = found = method(self, *key)
            small.extend([found] * (found.size < SMALL_TABLE))
        return found

    return table


class _TupleSet:
    """Ascending tuples of up to two numbers below n, of which `least` are `threshold` or above."""

    def __init__(self, n: int, length: int, least: int, threshold: int) -> None:
        members = _tuples(n, length)
        self.members = members[(members >= threshold).sum(axis=1) >= least]
        # ±(1 + number) of a tuple in any order.
        self.lookup = np.zeros((n,) * length, dtype=np.int32)
        numbers = np.arange(1, len(self.members) + 1)
        if length == 0:
            self.lookup[()] = 1
        else:
            self.lookup[tuple(self.members.T[::-1])] = -numbers
            self.lookup[tuple(self.members.T)] = numbers

    def merged(self, first: Ints, second: Ints) -> Ints:
        """[first tuple, second tuple] = ±(1 + number) of the two joined, or 0 for a repeat."""
        columns = [*first.T[:, :, None], *second.T[:, None, :]]
        return np.broadcast_to(self.lookup[tuple(columns)], (len(first), len(second)))


class SideSpace:
    """Orbitals are numbered outer first, then active. An element is a free and a line tuple."""

    def __init__(
        self, active: ActiveAlgebra, outer: Ints, layout_tuples: list[Tuples], *, holes: bool
    ) -> None:
        self._n_outer = len(outer)
        self._active_bits = np.flatnonzero(active.occupied == holes)
        self.orbitals = np.concatenate([outer, active.spin_orbitals[self._active_bits]])
        spin, spatial = np.divmod(self.orbitals, active.partition.n_orbitals)
        self._beta = (-spin if holes else spin).astype(np.int8)
        self._irrep = active.partition.irreps[spatial].astype(np.int8)
        self._partner = np.arange(len(self.orbitals))
        if active.is_closed_shell:
            self._partner = np.nonzero((spatial[:, None] == spatial) & (spin[:, None] != spin))[1]
        self._layout_tuples = layout_tuples
        self._tuple_set = cache(_TupleSet)
        n_active = len(self._active_bits)
        bit = np.uint64(1) << self._active_bits.astype(np.uint64)
        # The products of up to two of this side's θ: what active lines can take out.
        self.prefixes = np.sort(
            np.concatenate([bit[_tuples(n_active, k)].sum(axis=1) for k in range(3)])
        )
        self._bit = np.concatenate([np.zeros(self._n_outer, dtype=np.uint64), bit])

    def tuple_sets(self, side: Side) -> tuple[_TupleSet, _TupleSet]:
        return (
            self._tuple_set(self._n_outer, side.free, 0, 0),
            self._tuple_set(len(self.orbitals), side.lines, side.active, self._n_outer),
        )

    def _charges(self, side: Side) -> tuple[Ints, Ints]:
        """The β electrons that each element adds, and its irrep."""
        free, lines = (each.members for each in self.tuple_sets(side))
        check_addressable("orbital tuples in a tensor", len(free) * len(lines))
        line_beta = self._beta[lines].sum(axis=1, dtype=np.int8) * (1 if side.on_amplitude else -1)
        irreps = [np.bitwise_xor.reduce(self._irrep[part], axis=1) for part in (free, lines)]
        beta = self._beta[free].sum(axis=1, dtype=np.int8)[:, None] + line_beta
        return beta.ravel(), (irreps[0][:, None] ^ irreps[1]).ravel()

    def _images(self, side: Side) -> tuple[Ints, Ints]:
        """The element that each becomes under the spin flip, and its sign."""
        free, lines = (
            g.lookup[tuple(self._partner[g.members].T)].reshape(-1) for g in self.tuple_sets(side)
        )
        image = (abs(free) - 1)[:, None] * len(lines) + abs(lines) - 1
        return image.ravel(), np.outer(np.sign(free), np.sign(lines)).ravel()

    @_shared
    def description(self, side: Side) -> Ints:
        """[3, element]: β electrons, irrep, and the sign of (its spin-flip image − itself)."""
        image = self._images(side)[0]
        return np.array(
            [
                *self._charges(side),
                np.sign(image - np.arange(len(image), dtype=np.int32)).astype(np.int8),
            ]
        )

    @memoised
    def images(self, side: Side) -> Ints:
        """In the order of storage: ±(1 + position within its charge) of each element's image."""
        (image, sign), stored = self._images(side), self.storage(side)
        numbers = np.empty(len(image), dtype=np.int32)
        for first, last in pairwise(stored.first.tolist()):
            numbers[stored.order[first:last]] = np.arange(1, last - first + 1)
        return (sign * numbers[image])[stored.order].astype(np.int32)

    @memoised
    def storage(self, side: Side) -> "SortedSide":
        return SortedSide(*self._charges(side))

    @_shared
    def table(self, first: Side, second: Side, stored: Side, transposed: bool) -> Ints:
        """[first element, second element]: the code of their product among `stored`."""
        free, lines = (
            target.merged(a.members, b.members)
            for target, a, b in zip(*map(self.tuple_sets, (stored, first, second)), strict=True)
        )
        shape = [len(each.members) for each in self.tuple_sets(stored)]
        codes = self.storage(stored).codes().reshape(shape)
        return (
            merged_codes(codes, free.T, lines.T) if transposed else merged_codes(codes, free, lines)
        )

    def _amplitude_codes(self, length: int) -> Ints:
        """Codes by outer orbitals in any order."""
        codes = np.zeros((self._n_outer,) * length, dtype=np.int32)
        if length < len(self._layout_tuples):
            tuples = self._layout_tuples[length]
            position = np.arange(len(tuples)) - tuples.first[tuples.classes]
            values = encode(position, AMPLITUDE_PAGES[length] + tuples.classes)
            members = np.searchsorted(self.orbitals[: self._n_outer], tuples.members)
            codes[tuple(members.T[::-1])] = -values if length else values[0]
            codes[tuple(members.T)] = values if length else values[0]
        return codes

    @_shared
    def amplitude_table(self, first: Side, second: Side, odd_partner: bool) -> Ints:
        """As `table`, into a layout. Only `first` has lines, and the outer ones become indices.

        The θ of active lines pass the other side on their way, hence `odd_partner`.
        """
        free, lines = (each.members for each in self.tuple_sets(first))
        other = self.tuple_sets(second)[0].members
        table = np.zeros((len(free), len(lines), len(other)), dtype=np.int32)
        n_outer_lines = (lines < self._n_outer).sum(axis=1)
        for count in range(first.lines - first.active + 1):
            chosen = n_outer_lines == count
            columns = [
                *free.T[:, :, None, None],
                *other.T[:, None, None, :],
                *lines[chosen, :count].T[:, None, :, None],
            ]
            sign = -1 if odd_partner and (first.lines - count) % 2 else 1
            table[:, chosen] = sign * self._amplitude_codes(len(columns))[tuple(columns)]
        return table.reshape(len(free) * len(lines), len(other))

    def prefix_numbers(self, side: Side) -> Ints:
        """For each element, which of `prefixes` its active lines are."""
        free, lines = (each.members for each in self.tuple_sets(side))
        numbers = np.searchsorted(self.prefixes, self._bit[lines].sum(axis=1))
        return np.tile(numbers.astype(np.int32), len(free))

    def spin_orbitals(self, side: Side) -> tuple[Ints, Ints]:
        """Of the free tuples and of the line tuples."""
        free, lines = (self.orbitals[each.members] for each in self.tuple_sets(side))
        return free, lines


class SortedSide(Charges):
    """One side's elements in the order of storage, which is by charge."""

    def __init__(self, beta: Ints, irrep: Ints) -> None:
        key = charge_key(beta, irrep)
        counts = np.bincount(key)
        present = np.flatnonzero(counts)
        super().__init__(present, np.concatenate([[0], counts[present].cumsum()]))
        self.pages = Pages(self.counts)
        self.order = np.argsort(key, kind="stable").astype(np.int32)

    @_shared
    def codes(self) -> Ints:
        return self.pages.codes(self.order)

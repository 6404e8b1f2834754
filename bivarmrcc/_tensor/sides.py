"""The hole side or the particle side of all tensors: its index tuples and where they are stored.

Contractions never mix the two sides, so each is tabulated apart. An element of a side is a tuple
of free orbitals with a tuple of lines. Tuples are sorted into classes by charge, by their behaviour
under the spin flip and by their active orbitals. A free class with a line class makes a *run* of
elements, which are stored next to each other. So nothing is listed element by element, but for
the tiles of the kernel's tables.
"""

from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.memo import memoised
from .._algebra.sectors import charge_key
from .._algebra.tuples import Tuples
from .._model.arrays import Ints
from .._native import contraction as native
from .kinds import Side
from .limits import check_addressable


def _ascending(n: int, length: int) -> Ints:
    """[tuple, 2]: orbitals from 1 to n, padded with 0."""
    if length == 2:
        return np.stack(np.triu_indices(n, 1), axis=1) + 1
    return np.outer(np.arange(1, n + 1), [1, 0]) if length else np.zeros((1, 2), dtype=np.int64)


def _lookup(members: Ints, n_orbitals: int) -> Ints:
    """[orbital, orbital] = ±(1 + the number of that tuple), or 0 if there is none."""
    lookup = np.zeros((n_orbitals + 1,) * 2, dtype=np.int32)
    numbers = np.arange(1, len(members) + 1)
    lookup[members[:, 1], members[:, 0]] = -numbers
    lookup[members[:, 0], members[:, 1]] = numbers
    return lookup


class _Orbitals(NamedTuple):
    """Of one side: none, then the outer ones, then the active ones."""

    spin_orbital: Ints
    beta: Ints  # electrons that its z adds
    irrep: Ints
    partner: Ints  # under the spin flip
    bit: Ints  # of its θ, or 0
    prefixes: Ints  # the products of up to two such θ: what active lines can take out


class TupleSet:
    """Class k holds `counts[k]` tuples from `first[k]` on. `labels` is [4, class], as in a Run."""

    def __init__(self, orbitals: _Orbitals, members: Ints, counts: Ints | None = None) -> None:
        """With `counts`, the members are in their classes already."""
        n = len(orbitals.beta) - 1
        image = _lookup(members, n)[tuple(orbitals.partner[members].T)]
        labels = np.array(
            [
                orbitals.beta[members].sum(axis=1),
                np.bitwise_xor.reduce(orbitals.irrep[members], axis=1),
                np.sign(abs(image) - 1 - np.arange(len(members))),
                np.searchsorted(orbitals.prefixes, orbitals.bit[members].sum(axis=1)),
            ]
        )
        if counts is None:
            order = np.lexsort(labels[::-1])
            members, labels = members[order], labels[:, order]
            starts = np.flatnonzero(np.diff(labels, axis=1, prepend=-9).any(axis=0))
            counts, self.labels = np.diff(starts, append=len(members)), labels[:, starts]
        self.counts, self.first = counts, counts.cumsum() - counts
        self.members, self.lookup = members, _lookup(members, n)
        self.spin_orbitals = orbitals.spin_orbital[members]
        self.class_of = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        self.native = native.Tuples(
            members.astype(np.int32, order="C"),
            self.spin_orbitals.astype(np.int32, order="C"),
            self.lookup,
            self.class_of,
            self.lookup[tuple(orbitals.partner[members].T)],
        )


class SideElements:
    """One side's elements in the order of storage: from first[k] on, counts[k] have keys[k]."""

    def __init__(self, free: TupleSet, lines: TupleSet, line_sign: int) -> None:
        """`line_sign` is 1 for ξ, which add electrons as z do, and −1 for η."""
        f, l = np.indices((len(free.counts), len(lines.counts))).reshape(2, -1)  # noqa: E741
        beta = free.labels[0, f] + line_sign * lines.labels[0, l]
        irrep = free.labels[1, f] ^ lines.labels[1, l]
        rank = np.sign(2 * free.labels[2, f] + lines.labels[2, l])
        key = charge_key(beta, irrep)
        order = np.argsort(key, kind="stable")
        keys, first_run, charge = np.unique(key[order], return_index=True, return_inverse=True)
        starts = np.concatenate([[0], (free.counts[f] * lines.counts[l])[order].cumsum()])
        self.first = starts[np.append(first_run, len(key))]
        self.counts = np.diff(self.first)
        check_addressable("orbital tuples of one symmetry", self.counts.max(initial=0))
        columns = [free.first[f], free.counts[f], lines.first[l], lines.counts[l], f, f]
        runs = np.stack([*columns, beta, irrep, rank, lines.labels[3, l]], axis=1)[order]
        runs[:, 4], runs[:, 5] = charge, starts[:-1] - self.first[charge]
        run_of = np.argsort(order).reshape(len(free.counts), len(lines.counts))
        self.keys, self.free, self.lines, self._runs, self._run_of = keys, free, lines, runs, run_of
        self.native = native.Elements(free.native, lines.native, runs, run_of, self.counts)

    def locate(self, free: Ints | int, lines: Ints | int) -> tuple[Ints, Ints]:
        """The charge of the elements with these tuple numbers, and their position within it."""
        run = self._runs[self._run_of[self.free.class_of[free], self.lines.class_of[lines]]].T
        return run[4], run[5] + (free - run[0]) * run[3] + lines - run[2]

    @cached_property
    def order(self) -> Ints:
        """Of each element: its free tuple · the number of line tuples + its line tuple."""
        width = len(self.lines.members)
        check_addressable("orbital tuples in a density", self.first[-1])
        order, done = np.empty(self.first[-1], dtype=np.int32), 0
        for free, n_free, line, n_lines in self._runs[:, :4].tolist():
            run, done = order[done:][: n_free * n_lines], done + n_free * n_lines
            run.reshape(n_free, n_lines)[:] = np.arange(line, line + n_lines)
            run.reshape(n_free, n_lines)[:] += width * np.arange(free, free + n_free)[:, None]
        return order


class LayoutElements:
    """A layout's tuples of all lengths. Each spin class of each length counts as one charge."""

    def __init__(self, orbitals: _Orbitals, tuples: list[Tuples], none: TupleSet) -> None:
        number = np.zeros(orbitals.spin_orbital.max() + 1, dtype=np.int64)
        number[orbitals.spin_orbital[1:]] = np.arange(1, len(orbitals.beta))
        members = [np.pad(number[own.members], ((0, 0), (0, 2 - own.length))) for own in tuples]
        self.first_charge = [0, *accumulate(len(own.counts) for own in tuples)]  # by length
        self.counts = np.concatenate([own.counts for own in tuples])
        self.free = free = TupleSet(orbitals, np.concatenate(members), self.counts)
        charges = np.arange(len(self.counts))
        runs = np.zeros((len(charges), 10), dtype=np.int64)
        runs[:, 0], runs[:, 1], runs[:, 3], runs[:, 4] = free.first, self.counts, 1, charges
        self.native = native.Elements(free.native, none.native, runs, charges[:, None], self.counts)

    def locate(self, members: Ints) -> tuple[Ints, Ints]:
        """The charge of these ascending tuples of orbitals, and their position within it."""
        number = self.free.lookup[members[:, 0], members[:, 1]] - 1
        return self.free.class_of[number], number - self.free.first[self.free.class_of[number]]


class SideSpace:
    def __init__(
        self, active: ActiveAlgebra, outer: Ints, layout_tuples: list[Tuples], *, holes: bool
    ) -> None:
        self._n_outer = len(outer)
        active_bits = np.flatnonzero(active.occupied == holes)
        spin_orbitals = np.concatenate([outer, active.spin_orbitals[active_bits]])
        spin, spatial = np.divmod(spin_orbitals, active.partition.n_orbitals)
        partner = np.arange(len(spin))
        if active.is_closed_shell:
            partner = np.nonzero((spatial[:, None] == spatial) & (spin[:, None] != spin))[1]
        bit = np.append(np.uint64(0), np.uint64(1) << active_bits.astype(np.uint64))
        self.prefixes: Ints = np.unique(bit[:, None] | bit)
        self._orbitals = _Orbitals(
            np.append(-1, spin_orbitals),
            np.append(0, -spin if holes else spin),
            np.append(0, active.partition.irreps[spatial]),
            np.append(0, partner + 1),
            np.concatenate([np.zeros(self._n_outer, dtype=np.uint64), bit]),
            self.prefixes,
        )
        self.in_layout = LayoutElements(self._orbitals, layout_tuples, self._tuples(0, 0))

    @memoised
    def _tuples(self, length: int, least_active: int | None) -> TupleSet:
        """For None, of outer orbitals alone."""
        n = self._n_outer if least_active is None else len(self._orbitals.beta) - 1
        members = _ascending(n, length)
        kept = (members > self._n_outer).sum(axis=1) >= (least_active or 0)
        return TupleSet(self._orbitals, members[kept])

    @memoised
    def elements(self, side: Side) -> SideElements:
        free, lines = self._tuples(side.free, None), self._tuples(side.lines, side.active)
        return SideElements(free, lines, 1 if side.on_amplitude else -1)

    @memoised
    def table(self, fast: Side, slow: Side, stored: Side) -> native.Table:
        first, second, target = (self.elements(side).native for side in (fast, slow, stored))
        return native.Table(first, second, target)

    @memoised
    def layout_table(self, fast: Side, slow: Side, odd_partner: bool) -> native.Table:
        first, second = (self.elements(side).native for side in (fast, slow))
        return native.Table(first, second, self.in_layout.native, self._n_outer, odd_partner)

    def spin_orbitals(self, side: Side) -> tuple[Ints, Ints]:
        """Of the free tuples and of the line tuples."""
        own = self.elements(side)
        free, lines = (
            own.free.spin_orbitals[:, : side.free],
            own.lines.spin_orbitals[:, : side.lines],
        )
        return np.ascontiguousarray(free), np.ascontiguousarray(lines)

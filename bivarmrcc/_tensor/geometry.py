"""Where each tensor's elements are stored, and the kernels that join them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._cc.layout import Layout
from .._model.arrays import Ints
from .._native.contraction import Derivatives, Index, Kernel, Operand, View
from .kinds import Contraction, Kind, Side, Sides
from .monomials import Monomials
from .sides import AMPLITUDE_SECTORS, N_CODES, SideSpace, SortedSide


class Storage(NamedTuple):
    size: int
    block_start: Ints  # by hole code and particle code; for a matrix, by the sector of its rows
    particle_count: Ints


class Compound:
    """A compound index. Its elements are pairs of a hole-side and a particle-side element."""

    def __init__(self, holes: tuple[Ints, Ints], particles: tuple[Ints, Ints]) -> None:
        beta, irrep = holes[0][:, None] + particles[0], holes[1][:, None] ^ particles[1]
        self.sorted = SortedSide(beta.ravel(), irrep.ravel())
        self.size = beta.size
        hole, particle = np.divmod(self.sorted.order.astype(np.int32), max(beta.shape[1], 1))
        self.hole, self.particle = hole, particle
        self.native = Index(hole, particle, self.sorted.first)


class Geometry:
    def __init__(self, layout: Layout) -> None:
        self._layouts = {layout.irrep: layout}
        active = layout.active
        self.monomials = monomials = Monomials(active)
        self.spaces = (
            SideSpace(active, layout.inactive, layout.holes, holes=True),
            SideSpace(active, layout.external, layout.particles, holes=False),
        )
        everything = monomials.up_to(None)
        self._derivatives = Derivatives(
            *(monomials.times(space.prefixes) for space in self.spaces),
            np.pad(everything.position, (1, 0)).astype(np.int32),
            np.pad(everything.sizes[everything.sector], (1, 0)).astype(np.int32),
            everything.first,
        )
        self.compound, self.kernel = cache(self._compound), cache(self._kernel)
        self._stored, self._view = cache(self._make_storage), cache(self._make_view)
        self._transposed_table = cache(self._transpose_table)

    def add_layout(self, layout: Layout) -> None:
        self._layouts[layout.irrep] = layout

    def _compound(self, sides: Sides) -> Compound:
        return Compound(self.spaces[0].charges(sides.hole), self.spaces[1].charges(sides.particle))

    def storage(self, kind: Kind, irrep: int) -> Storage:
        return self._stored(None if kind.storage == "amplitudes" else kind, irrep)

    def _make_storage(self, kind: Kind | None, irrep: int) -> Storage:
        starts, counts = np.full((N_CODES, N_CODES), -1), np.zeros(N_CODES, dtype=np.int64)
        if kind is None:
            layout = self._layouts[irrep]
            for (n_holes, n_particles), block in layout.block_starts.items():
                h, p = AMPLITUDE_SECTORS[n_holes], AMPLITUDE_SECTORS[n_particles]
                starts[h : h + block.shape[0], p : p + block.shape[1]] = block
                counts[p : p + block.shape[1]] = layout.particles[n_particles].counts
            return Storage(layout.size, starts.ravel(), counts)
        holes, particles = self.stored_sides(kind)
        sector = self.algebra_sectors(kind, irrep, holes, particles)
        sizes = np.outer(holes.counts, particles.counts) * (sector >= 0)
        sizes *= self.monomials.up_to(kind.degree).sizes[sector]
        if kind.storage == "matrix":
            return Storage(int(sizes.sum()), sizes.sum(axis=1).cumsum() - sizes.sum(axis=1), counts)
        first = sizes.cumsum().reshape(sizes.shape) - sizes
        starts[1 : sizes.shape[0] + 1, 1 : sizes.shape[1] + 1] = np.where(sizes, first, -1)
        counts[1 : sizes.shape[1] + 1] = particles.counts
        return Storage(int(sizes.sum()), starts.ravel(), counts)

    def matrix_indices(self, kind: Kind) -> tuple[Compound, Compound]:
        free, lines, *_ = kind.sides.particle
        return self.compound(Sides(particle=Side(free))), self.compound(
            Sides(particle=Side(0, lines))
        )

    def stored_sides(self, kind: Kind) -> tuple[SortedSide, SortedSide]:
        """The two halves of the indices by whose sectors the tensor is blocked."""
        if kind.storage == "matrix":
            free, lines = self.matrix_indices(kind)
            return free.sorted, lines.sorted
        return self.spaces[0].storage(kind.sides.hole), self.spaces[1].storage(kind.sides.particle)

    def algebra_sectors(
        self, kind: Kind, irrep: int, first: SortedSide, second: SortedSide, first_sign: int = 1
    ) -> Ints:
        """The monomials that complete each pair of sectors to the tensor's spin and irrep."""
        electrons = kind.sides.active_electrons
        beta = -first_sign * first.beta[:, None] - second.beta
        irreps = first.irrep[:, None] ^ second.irrep ^ irrep
        sector = self.monomials.find_sector(electrons, beta, irreps, kind.degree)
        if kind.storage == "amplitudes":
            # Level ≤ 2 bounds the spin that the θ carry, and each line can add one unit.
            reach = 4 + sum(side.lines - side.free for side in kind.sides)
            sector[abs(electrons - 2 * beta) > reach] = -1
        return sector

    def _transpose_table(self, which: int, first: Side, second: Side, stored: Side) -> Ints:
        return np.ascontiguousarray(self.spaces[which].table(first, second, stored).T)

    def _make_view(
        self, kind: Kind, irrep: int, first: Sides, second: Sides, first_sign: int
    ) -> tuple[View, bool]:
        """The tensor over first × second, and whether `first` is the view's outer index."""
        outer, inner = self.compound(first), self.compound(second)
        sectors = self.algebra_sectors(kind, irrep, outer.sorted, inner.sorted, first_sign)
        storage = self.storage(kind, irrep)
        common = self.monomials.up_to(kind.degree).sizes, storage.block_start
        if kind.storage == "matrix":
            return View(inner.native, outer.native, sectors.T.copy(), *common), False
        pairs = list(zip(first, second, strict=True))
        overlapping = any((a.free and b.free) or (a.lines and b.lines) for a, b in pairs)
        prefixes, swap = None, False
        if kind.storage == "amplitudes":
            tables = [
                self.spaces[0].amplitude_table(*pairs[0], kind.sides.particle.count % 2 == 1),
                self.spaces[1].amplitude_table(*pairs[1], False),
            ]
            if first.hole.lines or first.particle.lines:
                numbers = (
                    space.prefix_numbers(side)
                    for space, side in zip(self.spaces, first, strict=True)
                )
                prefixes, overlapping = (*numbers, self._derivatives), True
        else:
            # The inner loop should be the long one, and run along the particles in memory.
            swap = (first.particle.count, outer.size) > (second.particle.count, inner.size)
            tables = [
                self._transposed_table(which, *pairs[which], kind.sides[which])
                if swap
                else self.spaces[which].table(*pairs[which], kind.sides[which])
                for which in (0, 1)
            ]
        if swap:
            outer, inner, sectors = inner, outer, sectors.T.copy()
        addressing = (*tables, storage.particle_count), overlapping, prefixes
        return View(outer.native, inner.native, sectors, *common, *addressing), not swap

    def _kernel(
        self, contraction: Contraction, irreps: tuple[int, int, int], output: int
    ) -> Kernel:
        left, inner, right = range(3)
        indices, kinds = contraction[:3], contraction.kinds
        # Each tensor's two indices, in the order in which they merge.
        has = [(inner, left), (inner, right), (left, right)]
        if not contraction.inner.count:
            has[:2] = (left, inner), (right, inner)
        long = max(range(3), key=lambda index: self.compound(indices[index]).size)
        if kinds[0].storage == "matrix":
            long = left
        s = next(slot for slot in range(3) if long not in has[slot])
        p, q = sorted(set(range(3)) - {s}, key=lambda slot: slot == output)
        fast = {p: long, q: long, s: sum(has[p]) - long}
        operands = []
        for slot in (p, q, s):
            first, second = has[slot]
            sign = -1 if slot == 1 and first == inner else 1  # a ξ undoes the charge of its η
            view, first_is_outer = self._view(
                kinds[slot], irreps[slot], indices[first], indices[second], sign
            )
            operands.append(Operand(view, first_is_outer == (fast[slot] == first)))
        products = self.monomials.products(kinds[0].degree, kinds[1].degree)
        return Kernel(*operands, (p, q, s), output == s, *products)

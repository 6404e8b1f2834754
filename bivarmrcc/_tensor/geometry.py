"""Where each tensor's elements are stored, and the kernels that join them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._cc.layout import Layout
from .._cc.spin_flip import SpinFlip
from .._errors import InputError
from .._model.arrays import Floats, Ints
from .._native.contraction import Derivatives, Index, Kernel, Operand, View
from .._native.spin_flip import add_image
from .kinds import Contraction, Kind, Side, Sides
from .monomials import Monomials
from .sides import AMPLITUDE_SECTORS, N_CODES, Sectors, SideSpace
from .sizes import address_room

_SLACK = 8  # the kernel reads whole lanes
_ADDRESSABLE = 2**31 - 1


class Storage(NamedTuple):
    size: int
    block_start: Ints  # by hole code and particle code; for a matrix, by the sector of its rows
    particle_count: Ints


class Compound(Sectors):
    """A compound index. Its elements are pairs of a hole-side and a particle-side element."""

    def __init__(self, native: Index) -> None:
        super().__init__(native.keys, native.starts)
        self.native, self.size = native, int(self.first[-1])


class Geometry:
    def __init__(self, layout: Layout) -> None:
        self._layouts = {layout.irrep: layout}
        self._address_room = address_room(layout.size)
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
        self._operand, self.spin_flip = cache(self._make_operand), cache(self._make_spin_flip)
        self._mirrored_blocks = cache(self._pair_blocks)
        self._transposed_table = cache(self._transpose_table)

    def add_layout(self, layout: Layout) -> None:
        self._layouts[layout.irrep] = layout

    def _compound(self, sides: Sides) -> Compound:
        holes, particles = (
            self.spaces[0].description(sides.hole),
            self.spaces[1].description(sides.particle),
        )
        return Compound(Index(holes, particles, -sides.active_electrons))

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
            return Storage(
                int(sizes.sum()) + _SLACK, sizes.sum(axis=1).cumsum() - sizes.sum(axis=1), counts
            )
        if sizes.sum() >= _ADDRESSABLE:
            raise InputError(
                "a tensor would pass 16 GB, the most that can be addressed. Use a smaller basis or active space.",
                key="memory",
            )
        first = sizes.cumsum().reshape(sizes.shape) - sizes
        starts[1 : sizes.shape[0] + 1, 1 : sizes.shape[1] + 1] = np.where(sizes, first, -1)
        counts[1 : sizes.shape[1] + 1] = particles.counts
        return Storage(int(sizes.sum()), starts.ravel(), counts)

    def matrix_indices(self, kind: Kind) -> tuple[Compound, Compound]:
        free, lines, *_ = kind.sides.particle
        return self.compound(Sides(particle=Side(free))), self.compound(
            Sides(particle=Side(0, lines))
        )

    def stored_sides(self, kind: Kind) -> tuple[Sectors, Sectors]:
        """The two halves of the indices by whose sectors the tensor is blocked."""
        if kind.storage == "matrix":
            return self.matrix_indices(kind)
        return self.spaces[0].storage(kind.sides.hole), self.spaces[1].storage(kind.sides.particle)

    def algebra_sectors(
        self, kind: Kind, irrep: int, first: Sectors, second: Sectors, first_sign: int = 1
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
        sectors = self.algebra_sectors(kind, irrep, outer, inner, first_sign)
        storage = self.storage(kind, irrep)
        sizes = self.monomials.up_to(kind.degree).sizes
        if kind.storage == "matrix":
            return View(inner.native, outer.native, sectors.T.copy(), sizes), False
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
        view = View(outer.native, inner.native, sectors, sizes, storage.block_start, *addressing)
        if kind.degree is None:  # not a vertex, and so moved in every iteration
            self._address_room -= view.remember_addresses(self._address_room)
        return view, not swap

    def _make_operand(
        self,
        view: tuple[Kind, int, Sides, Sides, int],
        first_is_fast: bool,
        packed: bool,
        half: bool,
    ) -> Operand:
        native, first_is_outer = self._view(*view)
        return Operand(native, first_is_outer == first_is_fast, packed, half)

    def _kernel(
        self,
        contraction: Contraction,
        irreps: tuple[int, int, int],
        output: int,
        packed: bool,
        half: bool,
    ) -> tuple[Kernel, Operand | None]:
        """With `packed`, also the operand whose pack the kernel takes for its first tensor."""
        left, inner, right = range(3)
        indices, kinds = contraction[:3], contraction.kinds
        # Each tensor's two indices, in the order in which they merge.
        has = [(inner, left), (inner, right), (left, right)]
        if not contraction.inner.count:
            has[:2] = (left, inner), (right, inner)
        long = max(range(3), key=lambda index: self.compound(indices[index]).size)
        if ready := kinds[0].storage == "matrix":
            long = left
        s = next(slot for slot in range(3) if long not in has[slot])
        p, q = sorted(set(range(3)) - {s}, key=lambda slot: slot == output)
        fast = {p: long, q: long, s: sum(has[p]) - long}
        operands = {}
        for slot in (p, q, s):
            first, second = has[slot]
            sign = -1 if slot == 1 and first == inner else 1  # a ξ undoes the charge of its η
            view = kinds[slot], irreps[slot], indices[first], indices[second], sign
            is_packed = slot == 0 and (packed or ready)
            halved = is_packed and half and slot != s and not ready
            operands[slot] = self._operand(view, fast[slot] == first, is_packed, halved)
        products = self.monomials.products(kinds[0].degree, kinds[1].degree)
        kernel = Kernel(
            operands[p], operands[q], operands[s], (p, q, s), output == s, half, *products
        )
        return kernel, operands[0] if packed and not ready else None

    def _make_spin_flip(self, irrep: int) -> SpinFlip:
        return SpinFlip(self._layouts[irrep])

    def _pair_blocks(self, kind: Kind, irrep: int) -> Ints:
        """The blocks with their images under the spin flip, as `add_image` takes them."""
        sides = holes, particles = self.stored_sides(kind)
        sectors = self.algebra_sectors(kind, irrep, holes, particles)
        starts = self.storage(kind, irrep).block_start.reshape(N_CODES, N_CODES)
        h, p = np.nonzero(sectors >= 0)
        image_h, image_p = (
            abs(space.image_codes(side)[stored.first[own]]) % N_CODES
            for space, side, stored, own in zip(self.spaces, kind.sides, sides, (h, p), strict=True)
        )
        columns = [starts[h + 1, p + 1], starts[image_h, image_p]]
        chosen = self.monomials.up_to(kind.degree)
        columns += [holes.first[h], holes.counts[h], particles.first[p], particles.counts[p]]
        columns += [chosen.first[sectors[h, p]], chosen.sizes[sectors[h, p]]]
        return np.stack(columns, axis=1)[columns[0] <= columns[1]]

    def add_image(self, data: Floats, kind: Kind, irrep: int, parity: int) -> None:
        """Completes a tensor that kernels made with `half`."""
        if kind.storage == "amplitudes":
            data += parity * self.spin_flip(irrep)(data)
            return
        codes = (
            space.image_codes(side) for space, side in zip(self.spaces, kind.sides, strict=True)
        )
        blocks = self._mirrored_blocks(kind, irrep)
        add_image(data, parity, blocks, *codes, self.monomials.image_codes(kind.degree))

"""Where each tensor's elements are stored."""

from typing import NamedTuple

import numpy as np

from .._algebra.layout import Layout
from .._algebra.memo import memoised
from .._algebra.spin_flip import SpinFlip
from .._errors import InputError
from .._model.arrays import Floats, Ints
from .._native.contraction import Index
from .._native.spin_flip import add_image
from .kinds import Kind, Side, Sides
from .monomials import Monomials
from .sides import AMPLITUDE_SECTORS, N_CODES, N_KEYS, Sectors, SideSpace

_SLACK = 8  # the kernel reads whole lanes
_ADDRESSABLE = 2**31 - 1


class Storage(NamedTuple):
    size: int
    block_start: Ints  # by hole code and particle code; for a matrix, by the sector of its rows
    particle_count: Ints


class Compound(Sectors):
    """A compound index. Its elements are pairs of a hole-side and a particle-side element."""

    def __init__(self, sides: Sides, native: Index) -> None:
        super().__init__(native.keys, native.starts)
        self.sides, self.native, self.size = sides, native, int(self.first[-1])


class Addressing:
    def __init__(self, layout: Layout) -> None:
        self._layouts = {layout.irrep: layout}
        active = layout.active
        self.monomials = Monomials(active)
        self.spaces = (
            SideSpace(active, layout.inactive, layout.holes, holes=True),
            SideSpace(active, layout.external, layout.particles, holes=False),
        )

    def add_layout(self, layout: Layout) -> None:
        self._layouts[layout.irrep] = layout

    @memoised
    def compound(self, sides: Sides, whole_of: tuple[Kind, int] | None) -> Compound:
        """As the only index of a tensor of some kind and irrep, it needs just a few sectors."""
        wanted = np.ones(N_KEYS, dtype=np.uint8)
        if whole_of is not None:
            every = Sectors(np.arange(N_KEYS), np.arange(N_KEYS + 1))
            wanted[:] = (
                self.algebra_sectors(*whole_of, every, self.compound(Sides(), None))[:, 0] >= 0
            )
        holes, particles = (x.description(side) for x, side in zip(self.spaces, sides, strict=True))
        return Compound(sides, Index(holes, particles, -sides.active_electrons, wanted))

    def storage(self, kind: Kind, irrep: int) -> Storage:
        return self._stored(None if kind.storage == "amplitudes" else kind, irrep)

    @memoised
    def _stored(self, kind: Kind | None, irrep: int) -> Storage:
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
                "a tensor would pass 16 GB, the most that can be addressed. "
                "Use a smaller basis or active space.",
                key="memory",
            )
        first = sizes.cumsum().reshape(sizes.shape) - sizes
        starts[1 : sizes.shape[0] + 1, 1 : sizes.shape[1] + 1] = np.where(sizes, first, -1)
        counts[1 : sizes.shape[1] + 1] = particles.counts
        return Storage(int(sizes.sum()), starts.ravel(), counts)

    def matrix_indices(self, kind: Kind) -> tuple[Compound, Compound]:
        free, lines, *_ = kind.sides.particle
        sides = Sides(particle=Side(free)), Sides(particle=Side(0, lines))
        return self.compound(sides[0], None), self.compound(sides[1], None)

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

    @memoised
    def spin_flip(self, irrep: int) -> SpinFlip:
        return SpinFlip(self._layouts[irrep])

    @memoised
    def _mirrored_blocks(self, kind: Kind, irrep: int) -> Ints:
        """The blocks with their images under the spin flip, as `add_image` takes them."""
        sides = holes, particles = self.stored_sides(kind)
        sectors = self.algebra_sectors(kind, irrep, holes, particles)
        starts = self.storage(kind, irrep).block_start.reshape(N_CODES, N_CODES)
        h, p = np.nonzero(sectors >= 0)
        image_h, image_p = (
            abs(space.image_codes(side)[stored.first[own]]).astype(np.int64) % N_CODES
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
        holes, particles = (
            space.image_codes(side) for space, side in zip(self.spaces, kind.sides, strict=True)
        )
        blocks = self._mirrored_blocks(kind, irrep)
        add_image(data, parity, blocks, holes, particles, self.monomials.image_codes(kind.degree))

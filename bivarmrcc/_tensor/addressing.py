"""Where each tensor's elements are stored.

A tensor is a flat array of blocks, one for each charge of its hole side and charge of its particle
side. A block has the shape [hole element, particle element, monomial], over the one sector of
monomials that completes those charges to the tensor's spin and irrep.
"""

from typing import NamedTuple

import numpy as np

from .._algebra.layout import Layout
from .._algebra.memo import memoised
from .._algebra.sectors import N_CHARGE_KEYS, Charges
from .._algebra.spin_flip import SpinFlip
from .._model.arrays import Floats, Ints
from .._native.contraction import Index
from .._native.spin_flip import add_flipped
from .codes import AMPLITUDE_PAGES, N_PAGES, check_addressable
from .kinds import Kind, Side, Sides
from .monomials import Monomials
from .sides import SideSpace

_SLACK = 8  # the kernel reads whole lanes


class Storage(NamedTuple):
    size: int
    block_start: Ints  # [hole page, particle page] flattened, or −1; for a matrix, [row charge]
    particle_count: Ints  # [particle page]: the particle elements of that page's whole charge


def _starts(sizes: Ints) -> Ints:
    return sizes.cumsum().reshape(sizes.shape) - sizes


class Compound(Charges):
    """A compound index. Its elements are pairs of a hole-side and a particle-side element."""

    def __init__(self, sides: Sides, native: Index) -> None:
        super().__init__(native.keys, native.starts)
        self.sides, self.native, self.size = sides, native, int(self.first[-1])


class Addressing:
    def __init__(self, layout: Layout) -> None:
        self._layouts: dict[int, Layout] = {}
        self.add_layout(layout)
        active = layout.active
        self.monomials = Monomials(active)
        self.spaces = (
            SideSpace(active, layout.inactive, layout.holes, holes=True),
            SideSpace(active, layout.external, layout.particles, holes=False),
        )

    def add_layout(self, layout: Layout) -> None:
        check_addressable("amplitudes", layout.size)
        self._layouts[layout.irrep] = layout

    @memoised
    def compound(self, sides: Sides, whole_of: tuple[Kind, int] | None) -> Compound:
        """As the only index of a tensor of some kind and irrep, it needs just a few charges."""
        wanted = np.ones(N_CHARGE_KEYS, dtype=np.uint8)
        if whole_of is not None:
            every = Charges(np.arange(N_CHARGE_KEYS), np.arange(N_CHARGE_KEYS + 1))
            wanted[:] = (
                self.algebra_sectors(*whole_of, every, self.compound(Sides(), None))[:, 0] >= 0
            )
        holes, particles = (x.description(side) for x, side in zip(self.spaces, sides, strict=True))
        return Compound(sides, Index(holes, particles, -sides.active_electrons, wanted))

    def storage(self, kind: Kind, irrep: int) -> Storage:
        return self._stored(None if kind.storage == "amplitudes" else kind, irrep)

    @memoised
    def _stored(self, kind: Kind | None, irrep: int) -> Storage:
        starts, counts = np.full((N_PAGES, N_PAGES), -1), np.zeros(N_PAGES, dtype=np.int64)
        if kind is None:
            layout = self._layouts[irrep]
            for (n_holes, n_particles), block in layout.block_starts.items():
                h, p = AMPLITUDE_PAGES[n_holes], AMPLITUDE_PAGES[n_particles]
                starts[h : h + block.shape[0], p : p + block.shape[1]] = block
                counts[p : p + block.shape[1]] = layout.particles[n_particles].counts
            return Storage(layout.size, starts.ravel(), counts)
        sizes, widths = self._block_sizes(kind, irrep)
        if kind.storage == "matrix":
            rows = sizes.sum(axis=1)
            return Storage(int(rows.sum()) + _SLACK, _starts(rows), counts)
        check_addressable("elements of a tensor", int(sizes.sum()))
        holes, particles = (
            x.storage(side) for x, side in zip(self.spaces, kind.sides, strict=True)
        )
        pairs = np.ix_(holes.pages.charge, particles.pages.charge)
        row_length = particles.counts[particles.pages.charge]
        skipped = np.outer(holes.pages.offset, row_length) + particles.pages.offset
        first = _starts(sizes)[pairs] + widths[pairs] * skipped
        starts[1 : first.shape[0] + 1, 1 : first.shape[1] + 1] = np.where(sizes[pairs], first, -1)
        counts[1 : first.shape[1] + 1] = row_length
        return Storage(int(sizes.sum()), starts.ravel(), counts)

    def _block_sizes(self, kind: Kind, irrep: int) -> tuple[Ints, Ints]:
        """[hole charge, particle charge]: each block's elements, and its monomials."""
        holes, particles = self.stored_sides(kind)
        sector = self.algebra_sectors(kind, irrep, holes, particles)
        widths = self.monomials.up_to(kind.degree).sizes[sector] * (sector >= 0)
        return np.outer(holes.counts, particles.counts) * widths, widths

    def matrix_indices(self, kind: Kind) -> tuple[Compound, Compound]:
        free, lines, *_ = kind.sides.particle
        sides = Sides(particle=Side(free)), Sides(particle=Side(0, lines))
        return self.compound(sides[0], None), self.compound(sides[1], None)

    def stored_sides(self, kind: Kind) -> tuple[Charges, Charges]:
        """The two halves of the indices by whose charges the tensor is blocked."""
        if kind.storage == "matrix":
            return self.matrix_indices(kind)
        return self.spaces[0].storage(kind.sides.hole), self.spaces[1].storage(kind.sides.particle)

    def algebra_sectors(
        self, kind: Kind, irrep: int, first: Charges, second: Charges, first_sign: int = 1
    ) -> Ints:
        """[first charge, second charge]: the sector of that block's monomials, or −1."""
        electrons = kind.sides.active_electrons
        beta = -first_sign * first.beta[:, None] - second.beta
        irreps = first.irrep[:, None] ^ second.irrep ^ irrep
        sector = self.monomials.find_sector(electrons, beta, irreps, kind.degree)
        if (reach := kind.spin_reach) is not None:
            sector[abs(electrons - 2 * beta) > reach] = -1
        return sector

    @memoised
    def spin_flip(self, irrep: int) -> SpinFlip:
        return SpinFlip(self._layouts[irrep])

    @memoised
    def _mirrored_blocks(self, kind: Kind, irrep: int) -> Ints:
        """The blocks with their images under the spin flip, as `add_flipped` takes them."""
        sides = holes, particles = self.stored_sides(kind)
        sectors = self.algebra_sectors(kind, irrep, holes, particles)
        starts = _starts(self._block_sizes(kind, irrep)[0])
        h, p = np.nonzero(sectors >= 0)
        image_h, image_p = (
            stored.flipped(sign * side.created)[own]
            for stored, side, sign, own in zip(sides, kind.sides, (-1, 1), (h, p), strict=True)
        )
        columns = [starts[h, p], starts[image_h, image_p]]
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
            space.images(side) for space, side in zip(self.spaces, kind.sides, strict=True)
        )
        blocks = self._mirrored_blocks(kind, irrep)
        add_flipped(data, parity, blocks, holes, particles, self.monomials.images(kind.degree))

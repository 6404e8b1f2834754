"""Where each tensor's elements are stored.

A tensor is a flat array of blocks, one for each charge of its hole side and charge of its particle
side. A block has the shape [hole element, particle element, monomial], over the one sector of
monomials that completes those charges to the tensor's spin and irrep.
"""

from typing import NamedTuple

import numpy as np

from .._algebra.layout import Layout
from .._algebra.memo import memoised
from .._algebra.spin_flip import SpinFlip
from .._model.arrays import Floats, Ints
from .._native.contraction import Images, Index
from .kinds import Kind, Sides
from .monomials import Monomials
from .sides import SideElements, SideSpace

_ANY_SPIN = 1000


class Storage(NamedTuple):
    size: int
    block_start: Ints  # [hole charge, particle charge], or −1
    charges: tuple[list[int], list[int]]  # of each side, those that have a block


def _storage(size: int, block_start: Ints) -> Storage:
    holes, particles = (np.flatnonzero((block_start >= 0).any(axis)).tolist() for axis in (1, 0))
    return Storage(size, block_start, (holes, particles))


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

    def elements(self, sides: Sides) -> tuple[SideElements, SideElements]:
        return self.spaces[0].elements(sides.hole), self.spaces[1].elements(sides.particle)

    @memoised
    def index(self, sides: Sides) -> Index:
        holes, particles = self.elements(sides)
        return Index(holes.native, particles.native, -sides.active_electrons)

    def sectors(
        self, kind: Kind, irrep: int, first: Ints, second: Ints, signs: tuple[int, int] = (1, 1)
    ) -> Ints:
        """[first, second]: the sector of the monomials at the charges with these keys, or −1."""
        reach = _ANY_SPIN if kind.spin_reach is None else kind.spin_reach
        return self.monomials.up_to(kind.degree).native.sectors(
            kind.sides.active_electrons, irrep, reach, first, signs[0], second, signs[1]
        )

    @memoised
    def block_sectors(self, kind: Kind, irrep: int) -> Ints:
        """[hole charge, particle charge], for a tensor that is stored in blocks."""
        holes, particles = self.elements(kind.sides)
        return self.sectors(kind, irrep, holes.keys, particles.keys)

    def storage(self, kind: Kind, irrep: int) -> Storage:
        return self._in_layout(irrep) if kind.storage == "amplitudes" else self._blocks(kind, irrep)

    @memoised
    def _in_layout(self, irrep: int) -> Storage:
        layout, (holes, particles) = self._layouts[irrep], (x.in_layout for x in self.spaces)
        starts = np.full((len(holes.counts), len(particles.counts)), -1)
        for (n_holes, n_particles), block in layout.block_starts.items():
            h, p = holes.first_charge[n_holes], particles.first_charge[n_particles]
            starts[h : h + block.shape[0], p : p + block.shape[1]] = block
        return _storage(layout.size, starts)

    @memoised
    def _blocks(self, kind: Kind, irrep: int) -> Storage:
        (holes, particles), sectors = self.elements(kind.sides), self.block_sectors(kind, irrep)
        widths = self.monomials.up_to(kind.degree).sizes[sectors] * (sectors >= 0)
        sizes = holes.counts[:, None] * particles.counts * widths
        starts = np.where(widths, sizes.cumsum().reshape(sizes.shape) - sizes, -1)
        return _storage(int(sizes.sum()), starts)

    @memoised
    def spin_flip(self, irrep: int) -> SpinFlip:
        return SpinFlip(self._layouts[irrep])

    @memoised
    def _images(self, kind: Kind, irrep: int) -> Images:
        holes, particles = self.elements(kind.sides)
        return Images(
            holes.native,
            particles.native,
            self.storage(kind, irrep).block_start,
            self.block_sectors(kind, irrep),
            self.monomials.up_to(kind.degree).native,
            self.monomials.images(kind.degree),
        )

    def add_image(self, data: Floats, kind: Kind, irrep: int, parity: int) -> None:
        """Completes a tensor that kernels made with `half`."""
        if kind.storage == "amplitudes":
            self.spin_flip(irrep).add_image(data, parity)
        else:
            self._images(kind, irrep).add(data, parity)

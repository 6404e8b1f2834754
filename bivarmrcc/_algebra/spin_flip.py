"""The exchange of α and β, which is a symmetry around a closed-shell reference.

Singlets are even under it, and the M_S = 0 components of triplets odd. An element's image is the
product of the images of its holes, its particles and its monomial, so only those are tabulated.
"""

import numpy as np

from .._model.arrays import Floats, Ints
from .._native.flip_pairs import FlipPairs
from .active import Sector
from .group import Group
from .layout import Layout
from .sectors import spin_class, split_spin_class
from .tuples import Tuples

_ROUNDING = 1e-10


def _flipped_classes(tuples: Tuples, classes: Ints) -> Ints:
    n_beta, irrep = split_spin_class(classes)
    return spin_class(tuples.length - n_beta, irrep)


def _tuple_images(tuples: Tuples, n_orbitals: int) -> Ints:
    """Each tuple's image, as ±(1 + its position in its spin class)."""
    turned = np.sort((tuples.members + n_orbitals) % (2 * n_orbitals), axis=1)
    classes = _flipped_classes(tuples, tuples.classes)
    number = np.argsort(np.lexsort((*turned.T[::-1], classes)))
    n_beta = split_spin_class(tuples.classes)[0]
    swaps = n_beta * (tuples.length - n_beta)
    return (1 - 2 * (swaps & 1)) * (1 + number - tuples.first[classes])


def _monomial_images(layout: Layout, group: Group) -> Ints:
    positions, signs = layout.active.images(group.sector)
    return signs * (1 + positions)


def _lines(
    layout: Layout, group: Group, hole_images: Ints, first_particle: int, first_monomial: int
) -> Ints:
    """The group's rows of the table of `FlipPairs`."""
    holes, particles = group.hole_tuples, group.particle_tuples
    counts = holes.counts[group.blocks[:, 0]]
    h, p = np.repeat(group.blocks, counts, axis=0).T
    hole = np.arange(len(h)) - np.repeat(counts.cumsum() - counts, counts)
    image, columns = hole_images[holes.first[h] + hole], len(group.monomials)
    starts, length = layout.block_starts[holes.length, particles.length], particles.counts[p]
    partner = starts[_flipped_classes(holes, h), _flipped_classes(particles, p)]
    lines = np.empty((len(h), 7), dtype=np.int64)
    lines[:, 0] = starts[h, p] + hole * length * columns
    lines[:, 1] = partner + (abs(image) - 1) * length * columns
    lines[:, 2], lines[:, 3] = np.sign(image), first_particle + particles.first[p]
    lines[:, 4], lines[:, 5:] = length, (first_monomial, columns)
    return lines[lines[:, 0] <= lines[:, 1]]


class SpinFlip:
    """A `parity` is 1 for even vectors and −1 for odd ones.

    Such a vector can be packed into little more than half its length, and keeps its dot products.
    """

    def __init__(self, layout: Layout) -> None:
        n = layout.partition.n_orbitals
        holes = [_tuple_images(tuples, n) for tuples in layout.holes]
        particles = [_tuple_images(tuples, n) for tuples in layout.particles]
        first_particle = np.cumsum([0, *map(len, particles)])
        lines: list[Ints] = [np.empty((0, 7), dtype=np.int64)]
        monomials = [np.empty(0, dtype=np.int32)]
        first_monomial: dict[Sector, int] = {}
        for group in layout.groups:
            if group.sector not in first_monomial:
                first_monomial[group.sector] = sum(map(len, monomials))
                monomials.append(_monomial_images(layout, group).astype(np.int32))
            firsts = first_particle[group.n_particles], first_monomial[group.sector]
            lines.append(_lines(layout, group, holes[group.n_holes], *firsts))
        self._pairs = FlipPairs(
            np.concatenate(lines),
            np.concatenate(particles, dtype=np.int32),
            np.concatenate(monomials),
            layout.size,
        )
        self.packed_size = self._pairs.packed_size

    def __call__(self, vector: Floats) -> Floats:
        return self._pairs.exchanged(np.ascontiguousarray(vector, dtype=float))

    def add_image(self, vector: Floats, parity: int) -> None:
        """vector += parity · its image"""
        self._pairs.add_image(vector, parity)

    def dimension(self, parity: int) -> int:
        return (self._pairs.size + parity * self._pairs.trace()) // 2

    def parity(self, vector: Floats, rounding: float = _ROUNDING) -> int:
        """1 if even, −1 if odd, and 0 if neither."""
        largest, even, odd = self._pairs.largest(np.ascontiguousarray(vector, dtype=float))
        return 1 if odd <= rounding * largest else -1 if even <= rounding * largest else 0

    def packed(self, vector: Floats, parity: int) -> Floats:
        """The part of `vector` that has this parity. The model space keeps its place."""
        return self._pairs.packed(vector, parity)

    def unpacked(self, packed: Floats, parity: int, out: Floats | None = None) -> Floats:
        out = np.empty(self._pairs.size) if out is None else out
        self._pairs.unpack(packed, parity, out)
        return out

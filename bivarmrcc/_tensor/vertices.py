"""Which term of an operator each element of a vertex tensor is, to look it up or read a density.

A vertex stores its variables in the order of kinds.py, while an operator's term {p† q† s r} has
its creators first. Inside the braces all factors anticommute, so an element is its coefficient
times the sign of that permutation. The element of z_i η_k = {a(i) a†(k)} = −{a†(k) a(i)} is −f_ki.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._algebra.memo import memoised
from .._ci import bits
from .._model.arrays import Floats, Ints
from .._native.tensor_tables import vertex_terms
from .addressing import Addressing
from .kinds import Kind, Sides, vertex_kind

_CHUNK = 1 << 15


class Terms(NamedTuple):
    """Elements that are the coefficients of sign · p† q† s r, or of sign · p† s where q is −1.

    The other fields have one value for each element in `span` of the tensor's array.
    """

    span: slice
    p: Ints
    q: Ints
    r: Ints
    s: Ints
    sign: Floats


class Vertices:
    def __init__(self, addressing: Addressing, used: list[Sides]) -> None:
        """`used` are those that the program reads, but for the ladder."""
        self._addressing, self.used = addressing, used

    def terms(self, sides: Sides) -> Iterator[Terms]:
        """Of the derivative by a vertex, which is stored in blocks."""
        addressing, kind = self._addressing, vertex_kind(sides)
        holes, particles = addressing.elements(sides)
        basis, sectors = addressing.monomials.up_to(kind.degree), addressing.block_sectors(kind, 0)
        h, p = np.nonzero(sectors >= 0)
        widths, first_monomial = basis.sizes[sectors[h, p]], basis.first[sectors[h, p]]
        sizes = holes.counts[h] * particles.counts[p] * widths
        columns = holes.first[h], particles.first[p], particles.counts[p], first_monomial, widths
        blocks = np.stack([sizes.cumsum() - sizes, sizes.cumsum(), *columns], axis=1)
        hole_tables = holes.order, *addressing.spaces[0].spin_orbitals(sides.hole)
        particle_tables = particles.order, *addressing.spaces[1].spin_orbitals(sides.particle)
        creators, annihilators, _ = self._active_operators(kind.degree)
        signs = self.monomial_terms(kind)[2]
        for start in range(0, sizes.sum(), _CHUNK):
            stop = min(start + _CHUNK, sizes.sum())
            p, q, r, s, monomial = vertex_terms(
                start, stop, blocks, hole_tables, particle_tables, creators, annihilators
            )
            yield Terms(slice(start, stop), p, q, r, s, signs[monomial])

    @memoised
    def monomial_terms(self, kind: Kind) -> tuple[Ints, Ints, Floats]:
        """The `operators`, `bodies` and `signs` of a VertexView."""
        (hole, particle), (creators, annihilators, signs) = (
            kind.sides,
            self._active_operators(kind.degree),
        )
        made, taken = hole.lines + particle.free, hole.free + particle.lines
        operators = np.full((len(signs), 4), -1, dtype=np.int32)
        operators[:, made:2] = creators[:, : 2 - made]
        operators[:, 2 + taken :] = annihilators[:, : 2 - taken]
        n_creators = (creators >= 0).sum(axis=1)
        # Free holes H and particle lines A annihilate electrons; hole lines I and free particles P
        # create them. (H I)(P A)(creators)(annihilators) becomes (I P creators)(H A annihilators):
        # H passes I and P, and then H and A pass the active creators.
        swaps = hole.free * made + taken * n_creators
        return operators, (made + n_creators).astype(np.int32), signs * (1 - 2 * (swaps & 1))

    @memoised
    def _active_operators(self, degree: int | None) -> tuple[Ints, Ints, Floats]:
        """Each monomial as sign · (creators)(annihilators), both [monomial, 4] padded with −1."""
        active = self._addressing.monomials.active
        flipped = bits.occupations(
            self._addressing.monomials.up_to(degree).masks, len(active.occupied)
        )
        holes, particles = flipped * active.occupied, flipped * ~active.occupied
        # Each creator passes the annihilators of lower bits.
        swaps = (holes.cumsum(axis=1) * particles).sum(axis=1)
        parts = []
        for chosen in (particles, holes):
            row, column = np.nonzero(chosen)
            parts.append(np.full((len(chosen), 4), -1))
            parts[-1][row, chosen.cumsum(axis=1)[row, column] - 1] = active.spin_orbitals[column]
        return parts[0], parts[1], 1.0 - 2.0 * (swaps & 1)

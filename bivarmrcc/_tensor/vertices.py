"""Which term of an operator each element of a vertex tensor is, to fill it or read a density.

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
from .executor import Tensor, Values
from .kinds import Kind, Sides, vertex_kind
from .operators import Operator

_CHUNK = 1 << 15


class Terms(NamedTuple):
    """Elements that are the coefficients of sign · p† q† s r, or of sign · p† s where q is −1.

    The other fields broadcast to one value for each element in `span` of the tensor's array.
    """

    span: slice
    p: Ints
    q: Ints
    r: Ints
    s: Ints
    sign: Floats | float


class Vertices:
    def __init__(self, addressing: Addressing, used: list[Sides]) -> None:
        self._addressing, self.used = addressing, used

    def of(self, operator: Operator, parity: int) -> Values:
        values: Values = {}
        for sides in self.used:
            size = self._addressing.storage(vertex_kind(sides), operator.irrep).size
            if size == 0 or (operator.two_body is None and sides.n_indices > 2):
                continue
            data = np.zeros(size)
            for terms in self.terms(sides, operator.irrep):
                data[terms.span] = (terms.sign * _coefficients(operator, terms, sides)).ravel()
            values[sides] = Tensor(data, operator.irrep, parity, {})
        return values

    def terms(self, sides: Sides, irrep: int = 0) -> Iterator[Terms]:
        kind = vertex_kind(sides)
        return (
            self._matrix_terms(kind) if kind.storage == "matrix" else self._block_terms(kind, irrep)
        )

    def _matrix_terms(self, kind: Kind) -> Iterator[Terms]:
        addressing = self._addressing
        free, lines = addressing.matrix_indices(kind)
        space, side = addressing.spaces[1], kind.sides.particle
        creators = space.spin_orbitals(side._replace(lines=0))[0][free.native.particle_elements]
        annihilators = space.spin_orbitals(side._replace(free=0))[1][lines.native.particle_elements]
        starts = addressing.storage(kind, 0).block_start
        for row, column in np.argwhere(addressing.algebra_sectors(kind, 0, free, lines) >= 0):
            p, q = creators[free.first[row] : free.first[row + 1]].T
            block = annihilators[lines.first[column] : lines.first[column + 1]]
            step = max(1, _CHUNK // len(p))
            for first in range(0, len(block), step):
                s, r = block[first : first + step].T[:, :, None]
                start = starts[row] + first * len(p)
                yield Terms(slice(start, start + len(s) * len(p)), p, q, r, s, 1.0)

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

    def _block_terms(self, kind: Kind, irrep: int) -> Iterator[Terms]:
        addressing, (hole_side, particle_side) = self._addressing, kind.sides
        holes, particles = (
            addressing.spaces[0].storage(hole_side),
            addressing.spaces[1].storage(particle_side),
        )
        basis = addressing.monomials.up_to(kind.degree)
        sectors = addressing.algebra_sectors(kind, irrep, holes, particles)
        h, p = np.nonzero(sectors >= 0)
        widths, first_monomial = basis.sizes[sectors[h, p]], basis.first[sectors[h, p]]
        sizes = holes.counts[h] * particles.counts[p] * widths
        columns = holes.first[h], particles.first[p], particles.counts[p], first_monomial, widths
        blocks = np.stack([sizes.cumsum() - sizes, sizes.cumsum(), *columns], axis=1)
        hole_tables = holes.order, *addressing.spaces[0].spin_orbitals(hole_side)
        particle_tables = particles.order, *addressing.spaces[1].spin_orbitals(particle_side)
        creators, annihilators, signs = self._active_operators(kind.degree)
        # Free holes H and particle lines A annihilate electrons; hole lines I and free particles P
        # create them. (H I)(P A)(creators)(annihilators) becomes (I P creators)(H A annihilators):
        # H passes I and P, and then H and A pass the active creators.
        swaps = hole_side.free * (hole_side.lines + particle_side.free)
        swaps += (hole_side.free + particle_side.lines) * (creators >= 0).sum(axis=1)
        signs = signs * (1 - 2 * (swaps & 1))
        for start in range(0, sizes.sum(), _CHUNK):
            stop = min(start + _CHUNK, sizes.sum())
            p, q, r, s, monomial = vertex_terms(
                start, stop, blocks, hole_tables, particle_tables, creators, annihilators
            )
            yield Terms(slice(start, stop), p, q, r, s, signs[monomial])


def _coefficients(operator: Operator, terms: Terms, sides: Sides) -> Floats:
    _, p, q, r, s, _ = terms
    if sides.n_indices > 2:
        assert operator.two_body is not None
        return operator.two_body(p, q, r, s)
    result = np.where(p < 0, operator.constant, operator.one_body[p, s]) * (q < 0)
    if operator.two_body is not None:
        pair = q >= 0
        result[pair] = operator.two_body(p[pair], q[pair], r[pair], s[pair])
    return result

"""Binds the matrices of a contraction to the compiled views and kernels."""

import numpy as np

from .._algebra.memo import memoised
from .._model.arrays import Ints
from .._native.contraction import Kernel, StoredView, VertexView, View
from .addressing import Addressing
from .matrices import Matrix, Orientation
from .vertices import Vertices


def _places(matrix: Matrix) -> Ints:
    """[fast or slow, side, orbital]: which of p, q, s and r each orbital of an element is.

    Hole lines and then free particles are creators. Free holes and then particle lines annihilate.
    """
    places = np.full((2, 2, 4), -1, dtype=np.int32)
    for slot, groups in ((0, ((0, 1), (1, 0))), (2, ((0, 0), (1, 1)))):
        for side, lines in groups:
            for index, sides in enumerate((matrix.fast, matrix.slow)):
                for k in range(sides[side][lines]):
                    places[index, side, 2 * lines + k], slot = slot, slot + 1
    return places


class Kernels:
    def __init__(self, addressing: Addressing, vertices: Vertices) -> None:
        self._addressing, self._vertices = addressing, vertices
        prefixes = (space.prefixes for space in addressing.spaces)
        self._derivatives = addressing.monomials.derivatives(*prefixes)

    @memoised
    def view(self, matrix: Matrix, irrep: int, of_operator: bool) -> View:
        """A vertex `of_operator` is not stored, while the derivative by one is."""
        addressing, (kind, fast, slow, signs) = self._addressing, matrix
        rows, columns = addressing.index(fast), addressing.index(slow)
        sectors = addressing.sectors(kind, irrep, rows.keys, columns.keys, signs)
        shape = rows, columns, addressing.monomials.up_to(kind.degree).native, sectors
        if of_operator:
            return VertexView(*shape, _places(matrix), *self._vertices.monomial_terms(kind))
        holes, particles = addressing.spaces
        derivatives = self._derivatives if kind.storage == "amplitudes" else None
        if derivatives:
            odd = kind.sides.particle.n_indices % 2 == 1
            hole_table = holes.layout_table(fast.hole, slow.hole, odd)
            particle_table = particles.layout_table(fast.particle, slow.particle, False)
        else:
            hole_table = holes.table(fast.hole, slow.hole, kind.sides.hole)
            particle_table = particles.table(fast.particle, slow.particle, kind.sides.particle)
        storage = addressing.storage(kind, irrep)
        hole_table.require(storage.charges[0])
        particle_table.require(storage.charges[1])
        return StoredView(*shape, hole_table, particle_table, storage.block_start, derivatives)

    @memoised
    def of(
        self,
        orientation: Orientation,
        irreps: tuple[int, ...],
        output: int,
        of_operator: bool,
        half: bool,
    ) -> tuple[Kernel, list[View]]:
        """With the views of P, Q and S. `irreps` are by slot, and a vertex is always in slot 0."""
        slots, matrices, a_is_fast, _ = orientation
        p, q, s = views = [
            self.view(matrix, irreps[slot], of_operator and slot == 0)
            for slot, matrix in zip(slots, matrices, strict=True)
        ]
        degrees = (matrices[slots.index(slot)].kind.degree for slot in range(3))
        products = self._addressing.monomials.products(*degrees)
        return Kernel(p, q, s, a_is_fast, slots, products, output == slots[2], half), views

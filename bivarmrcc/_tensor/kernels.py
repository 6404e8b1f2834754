"""Binds contractions to kernels: each tensor as a matrix over two of the three compound indices."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .._model.arrays import Floats
from .._native.contraction import Derivatives, Kernel, Operand, View
from .geometry import Compound, Geometry
from .kinds import Contraction, Kind
from .sizes import address_room

Packer = Callable[[Floats], Floats]


class _Matrix(NamedTuple):
    """A tensor over first × second."""

    kind: Kind
    irrep: int
    first: Compound
    second: Compound
    first_sign: int

    @property
    def first_is_outer(self) -> bool:
        """The inner loop should be the long one, and run along the particles in memory."""
        if self.kind.storage != "blocks":
            return self.kind.storage == "amplitudes"
        first, second = (
            (index.sides.particle.n_indices, index.size) for index in (self.first, self.second)
        )
        return first <= second


class Kernels:
    def __init__(self, geometry: Geometry, n_amplitudes: int) -> None:
        self._geometry, self._address_room = geometry, address_room(n_amplitudes)
        everything = geometry.monomials.up_to(None)
        self._derivatives = Derivatives(
            geometry.monomials.times(geometry.spaces[0].prefixes),
            geometry.monomials.times(geometry.spaces[1].prefixes),
            np.pad(everything.position, (1, 0)).astype(np.int32),
            np.pad(everything.sizes[everything.sector], (1, 0)).astype(np.int32),
            everything.first,
        )
        self.of, self._operand = cache(self._kernel), cache(self._make_operand)
        self._lasting_view = cache(self._make_lasting_view)

    def _view(self, matrix: _Matrix, *, addressed: bool) -> View:
        geometry, (kind, irrep, first, second, first_sign) = self._geometry, matrix
        sectors = geometry.algebra_sectors(kind, irrep, first, second, first_sign)
        swapped = not matrix.first_is_outer
        outer, inner = (second, first) if swapped else (first, second)
        shape = outer.native, inner.native, np.ascontiguousarray(sectors.T if swapped else sectors)
        sizes = geometry.monomials.up_to(kind.degree).sizes
        if not addressed:
            return View(*shape, sizes)
        pairs, prefixes = list(zip(first.sides, second.sides, strict=True)), None
        overlapping = any((a.free and b.free) or (a.lines and b.lines) for a, b in pairs)
        holes, particles = geometry.spaces
        if kind.storage == "amplitudes":
            tables = [
                holes.amplitude_table(*pairs[0], kind.sides.particle.n_indices % 2 == 1),
                particles.amplitude_table(*pairs[1], False),
            ]
            if first.sides.hole.lines or first.sides.particle.lines:
                numbers = holes.prefix_numbers(pairs[0][0]), particles.prefix_numbers(pairs[1][0])
                prefixes, overlapping = (*numbers, self._derivatives), True
        else:
            tables = [
                space.table(*pair, stored, swapped)
                for space, pair, stored in zip(geometry.spaces, pairs, kind.sides, strict=True)
            ]
        storage = geometry.storage(kind, irrep)
        addressing = *tables, storage.particle_count
        return View(*shape, sizes, storage.block_start, addressing, overlapping, prefixes)

    def _make_lasting_view(self, matrix: _Matrix) -> View:
        view = self._view(matrix, addressed=True)
        if matrix.kind.degree is None:  # not a vertex, and so moved in every iteration
            self._address_room -= view.remember_addresses(self._address_room)
        return view

    def _make_operand(
        self, matrix: _Matrix, first_is_fast: bool, packed: bool, half: bool
    ) -> tuple[Operand, Packer]:
        view = self._view(matrix, addressed=False) if packed else self._lasting_view(matrix)
        operand = partial(
            Operand, fast_is_outer=matrix.first_is_outer == first_is_fast, packed=packed, half=half
        )
        # The address tables of a pack are as large as the pack, and needed only while it is made.
        return operand(view), lambda data: operand(self._view(matrix, addressed=True)).pack(data)

    def _kernel(
        self,
        contraction: Contraction,
        irreps: tuple[int, int, int],
        output: int,
        packed: bool,
        half: bool,
    ) -> tuple[Kernel, Packer | None]:
        """With `packed`, also what turns the first tensor into the form that the kernel takes."""
        geometry, kinds, (left, inner, right) = self._geometry, contraction.kinds, range(3)
        is_copy = (
            not (contraction.inner.n_indices or contraction.right.n_indices)
            and kinds[1].degree == 0
        )
        indices = [
            geometry.compound(contraction.left, (kinds[0], irreps[0]) if is_copy else None),
            geometry.compound(contraction.inner, None),
            geometry.compound(contraction.right, None),
        ]
        # Each tensor's two indices, in the order in which they merge.
        has = [(inner, left), (inner, right), (left, right)]
        if not contraction.inner.n_indices:
            has[:2] = (left, inner), (right, inner)
        ready = kinds[0].storage == "matrix"
        long = left if ready or is_copy else max(range(3), key=lambda index: indices[index].size)
        s = next(slot for slot in range(3) if long not in has[slot])
        p, q = sorted(set(range(3)) - {s}, key=lambda slot: slot == output)
        fast = {p: long, q: long, s: sum(has[p]) - long}
        operands = []
        for slot, (first, second) in enumerate(has):
            sign = -1 if slot == 1 and first == inner else 1  # a ξ undoes the charge of its η
            matrix = _Matrix(kinds[slot], irreps[slot], indices[first], indices[second], sign)
            is_packed = slot == 0 and (packed or ready)
            halved = is_packed and half and slot != s and not ready
            operands.append(self._operand(matrix, fast[slot] == first, is_packed, halved))
        products = geometry.monomials.products(kinds[0].degree, kinds[1].degree)
        roles = operands[p][0], operands[q][0], operands[s][0]
        kernel = Kernel(*roles, (p, q, s), output == s, half, *products)
        return kernel, operands[0][1] if packed and not ready else None

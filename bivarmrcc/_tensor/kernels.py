"""Binds contractions to kernels: each tensor as a matrix over two of the three compound indices.

A matrix element [first, second] stands for the variables of `first` followed, within each group of
kinds.py, by those of `second`. Only ascending tuples are stored, so the side tables give the sign
of sorting them. If a result has a free hole from each index, [5, 2] is −1 times the stored (2, 5),
and [2, 2] is nowhere. Scattering both [5, 2] and [2, 5] is the antisymmetriser P(ij) of the usual
equations. The order of merging is the one that planner.py assumes for its own sign.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._algebra.memo import memoised
from .._model.arrays import Floats
from .._native.contraction import Derivatives, Kernel, Operand, View
from .addressing import Addressing, Compound
from .kinds import INNER, Contraction, Kind
from .sizes import address_room

Packer = Callable[[Floats], Floats]


class _Matrix(NamedTuple):
    """A tensor over first × second."""

    kind: Kind
    irrep: int
    first: Compound
    second: Compound
    first_sign: int  # −1 where `first` describes η, and the tensor has the ξ that meet them

    @property
    def first_is_outer(self) -> bool:
        """The inner loop should be the long one, and run along the particles in memory."""
        if self.kind.storage != "blocks":
            return self.kind.storage == "amplitudes"
        first, second = (
            (index.sides.particle.n_indices, index.size) for index in (self.first, self.second)
        )
        return first <= second


class _Views:
    def __init__(self, addressing: Addressing) -> None:
        self._addressing, everything = addressing, addressing.monomials.up_to(None)
        self._derivatives = Derivatives(
            addressing.monomials.times(addressing.spaces[0].prefixes),
            addressing.monomials.times(addressing.spaces[1].prefixes),
            np.pad(everything.position, (1, 0)).astype(np.int32),
            np.pad(everything.sizes[everything.sector], (1, 0)).astype(np.int32),
            everything.first,
        )

    def of(self, matrix: _Matrix, *, addressed: bool) -> View:
        addressing, (kind, irrep, first, second, first_sign) = self._addressing, matrix
        sectors = addressing.algebra_sectors(kind, irrep, first, second, first_sign)
        swapped = not matrix.first_is_outer
        outer, inner = (second, first) if swapped else (first, second)
        shape = outer.native, inner.native, np.ascontiguousarray(sectors.T if swapped else sectors)
        sizes = addressing.monomials.up_to(kind.degree).sizes
        if not addressed:
            return View(*shape, sizes)
        pairs, prefixes = list(zip(first.sides, second.sides, strict=True)), None
        # Two elements of the matrix can then be one of the tensor, and threads must take turns.
        overlapping = any((a.free and b.free) or (a.lines and b.lines) for a, b in pairs)
        holes, particles = addressing.spaces
        if kind.storage == "amplitudes":
            tables = [
                holes.amplitude_table(*pairs[0], kind.sides.particle.n_indices % 2 == 1),
                particles.amplitude_table(*pairs[1], False),
            ]
            # An active line is no index of the storage: it takes its θ out of the monomial.
            if first.sides.hole.lines or first.sides.particle.lines:
                numbers = holes.prefix_numbers(pairs[0][0]), particles.prefix_numbers(pairs[1][0])
                prefixes, overlapping = (*numbers, self._derivatives), True
        else:
            tables = [
                space.table(*pair, stored, swapped)
                for space, pair, stored in zip(addressing.spaces, pairs, kind.sides, strict=True)
            ]
        storage = addressing.storage(kind, irrep)
        lookup = *tables, storage.particle_count
        return View(*shape, sizes, storage.block_start, lookup, overlapping, prefixes)


class Kernels:
    def __init__(self, addressing: Addressing, n_amplitudes: int) -> None:
        self._addressing, self._address_room = addressing, address_room(n_amplitudes)
        self._views = _Views(addressing)

    @memoised
    def _lasting_view(self, matrix: _Matrix) -> View:
        view = self._views.of(matrix, addressed=True)
        if matrix.kind.degree is None:  # not a vertex, and so moved in every iteration
            self._address_room -= view.remember_addresses(self._address_room)
        return view

    @memoised
    def _operand(
        self, matrix: _Matrix, first_is_fast: bool, packed: bool, half: bool
    ) -> tuple[Operand, Packer]:
        views = self._views  # the packer is remembered on self, and so must not refer to it
        view = views.of(matrix, addressed=False) if packed else self._lasting_view(matrix)
        operand = partial(
            Operand, fast_is_outer=matrix.first_is_outer == first_is_fast, packed=packed, half=half
        )
        # The address tables of a pack are as large as the pack, and needed only while it is made.
        return operand(view), lambda data: operand(views.of(matrix, addressed=True)).pack(data)

    @memoised
    def of(
        self,
        contraction: Contraction,
        irreps: tuple[int, ...],
        output: int,
        packed: bool,
        half: bool,
    ) -> tuple[Kernel, Packer | None]:
        """With `packed`, also what turns the first tensor into the form that the kernel takes."""
        addressing, kinds = self._addressing, contraction.kinds
        whole = (kinds[0], irreps[0]) if contraction.is_copy else None
        indices = [
            addressing.compound(contraction.left, whole),
            addressing.compound(contraction.inner, None),
            addressing.compound(contraction.right, None),
        ]
        has, ready = contraction.index_pairs, kinds[0].storage == "matrix"
        # The slots of the kernel's P[long, a], Q[long, b] and S[a, b]. P is never the output.
        long, s = contraction.streamed([index.size for index in indices])
        p, q = sorted(set(range(3)) - {s}, key=lambda slot: slot == output)
        fast = {p: long, q: long, s: sum(has[p]) - long}
        operands = []
        for slot, (first, second) in enumerate(has):
            sign = -1 if slot == 1 and first == INNER else 1  # a ξ undoes the charge of its η
            matrix = _Matrix(kinds[slot], irreps[slot], indices[first], indices[second], sign)
            is_packed = slot == 0 and (packed or ready)
            halved = is_packed and half and slot != s and not ready
            operands.append(self._operand(matrix, fast[slot] == first, is_packed, halved))
        products = addressing.monomials.products(kinds[0].degree, kinds[1].degree)
        roles = operands[p][0], operands[q][0], operands[s][0]
        kernel = Kernel(*roles, (p, q, s), output == s, half, *products)
        return kernel, operands[0][1] if packed and not ready else None

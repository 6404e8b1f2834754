"""The planner's cost model: typical sizes, from orbital counts alone.

It only ranks contraction orders, and stays the same along a scan. census.py counts exactly.
"""

from functools import cached_property
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np

from .._algebra.memo import memoised
from .._model.arrays import N_IRREPS
from .._model.problem import Partition
from .diagrams import Diagram, before
from .kinds import LADDER, Contraction, Kind, Side, Sides, application_indices
from .matrices import Orientation, long_index, orient


class _Seconds(NamedTuple):
    """The model's machine: it only has to rank contraction orders, and the two engines."""

    flop: float = 4e-11
    # For each element:
    buffered: float = 3e-10  # of being read or written by a product
    gather: float = 2e-9  # in a streamed view
    whole: float = 3e-9  # as an S, which the spin flip does not halve
    scatter: float = 3e-9
    pack: float = 1.5e-9  # of a streamed vertex
    look_up: float = 1e-8  # of a vertex that is an S
    storage: float = 4e-9  # of an intermediate: clearing it, and adding its image
    # With their share of the set-up:
    call: float = 3e-5
    tensor: float = 3e-5


SECONDS = _Seconds()
# Spin conservation leaves about this share of a tensor, and of a contraction.
_SPIN_SHARE, _SPIN_SHARE_OF_WORK = 3 / 8, 5 / 32
# An intermediate of the larger of these sizes is priced at twice its time.
_ROOMY_AMPLITUDES, _ROOMY_ELEMENTS = 1, 2e6
_WORTH_A_LIMIT = 3e-4  # seconds
_LADDER_SHARE = 0.5  # of the arithmetic over spin orbitals

SHARED_ROOM = 1 << 19  # numbers that the S of other sweeps may add to the largest of a batch
STRIP_ROWS = 128  # of the ladder's integrals that are made at a time, for each irrep
# The numbers of vertices that are kept as packs in any job, and in addition for each amplitude.
_LEAST_PACKS, _PACKS_PER_AMPLITUDE = 14e6, 8
# All packs take about 25 numbers an amplitude. A job gets more of them while that costs little.
_MORE_PER_AMPLITUDE, _MOST_MORE = 12, 3e7


def pack_room(n_amplitudes: float) -> float:
    """How many numbers of the vertices are kept, rather than looked up in each iteration."""
    more = min(_MORE_PER_AMPLITUDE * n_amplitudes, _MOST_MORE)
    return _LEAST_PACKS + _PACKS_PER_AMPLITUDE * n_amplitudes + more


class StepSizes(NamedTuple):
    long: int  # which of the three indices is streamed
    views: tuple[int, int, int]  # of the three tensors; equal where two steps can share one
    elements: tuple[float, float, float]  # of the two factors and the result, as matrices
    seconds: float  # of the products alone


class Sizes:
    def __init__(self, partition: Partition) -> None:
        self._occupied = sum(partition.active_electrons)
        self._empty = 2 * partition.n_active - self._occupied
        self._outer = 2 * partition.n_inactive, 2 * partition.n_external
        shares = np.bincount(partition.irreps, minlength=N_IRREPS) / max(partition.n_orbitals, 1)
        self._views: dict[object, int] = {}
        self._symmetry_share = 1 / np.count_nonzero(shares)

    @property
    def _key(self) -> tuple[object, ...]:
        return self._occupied, self._empty, self._outer, self._symmetry_share

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sizes) and self._key == other._key

    def side(self, side: Side, which: int) -> int:
        outer, active = self._outer[which], (self._occupied, self._empty)[which]
        lines = sum(
            comb(active, k) * comb(outer, side.lines - k)
            for k in range(side.active, side.lines + 1)
        )
        return comb(outer, side.free) * lines

    @memoised
    def indices(self, sides: Sides) -> int:
        return self.side(sides.hole, 0) * self.side(sides.particle, 1)

    def _shapes(self, electrons: int, degree: int | None) -> list[tuple[int, int]]:
        """(holes, particles) of the monomials that add so many electrons."""
        return [
            (holes, holes + electrons)
            for holes in range(max(0, -electrons), self._occupied + 1)
            if degree is None or 2 * holes + electrons <= degree
        ]

    @memoised
    def monomials(self, electrons: int, degree: int | None = None) -> int:
        shapes = self._shapes(electrons, degree)
        return sum(comb(self._occupied, h) * comb(self._empty, p) for h, p in shapes)

    @memoised
    def products(self, first: int, degree: int | None, second: int, most: int | None) -> int:
        """Of monomials that add so many electrons. The first and the product have these degrees."""
        return sum(
            comb(self._occupied, h) * comb(h, own_h) * comb(self._empty, p) * comb(p, own_p)
            for h, p in self._shapes(first + second, most)
            for own_h, own_p in self._shapes(first, degree)
        )

    def algebra(self) -> int:
        """All monomials of tensors."""
        shapes = product(range(self._empty + 3), range(self._occupied + 3))
        return sum(comb(self._occupied, h) * comb(self._empty, p) for h, p in shapes)

    @memoised
    def exists(self, sides: Sides) -> bool:
        """An amplitude's active lines and its θ are all different."""
        electrons = sides.active_electrons
        holes, particles = (side.active * side.on_amplitude for side in sides)
        roomy = holes - electrons <= self._occupied and particles + electrons <= self._empty
        return roomy and self.indices(sides) > 0

    def fit(self, diagram: Diagram) -> bool:
        """Whether the active space has as many θ as the diagram's parts need at least."""
        added = [part.active_electrons for part in (diagram.vertex, *diagram.factors)]
        particles = sum(n for n in added if n > 0)
        return particles <= self._empty and particles - sum(added) <= self._occupied

    @memoised
    def source(self, result: Kind, factor: Sides) -> Kind:
        """The intermediate to which a factor is applied.

        The factor brings θ of its own, so monomials beyond some degree would be of no use. They
        are left out if that saves more than a further kind of tensor costs.
        """
        whole, electrons = (
            Kind("blocks", before(result.sides, factor)),
            result.sides.active_electrons,
        )
        degree = result.degree
        if degree is None:
            degree = min(2 * self._occupied + electrons, 2 * self._empty - electrons)
        limited = whole._replace(degree=degree - abs(factor.active_electrons))
        saved = (self.elements(whole) - self.elements(limited)) * (
            SECONDS.storage + SECONDS.scatter
        )
        return limited if saved > _WORTH_A_LIMIT else whole

    @memoised
    def oriented(self, contraction: Contraction, output: int) -> tuple[Orientation, list[float]]:
        """With the rough cost of moving each of its matrices."""
        orientation = orient(contraction, output, [self.indices(x) for x in contraction[:3]])
        costs = [
            self.indices(fast)
            * self.indices(slow)
            * self.monomials(kind.sides.active_electrons, kind.degree)
            * (SECONDS.gather if kind.storage != "vertex" else SECONDS.pack)
            for kind, fast, slow, _ in orientation.matrices
        ]
        return orientation, costs

    def elements(self, kind: Kind) -> float:
        monomials = self.monomials(kind.sides.active_electrons, kind.degree)
        return self.indices(kind.sides) * monomials * self._symmetry_share * _SPIN_SHARE

    def crowding(self, elements: float) -> float:
        """A charge in seconds for the memory that a large intermediate takes."""
        return SECONDS.storage * elements**2 / self._roomy

    def storing(self, elements: float) -> float:
        return SECONDS.tensor + SECONDS.storage * elements + self.crowding(elements)

    @cached_property
    def _roomy(self) -> float:
        doubles = (Sides(Side(holes), Side(2)) for holes in range(3))
        amplitudes = sum(self.elements(Kind("amplitudes", sides)) for sides in doubles)
        return max(_ROOMY_AMPLITUDES * amplitudes, _ROOMY_ELEMENTS)

    @memoised
    def step(self, source: Kind, factor: Sides, result: Kind) -> StepSizes:
        indices = application_indices(result.sides, factor)
        left, inner, right = lengths = [self.indices(sides) for sides in indices]
        total, second = result.sides.active_electrons, factor.active_electrons
        share = self._symmetry_share * _SPIN_SHARE
        elements = (
            left * inner * self.monomials(total - second, source.degree) * share,
            inner * right * self.monomials(second, None) * share,
            left * right * self.monomials(total, result.degree) * share,
        )
        products = self.products(total - second, source.degree, second, result.degree)
        flops = 2 * left * inner * right * products * self._symmetry_share**2 * _SPIN_SHARE_OF_WORK
        if source.sides == LADDER:
            flops, elements = _LADDER_SHARE * flops, (elements[0] / 6, *elements[1:])
        seconds = SECONDS.flop * flops + SECONDS.buffered * sum(elements) + SECONDS.call
        long = long_index(2, lengths)
        first, second, third = (
            self._views.setdefault((tensor, indices[long]), len(self._views) + 1)
            for tensor in (source, factor, None)
        )
        return StepSizes(long, (first, second, third), elements, seconds)

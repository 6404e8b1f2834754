"""What the plan for a partition will take, before any tensor exists.

It follows the plan as kernels.py and executor.py will, with the sizes that census.py counts.
"""

from dataclasses import astuple
from functools import cached_property, lru_cache
from math import comb
from typing import Any, Literal, NamedTuple

import numpy as np

from .._algebra.memo import memoised
from .._model.arrays import N_IRREPS
from .._model.problem import Partition
from .census import Census
from .codes import check_addressable, count_pages
from .kinds import INNER, Contraction, Kind, Side, Sides
from .planner import plan_for
from .program import AMPLITUDES, Name, reverse_mode
from .sides import SMALL_TABLE
from .sizes import Sizes, address_room

# As in contraction.pyx.
_CHUNK_BUDGET, _SHORTEST_CHUNK, _GEMM_CHUNK, _LONGEST_CHUNK = 50_000, 24, 120, 248
_GEMM_SIDE, _MAX_REPLICAS = 24, 8
# Bytes for each entry of a table.
_NUMBER, _ADDRESS = 8, 4
_COMPOUND_ELEMENT = 8  # its hole and its particle
_SIDE_ELEMENT = 12  # its place in storage, its code, and its image under the spin flip
_PRODUCT, _PRODUCT_BEING_SORTED = 16, 40
# Measured: the objects that bind a step of the ket to the kernel, and the same step in a further
# run. Response has several runs for each irrep: both parities, transposed, the Hessian.
_BOUND_STEP, _STEP_BOUND_AGAIN, _RUNS_OF_RESPONSE = 16e3, 4.5e3, 4
# For the doubt about the formal reference, in what must be addressable.
_REFERENCE_MARGIN = 1.02


class _View(NamedTuple):
    """A tensor as a matrix over two compound indices."""

    kind: Kind
    first: Sides
    second: Sides
    elements: float
    addresses: float


class Footprint:
    """In bytes, unless a name says otherwise."""

    def __init__(self, partition: Partition, n_amplitudes: float) -> None:
        self._partition, self._n_amplitudes = partition, n_amplitudes
        # The spin flip halves the work around a closed-shell reference. Equal spins suggest one,
        # unless the state's irrep rules it out.
        alpha, beta = partition.active_electrons
        self._share = 0.5 if alpha == beta and partition.state_irrep == 0 else 1.0
        self._plan, self._census = plan_for(Sizes(partition)), Census(partition)
        self._sizes, self._ket = self._plan.sizes, self._plan.program
        self._views = {step.contraction: self._views_of(step.contraction) for step in self._ket}
        # The long index and the slot of S, as the kernel will take each contraction.
        self._streamed = {
            each: each.streamed([self._sizes.indices(sides) for sides in each[:3]])
            for each in self._views
        }
        self._kinds = {kind for each in self._views for kind in each.kinds}

    def _views_of(self, contraction: Contraction) -> list[_View]:
        views, indices = [], contraction[:3]
        for slot, (first, second) in enumerate(contraction.index_pairs):
            shape = contraction.kinds[slot], indices[first], indices[second]
            views.append(_View(*shape, *self._census.matrix(*shape, slot == 1 and first == INNER)))
        return views

    @cached_property
    def seconds(self) -> float:
        """Of one ket."""
        return self._share * sum(self._sizes.seconds(step.contraction) for step in self._ket)

    @cached_property
    def _stored_sides(self) -> set[tuple[Side, int]]:
        blocked = (kind for kind in self._kinds if kind.storage == "blocks")
        return {(side, which) for kind in blocked for which, side in enumerate(kind.sides)}

    def check_addresses(self, every_irrep: bool) -> None:
        """Refuses what codes.py cannot number. Response needs tensors of `every_irrep`."""
        census = self._census
        check_addressable("active excitations", self._sizes.algebra()[0])
        check_addressable("amplitudes", self._n_amplitudes)
        for side in self._stored_sides:
            count_pages(np.ceil(_REFERENCE_MARGIN * census.by_charge(census.side(*side))))
        largest = max(
            (
                census.stored(kind, irrep)
                for kind in self._kinds
                if kind.storage == "blocks"
                for irrep in range(N_IRREPS if every_irrep else 1)
            ),
            default=0.0,
        )
        check_addressable("elements of a tensor", _REFERENCE_MARGIN * largest)

    @cached_property
    def vertices(self) -> float:
        kinds = {each.kinds[0] for each in self._views if each.kinds[0].degree is not None}
        return _NUMBER * sum(map(self._census.stored, kinds))

    @cached_property
    def packs(self) -> float:
        """The vertices again, as the matrices that steps read."""
        shares = {
            (view, long): 1.0 if s == 0 else self._share
            for each, (long, s) in self._streamed.items()
            if (view := self._views[each][0]).kind.degree is not None
            and view.kind.storage != "matrix"
        }
        return _NUMBER * sum(view.elements * share for (view, _), share in shares.items())

    @cached_property
    def intermediates(self) -> float:
        """All of the ket's, which a bra needs."""
        return _NUMBER * sum(map(self._census.stored, self._plan.kinds.values()))

    @memoised
    def most_alive(self, run: Literal["ket", "bra"]) -> float:
        """The peak of a run's own intermediates, each from its first write to its last read."""
        program = self._ket if run == "ket" else reverse_mode(self._ket, [AMPLITUDES])
        last_read = {step.tensors[s]: k for k, step in enumerate(program) for s in step.inputs}
        alive: dict[Name, float] = {}
        peak = total = 0.0
        for k, step in enumerate(program):
            name, kind = step.tensors[step.output], step.contraction.kinds[step.output]
            if name not in alive and kind.storage != "amplitudes":
                alive[name] = self._census.stored(kind)
                total += alive[name]
                peak = max(peak, total)
            for slot in step.inputs:
                if last_read[step.tensors[slot]] == k:
                    total -= alive.pop(step.tensors[slot], 0.0)
        return _NUMBER * peak

    @cached_property
    def algebra(self) -> float:
        """Products of active monomials: among all, with those of vertices, and with lines."""
        degrees = {each.kinds[0].degree for each in self._views if each.kinds[1].degree is None}
        occupied = sum(self._partition.active_electrons)
        prefixes = sum(
            comb(n + 1, 2) + 1 for n in (occupied, 2 * self._partition.n_active - occupied)
        )
        products = sum(self._sizes.algebra(degree)[1] for degree in degrees)
        return _PRODUCT * products + _ADDRESS * prefixes * self._sizes.algebra()[0]

    @property
    def sorting_the_algebra(self) -> float:
        return _PRODUCT_BEING_SORTED * self._sizes.algebra()[1]

    def _side_tables(self, view: _View) -> list[tuple[object, int]]:
        """A name for each of its two tables, which views share, and their entries."""
        side, in_layout = self._sizes.side, view.kind.storage == "amplitudes"
        return [
            ((which, first, second, in_layout or stored), side(first, which) * side(second, which))
            for which, (first, second, stored) in enumerate(
                zip(view.first, view.second, view.kind.sides, strict=True)
            )
        ]

    @property
    def vertex_tables(self) -> float:
        """The side tables of all vertices, which stay once derivatives by them are taken."""
        views = (view for view, _, _ in self._views.values() if view.kind.degree is not None)
        tables = dict(
            table
            for view in views
            if view.kind.storage != "matrix"
            for table in self._side_tables(view)
        )
        return _ADDRESS * sum(tables.values())

    def bindings(self, bra: bool, response_irreps: int) -> float:
        """The objects that bind the steps of the ket, of the bra and of response to the kernel."""
        runs = bra + _RUNS_OF_RESPONSE * response_irreps
        return (_BOUND_STEP + _STEP_BOUND_AGAIN * runs) * len(self._ket)

    @memoised
    def tables(self, n_irreps: int) -> tuple[float, float]:
        """The indices and addresses that are kept, and what packing a vertex adds for a while."""
        room, addresses, passing = float(address_room(self._n_amplitudes)), 0.0, 0.0
        kept: dict[object, int] = {}
        views = dict.fromkeys(view for views in self._views.values() for view in views)
        tables = [
            (view, self._side_tables(view)) for view in views if view.kind.storage != "matrix"
        ]
        for turn in range(n_irreps):
            for view, own in tables:
                excess = view.addresses - own[1][1]
                if view.kind.degree is None and excess > room:
                    kept.update(own)
                    continue
                if view.kind.degree is None:
                    room, addresses = room - max(excess, 0), addresses + view.addresses
                if not turn:
                    kept.update(table for table in own if table[1] < SMALL_TABLE)
                    passing = max(passing, own[0][1] + own[1][1])
        indices = {sides for each in self._views if not each.is_copy for sides in each[:3]}
        copied = {self._views[each][0] for each in self._views if each.is_copy}
        compounds = sum(map(self._sizes.indices, indices)) + sum(view.addresses for view in copied)
        sides = [self._sizes.side(*side) for side in self._stored_sides]
        return (
            _ADDRESS * (addresses + sum(kept.values()))
            + _COMPOUND_ELEMENT * compounds
            + _SIDE_ELEMENT * sum(sides),
            _ADDRESS * (passing + max(sides, default=0)),
        )

    @memoised
    def workspace(self, threads: int, backwards: bool) -> float:
        """The kernel's buffers for its most demanding step, and the replicas of its result."""
        most = max((self._buffers(each, threads, backwards) for each in self._views), default=0.0)
        replicas = min(threads, _MAX_REPLICAS)
        return _NUMBER * (most + (replicas > 1) * replicas * self._n_amplitudes)

    def _buffers(self, contraction: Contraction, threads: int, backwards: bool) -> float:
        (long, s), views = self._streamed[contraction], self._views[contraction]
        extents = [self._census.extent(sides) for sides in contraction[:3]]
        length, longest, n_charges = extents.pop(long)
        if contraction.is_copy:
            length = longest = views[0].addresses
        if not length:
            return 0.0
        # Vertices are packed, and need no buffer.
        gathered = [view.elements * (view.kind.degree is None) for view in views]
        whole = gathered.pop(s)
        # Of P a chunk holds all rows, and of Q those of one charge at a time.
        p, q = gathered[::-1] if backwards and gathered[0] < gathered[1] else gathered
        rows = (p + q * max(largest / size for size, largest, _ in extents)) / length
        least = _GEMM_CHUNK if min(x[1] for x in extents) >= _GEMM_SIDE else _SHORTEST_CHUNK
        step = min(max(least, _CHUNK_BUDGET / (rows + 1)), _LONGEST_CHUNK, longest)
        workers = min(threads, self._share * (length / step + n_charges))
        # Each worker has its own S where that is the output.
        return workers * rows * step + whole * (max(workers, 1) if backwards or s == 2 else 1)


def footprint(partition: Partition, n_amplitudes: float) -> Footprint:
    """A job asks before its CASSCF and after it, and a scan at every point: they share one."""
    irreps, *counts = astuple(partition)
    parts = np.split(irreps, [partition.active.start, partition.active.stop])
    ordered = *sorted(parts[0]), *parts[1], *sorted(parts[2])
    return _last_footprint(ordered, tuple(counts), n_amplitudes)


@lru_cache(maxsize=1)
def _last_footprint(irreps: tuple[int, ...], counts: tuple[Any, ...], size: float) -> Footprint:
    return Footprint(Partition(np.array(irreps, dtype=np.int64), *counts), size)

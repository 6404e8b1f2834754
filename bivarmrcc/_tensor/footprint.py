"""What the plan for a partition will take, before any tensor exists.

It arranges the plan as executor.py will, with the sizes that census.py counts.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from math import comb
from typing import Literal

import numpy as np

from .._algebra.memo import memoised
from .._integrals.footprint import count_pairs
from .._model.problem import Partition
from .census import Census
from .kinds import LADDER, Kind
from .limits import check_addressable
from .matrices import Matrix
from .planner import plan_for
from .program import AMPLITUDES, Name, Step, reverse_mode
from .schedule import Streams, arrange
from .sizes import SECONDS, SHARED_ROOM, STRIP_ROWS, Sizes, pack_room

Run = Literal["ket", "bra"]

_SMALL = 20_000  # entries or elements that are not worth an exact count
# Bytes for each entry of a table.
_NUMBER, _CODE = 8, 4
_STRETCH = 24
_MONOMIAL = 80  # its mask, strings, sector, column and image
_STRING_PRODUCT = 3 * 28
# Measured: the objects that bind a step of the ket to the kernel, and the same step in a further
# run. Response has several runs for each irrep: both parities, transposed, the Hessian.
_BOUND_STEP, _STEP_BOUND_AGAIN, _RUNS_OF_RESPONSE = 16e3, 4.5e3, 4
# For the doubt about the formal reference, in what must be addressable.
_REFERENCE_MARGIN = 1.02


def _runs(bra: bool) -> tuple[Run, ...]:
    return ("ket", "bra") if bra else ("ket",)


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
        self._kinds = {kind for step in self._ket for kind in step.contraction.kinds}

    def _matrices(self, step: Step) -> list[tuple[Name, Matrix]]:
        """P, Q and S, which a ladder does not have."""
        if step.contraction.is_ladder:
            return []
        slots, matrices, _, _ = self._sizes.oriented(step.contraction, step.output)[0]
        return [(step.tensors[slot], matrix) for slot, matrix in zip(slots, matrices, strict=True)]

    @memoised
    def _levels(self, run: Run) -> list[list[list[Step]]]:
        steps = self._ket if run == "ket" else reverse_mode(self._ket, [AMPLITUDES])
        streams: list[Streams] = [
            {step.tensors[0]: 1.0}
            if step.contraction.is_ladder
            else dict(
                zip(
                    self._matrices(step)[:2],
                    self._sizes.oriented(step.contraction, step.output)[1],
                    strict=False,
                )
            )
            for step in steps
        ]
        return [[[steps[k] for k in sweep] for sweep in level] for level in arrange(steps, streams)]

    def _sweeps(self, bra: bool) -> list[list[Step]]:
        return [sweep for run in _runs(bra) for level in self._levels(run) for sweep in level]

    @cached_property
    def seconds(self) -> float:
        """Of one ket."""
        return self._share * self._plan.seconds

    def check_addresses(self) -> None:
        """Refuses what limits.py cannot number."""
        check_addressable("active excitations", self._sizes.algebra())
        blocked = (
            kind for kind in self._kinds if kind.storage != "amplitudes" and kind.sides != LADDER
        )
        for side in {(side, which) for kind in blocked for which, side in enumerate(kind.sides)}:
            largest = self._census.by_charge(self._census.side(*side)).max()
            check_addressable("orbital tuples of one symmetry", _REFERENCE_MARGIN * largest)

    @cached_property
    def vertex_derivatives(self) -> float:
        """For the pair density, with the tables that address them and name their terms."""
        kinds = [kind for kind in self._kinds if kind.storage == "vertex" and kind.sides != LADDER]
        order = sum(self._sizes.side(side, 1) for side in {kind.sides.particle for kind in kinds})
        stored = sum(map(self._census.stored, kinds))
        return _NUMBER * stored + _CODE * (order + self._codes(True, of_vertices=True))

    @memoised
    def packs(self, bra: bool) -> float:
        """The vertices that are kept, as the matrices that sweeps read."""
        streamed = (
            x for sweep in self._sweeps(bra) for s in sweep for _, x in self._matrices(s)[:2]
        )
        vertices = {matrix for matrix in streamed if matrix.kind.storage == "vertex"}
        wanted = self._share * sum(self._census.matrix(matrix)[0] for matrix in vertices)
        return _NUMBER * min(wanted, pack_room(self._n_amplitudes))

    @cached_property
    def integral_table(self) -> float:
        """From Cholesky vectors, the integrals with an orbital that is not external."""
        irreps, n_external = self._partition.irreps, self._partition.n_external
        if self._partition.n_vectors is None:
            return 0.0
        pairs = count_pairs(irreps)
        return _NUMBER * float(pairs @ (pairs - count_pairs(irreps[len(irreps) - n_external :])))

    @cached_property
    def intermediates(self) -> float:
        """All of the ket's, which a bra needs."""
        return _NUMBER * sum(map(self._census.stored, self._plan.kinds.values()))

    @memoised
    def _alive(self, run: Run) -> tuple[list[float], float]:
        """The numbers in the run's own intermediates: at each level, and when a ladder begins."""
        levels = [[step for sweep in level for step in sweep] for level in self._levels(run)]
        last_read = {
            step.tensors[slot]: k
            for k, level in enumerate(levels)
            for step in level
            for slot in step.inputs
        }
        alive: dict[Name, Kind] = {}
        peaks, at_ladder = [], 0.0
        for k, level in enumerate(levels):
            if any(step.contraction.is_ladder for step in level):  # it goes first in its level
                at_ladder = max(at_ladder, sum(map(self._census.stored, alive.values())))
            for step in level:
                if (kind := step.contraction.kinds[step.output]).storage != "amplitudes":
                    alive[step.tensors[step.output]] = kind
            peaks.append(sum(map(self._census.stored, alive.values())))
            alive = {name: kind for name, kind in alive.items() if last_read.get(name, k) > k}
        return peaks, at_ladder

    @memoised
    def arena(self, bra: bool, threads: int) -> float:
        """The intermediates and the work space of the most demanding level."""
        return _NUMBER * max(
            alive + self._room(level, threads)
            for run in _runs(bra)
            for alive, level in zip(self._alive(run)[0], self._levels(run), strict=True)
        )

    def lean_run(self, bra: bool, threads: int) -> float:
        """The peak of a run's own arrays, where each is freed as soon as it can be."""
        at_ladder = _NUMBER * max(self._alive(run)[1] for run in _runs(bra))
        return max(self.arena(bra, threads), at_ladder + self.ladder)

    @cached_property
    def ladder(self) -> float:
        """Its panels, a strip for one irrep, and from Cholesky vectors that strip's integrals."""
        n_irreps = np.count_nonzero(count_pairs(self._partition.irreps))
        strips = 1 / n_irreps + (self._partition.n_vectors is not None)
        return float(_NUMBER * (2 * self._share * self._n_amplitudes + strips * self._strip))

    @cached_property
    def _strip(self) -> float:
        """The numbers in the last strip of V⁺ and V⁻, for all irreps."""
        pairs = count_pairs(self._partition.irreps[self._partition.active.stop :])
        rows = STRIP_ROWS + self._partition.n_external / np.count_nonzero(pairs + (not pairs.any()))
        return float(2 * np.minimum(pairs, rows) @ pairs)

    @cached_property
    def algebra(self) -> float:
        """The monomials, their products with lines, and the products of strings."""
        occupied, m = sum(self._partition.active_electrons), self._partition.n_active
        prefixes = sum(comb(n + 1, 2) + 1 for n in (occupied, 2 * m - occupied))
        monomials = self._sizes.algebra()
        return (_MONOMIAL + _CODE * prefixes) * monomials + 2 * _STRING_PRODUCT * min(
            3**m, monomials
        )

    def bindings(self, bra: bool, response_irreps: int) -> float:
        """The objects that bind the steps of the ket, of the bra and of response to the kernel."""
        runs = bra + _RUNS_OF_RESPONSE * response_irreps
        return (_BOUND_STEP + _STEP_BOUND_AGAIN * runs) * len(self._ket)

    def _views(self, bra: bool) -> set[Matrix]:
        return {x for sweep in self._sweeps(bra) for step in sweep for _, x in self._matrices(step)}

    def _codes(self, bra: bool, *, of_vertices: bool, n_irreps: int = 1) -> float:
        """The entries of side tables. Only the charges that some tensor has are tabulated."""
        tables: dict[object, float] = {}
        for matrix in self._views(bra):
            kind, fast, slow, _ = matrix
            for which in range(2) if (kind.storage == "vertex") == of_vertices else ():
                whole = self._sizes.side(fast[which], which) * self._sizes.side(slow[which], which)
                name = (
                    which,
                    fast[which],
                    slow[which],
                    kind.storage != "amplitudes" and kind.sides[which],
                )
                used = (
                    whole
                    if whole < _SMALL
                    else min(whole, n_irreps * self._census.matrix(matrix)[1])
                )
                tables[name] = max(tables.get(name, 0.0), used)
        return sum(tables.values())

    @memoised
    def tables(self, bra: bool, n_irreps: int) -> float:
        """The side tables, and the compound indices."""
        indices = {index for matrix in self._views(bra) for index in (matrix.fast, matrix.slow)}
        # A run has one spin and one irrep for its free orbitals, and for its lines.
        classes = 2 * np.count_nonzero(count_pairs(self._partition.irreps))
        stretches = sum(
            self._sizes.side(hole, 0)
            * classes ** (bool(particle.free) + bool(particle.lines))
            * max(*particle[:2], 1)
            for hole, particle in indices
        )
        return _CODE * self._codes(bra, of_vertices=False, n_irreps=n_irreps) + _STRETCH * stretches

    def _room(self, steps_by_sweep: list[list[Step]], threads: int) -> float:
        """The numbers in the buffers of the most demanding batch."""
        from .buffers import Operands, sweep_buffers  # loads the kernel, which small jobs spare

        sweeps = [
            [Operands(views, views[2][0] == step.tensors[step.output]) for step, views in own]
            for sweep in steps_by_sweep
            if (own := [(step, self._matrices(step)) for step in sweep if self._is_large(step)])
        ]
        needs = [sweep_buffers(sweep, self._census, threads, self._share) for sweep in sweeps]
        gathered = min(sum(s for s, _ in needs), SHARED_ROOM)
        return max((s + own for s, own in needs), default=0.0) + gathered

    def _is_large(self, step: Step) -> bool:
        if step.contraction.is_ladder:
            return False
        return max(self._sizes.oriented(step.contraction, step.output)[1]) > _SMALL * SECONDS.gather


def footprint(partition: Partition, n_amplitudes: float) -> Footprint:
    """A job asks before its CASSCF and after it, and a scan at every point: they share one."""
    parts = np.split(partition.irreps, [partition.active.start, partition.active.stop])
    ordered = *sorted(parts[0]), *parts[1], *sorted(parts[2])
    return _last_footprint(replace(partition, irreps=ordered), n_amplitudes)  # type: ignore[arg-type]


@lru_cache(maxsize=1)
def _last_footprint(hashable: Partition, n_amplitudes: float) -> Footprint:
    irreps = np.array(hashable.irreps, dtype=np.int64)
    return Footprint(replace(hashable, irreps=irreps), n_amplitudes)

"""The particle ladder, the one step whose vertex has four external indices.

It works on spatial orbitals, and never holds that vertex. A *lane* K is a hole tuple with a
monomial. With X[K, c, d] = τ[K, cα dβ], the step adds to Ω[K, aα bβ] a multiple of

    Z[K, a, b] = Σ_cd (ac|bd) X[K, c, d].

For equal spins the same holds with an antisymmetric X. Since (ac|bd) = (bd|ac), the even and the
odd part of X do not mix, and each needs only the pairs a ≥ b and c ≥ d of one irrep:

    Z±[K, ab] = Σ_{c≥d} V±[ab, cd] X±[K, cd],    V± = (ac|bd) ± (ad|bc),

where X±[cd] = (X[c, d] ± X[d, c]) / 2, halved again for c = d, and Z[a, b] = Z⁺ + Z⁻. The V± are
symmetric, so they are made in strips of rows that end at the diagonal, and each is used twice.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from .._algebra.memo import memoised
from .._integrals.tables import integral_table
from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.integrals import Integrals
from .._native.contraction import PairPanels, Workspace
from .addressing import Addressing
from .kinds import Kind
from .operators import Operator
from .sizes import STRIP_ROWS

_MIXED, _SPIN_CASES = (0, 1), ((0, 1), (0, 0), (1, 1))


class Rung(NamedTuple):
    """One ladder step: Ω += factor · v τ with v = −⟨ab‖cd⟩, or its transpose from Ω to τ."""

    kind: Kind  # of τ
    irrep: int
    tau: Floats
    omega: Floats
    transposed: bool
    factor: float


class _Addresses(NamedTuple):
    """As `PairPanels.move` takes them."""

    lanes: Ints  # [lane, 2]: start and stride
    positions: Ints  # [pair, 1 or 2]


class _Lanes(NamedTuple):
    """Those of one rung, one irrep of pairs and one spin case."""

    tau: _Addresses
    omega: _Addresses
    weights: Floats  # ½ where the holes are their own spin-flip image, with `half`


class Ladder:
    def __init__(self, addressing: Addressing) -> None:
        self._addressing, self._partition = addressing, addressing.monomials.active.partition
        first, irreps = self._partition.active.stop, self._partition.irreps
        pairs = first + np.stack(np.tril_indices(self._partition.n_external), axis=1)
        irrep = irreps[pairs[:, 0]] ^ irreps[pairs[:, 1]]
        self._pairs = {g: pairs[irrep == g] for g in range(N_IRREPS) if (irrep == g).any()}

    @memoised
    def _particles(self, kind: Kind, g: int, spins: tuple[int, int]) -> list[tuple[int, Ints]]:
        """For τ and for Ω: the charge of these pairs, or −1 if there are none, and `positions`."""
        space, v = self._addressing.spaces[1], self._partition.n_external
        pairs = self._pairs[g] - self._partition.active.stop + 1
        orders = [pairs, pairs[:, ::-1]] if spins == _MIXED else [pairs[:, ::-1]]
        members = np.stack(orders, axis=1).reshape(-1, 2) + v * np.array(spins)
        exists = members[:, 0] != members[:, 1]
        lines = space.elements(kind.sides.particle)
        located = (
            lines.locate(0, lines.lines.lookup[tuple(members[exists].T)] - 1),
            space.in_layout.locate(members[exists]),
        )
        result = []
        for charges, positions in located:
            table = np.full(len(members), -1)
            table[exists] = positions
            result.append((int(charges.max(initial=-1)), table.reshape(len(pairs), -1)))
        return result

    @memoised
    def _lanes(
        self, kind: Kind, irrep: int, half: bool, g: int, spins: tuple[int, int]
    ) -> _Lanes | None:
        addressing, (holes, particles) = self._addressing, self._addressing.elements(kind.sides)
        (in_tau, tau_positions), (in_omega, omega_positions) = self._particles(kind, g, spins)
        if in_tau < 0:
            return None
        tau_charge, tau_row = holes.locate(np.arange(len(holes.free.members)), 0)
        omega_charge, omega_row = addressing.spaces[0].in_layout.locate(holes.free.members)
        tau = addressing.storage(kind, irrep).block_start[tau_charge, in_tau]
        as_layout = kind._replace(storage="amplitudes")
        omega = addressing.storage(as_layout, irrep).block_start[omega_charge, in_omega]
        rank = holes.free.labels[2, holes.free.class_of]
        weights = (rank + 1) / 2 if half else np.ones(len(rank))
        basis = addressing.monomials.up_to(None)
        sector = addressing.block_sectors(kind, irrep)[tau_charge, in_tau]
        widths = basis.sizes[sector] * ((tau >= 0) & (omega >= 0) & (weights > 0))
        hole = np.repeat(np.arange(len(widths)), widths)
        if not len(hole):
            return None
        monomial = np.arange(len(hole)) - (widths.cumsum() - widths)[hole]
        tau = (tau + tau_row * particles.counts[in_tau] * widths)[hole] + monomial
        omega += omega_row * addressing.spaces[1].in_layout.counts[in_omega] * widths
        omega = omega[hole] + basis.columns[basis.first[sector[hole]] + monomial]
        return _Lanes(
            _Addresses(np.stack([tau, widths[hole]], axis=1), tau_positions),
            _Addresses(np.stack([omega, widths[hole]], axis=1), omega_positions),
            weights[hole],
        )

    def _groups(self, rungs: list[Rung], half: bool, g: int) -> Iterator[tuple[Rung, _Lanes]]:
        """Those of mixed spins come first, since only they have an even part."""
        for spins, rung in product(_SPIN_CASES, rungs):
            if lanes := self._lanes(rung.kind, rung.irrep, half, g, spins):
                yield rung, lanes

    def apply(self, operator: Operator, rungs: list[Rung], half: bool) -> None:
        panels, results = {}, []
        for g, pairs in self._pairs.items():
            groups = list(self._groups(rungs, half, g))
            counts = [len(lanes.weights) for _, lanes in groups]
            mixed = sum(len(x.weights) for _, x in groups if x.tau.positions.shape[1] == 2)
            if not groups:
                continue
            x, z = panels[g] = [PairPanels(len(pairs), mixed, sum(counts)) for _ in range(2)]
            for k, (rung, lanes) in enumerate(groups):
                ends = [(rung.tau, lanes.tau), (rung.omega, lanes.omega)]
                (data, read), written = ends[::-1] if rung.transposed else ends
                x.move(True, data, sum(counts[:k]), read.lanes, lanes.weights, read.positions)
                results.append((z, sum(counts[:k]), *written, -rung.factor))
        if operator.integrals is None:
            for g, (x, z) in panels.items():
                z.exchange(x, self._pairs[g])
        else:
            self._multiply(operator.integrals, panels)
        for z, first, data, (rows, positions), factor in results:
            z.move(False, data, first, rows, np.full(len(rows), factor), positions)

    @cached_property
    def _strips(self) -> list[tuple[int, int]]:
        """Ranges of the orbital a. The longest rows come first, so that their room serves all."""
        first, n = self._partition.active.stop, self._partition.n_orbitals
        bounds = [first]
        while (start := bounds[-1]) < n:
            # An orbital a is the later one of a − first + 1 pairs, which the irreps share.
            bounds.append(min(start + 1 + STRIP_ROWS * len(self._pairs) // (start - first + 20), n))
        return list(pairwise(bounds))[::-1]

    def _multiply(self, integrals: Integrals, panels: dict[int, list[PairPanels]]) -> None:
        first, room = self._partition.active.stop, Workspace()
        for start, stop in self._strips if panels else ():
            a, c = np.indices((stop - start, stop - first)).reshape(2, -1)
            table = integral_table(integrals, start + a, first + c, stop)
            for g, (x, z) in panels.items():
                low, high = np.searchsorted(self._pairs[g][:, 0], [start, stop]).tolist()
                if high > low:
                    z.add_strip(x, self._pairs[g], low, high, table, room)

    def factors(self, rungs: list[Rung], half: bool) -> Iterator[tuple[Floats, Floats]]:
        """L and R as [K, a, b] over the external orbitals, for one irrep of pairs after another.

        The rungs add Σ L[K, a, b] (ac|bd) R[K, c, d] to the product of their `omega` with Ω.
        """
        v = self._partition.n_external
        for g, pairs in self._pairs.items():
            a, b = pairs.T - self._partition.active.stop
            sides: tuple[list[Floats], list[Floats]] = [], []
            for rung, lanes in self._groups(rungs, half, g):
                mixed = lanes.tau.positions.shape[1] == 2
                weights = -rung.factor * lanes.weights[:, None] * (1 + half) / (2 - mixed)
                ends = (rung.omega, lanes.omega, weights), (rung.tau, lanes.tau, 1.0)
                for side, (data, (rows, positions), weight) in zip(sides, ends, strict=True):
                    values = [
                        weight * data[rows[:, :1] + rows[:, 1:] * np.maximum(own, 0)] * (own >= 0)
                        for own in positions.T
                    ]
                    side.append(np.zeros((len(rows), v, v)))
                    side[-1][:, b, a] = values[1] if mixed else -values[0]
                    side[-1][:, a, b] = values[0]
            if sides[0]:
                yield np.concatenate(sides[0]), np.concatenate(sides[1])

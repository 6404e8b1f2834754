"""One matrix of a layout, and what its elements stand for.

Nothing is stored for each row, since that would take more memory than the vector itself.
"""

from dataclasses import dataclass

import numpy as np

from .._ci import bits
from .._model.arrays import Flags, Ints
from .active import ActiveAlgebra
from .sectors import Sector
from .tuples import Tuples

PAST_ALL_ORBITALS = np.iinfo(np.int16).max


@dataclass(frozen=True)
class Group:
    """The rows of one active sector with given numbers of inactive holes and external particles.

    Rows go by block, then by the tuple of holes, and then by the tuple of particles.
    """

    sector: Sector
    hole_tuples: Tuples
    particle_tuples: Tuples
    blocks: Ints  # [block, 2]: the spin classes of its holes and of its particles
    n_rows: int
    monomials: Ints  # [column] bit masks
    start: int  # of the matrix [row, column] in a vector

    @property
    def shape(self) -> tuple[int, int]:
        return self.n_rows, len(self.monomials)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.n_rows * len(self.monomials))

    @property
    def n_holes(self) -> int:
        return self.hole_tuples.length

    @property
    def n_particles(self) -> int:
        return self.particle_tuples.length

    @property
    def n_outer(self) -> int:
        return self.n_holes + self.n_particles

    @property
    def level(self) -> int:
        return (self.n_outer + abs(self.sector.alpha) + abs(self.sector.beta)) // 2

    def distance(self, monomial: int = 0) -> Ints:
        """Each column's excitation rank from a model determinant, by default the reference."""
        return (self.n_outer + bits.popcount(self.monomials ^ np.uint64(monomial))) // 2

    def _rows_by_block(self) -> Ints:
        h, p = self.blocks.T
        return self.hole_tuples.counts[h] * self.particle_tuples.counts[p]

    def tuple_numbers(self, rows: Ints | None = None) -> tuple[Ints, Ints]:
        """Which of `hole_tuples` and of `particle_tuples` some rows have, by default all."""
        (h, p), counts = self.blocks.T, self._rows_by_block()
        if rows is None:
            rows, block = np.arange(self.n_rows), np.repeat(np.arange(len(h)), counts)
        else:
            block = np.searchsorted(counts.cumsum(), rows, side="right")
        within = rows - (counts.cumsum() - counts)[block]
        hole, particle = np.divmod(within, self.particle_tuples.counts[p][block])
        hole += self.hole_tuples.first[h][block]
        particle += self.particle_tuples.first[p][block]
        return hole, particle

    def outer(self, rows: Ints | None = None) -> tuple[Ints, Ints]:
        """The inactive spin orbitals as [row, hole], and the external ones as [row, particle]."""
        hole, particle = self.tuple_numbers(rows)
        return self.hole_tuples.members[hole], self.particle_tuples.members[particle]

    @property
    def holes(self) -> Ints:
        return self.outer()[0]

    @property
    def particles(self) -> Ints:
        return self.outer()[1]

    def signs(self, active: ActiveAlgebra) -> Ints:
        """[row, column], as `Layout.signs` defines them. A block's rows all have the same."""
        # An operator's place in X_μ: particles by their number, and then holes in reverse.
        last = 4 * active.partition.n_orbitals
        place = np.where(active.occupied, last - active.spin_orbitals, active.spin_orbitals)
        holes, particles = (
            tuples.members[tuples.first[classes]]
            for tuples, classes in zip(
                (self.hole_tuples, self.particle_tuples), self.blocks.T, strict=True
            )
        )
        outer = np.hstack([last - holes, particles])
        flipped = bits.occupations(self.monomials, len(place)).astype(float)
        # [block, column]: pairs out of order between outer and active operators, among the
        # active ones, and among the outer ones.
        inversions = (
            (outer[:, :, None] > place).sum(axis=1) @ flipped.T
            + ((flipped @ np.triu(place[:, None] > place)) * flipped).sum(axis=1)
            + (self.n_holes * (self.n_holes - 1) // 2 + self.n_holes * self.n_particles)
        )
        signs = (1 - 2 * (inversions.astype(np.int64) & 1)).astype(np.int8)
        return np.repeat(signs, self._rows_by_block(), axis=0)

    def spell_out(self, active: ActiveAlgebra, holes: Ints, particles: Ints) -> None:
        """Fills `holes` and `particles` [row, column, rank] as in `Layout.excitations`."""
        flipped = bits.occupations(self.monomials, len(active.occupied)).astype(bool)
        for out, tuples, numbers, classes, side in zip(
            (holes, particles),
            (self.hole_tuples, self.particle_tuples),
            self.tuple_numbers(),
            self.blocks.T,
            (active.occupied, ~active.occupied),
            strict=True,
        ):
            inner = np.where(flipped[:, side], active.spin_orbitals[side], PAST_ALL_ORBITALS)
            used: Flags = np.bincount(classes, minlength=len(tuples.counts))[tuples.classes] > 0
            table = _merged(tuples.members[used], inner, out.shape[2])
            np.take(table, (used.cumsum() - 1)[numbers], axis=0, out=out, mode="clip")


def _merged(outer: Ints, inner: Ints, width: int) -> Ints:
    """[tuple, column, width]: the orbitals of both in ascending order, padded with −1."""
    n_outer, n_both = outer.shape[1], outer.shape[1] + inner.shape[1]
    table = np.full((len(outer), len(inner), max(n_both, width)), PAST_ALL_ORBITALS, np.int16)
    table[:, :, :n_outer], table[:, :, n_outer:n_both] = outer[:, None], inner
    table.sort(axis=2)
    table = np.ascontiguousarray(table[:, :, :width])
    table[table == PAST_ALL_ORBITALS] = -1
    return table

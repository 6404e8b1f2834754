"""How the solver stores a vector over all determinants up to some level, for either engine.

An element is the coefficient of (inactive holes)(external particles)(active monomial)|Φ0⟩, each
part an ascending product. Elements of one active sector form a matrix, with a row for each outer
part and a column for each monomial, so whatever acts on the active space alone acts on columns.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, product

import numpy as np

from .._ci import bits
from .._errors import InputError
from .._model.arrays import Floats, Ints
from .._model.solution import Excitations
from .._native.monomials import InternalProducts, product_table
from .active import ActiveAlgebra
from .sectors import MODEL, Sector, split_spin_class
from .tuples import Tuples, both_spins

_PAST_ALL_ORBITALS = np.iinfo(np.int16).max


def check_orbital_count(n_orbitals: int) -> None:
    """Excitations name their spin orbitals in 16 bits, in memory and in files."""
    if 2 * n_orbitals > _PAST_ALL_ORBITALS:
        raise InputError(
            f"{n_orbitals} correlated orbitals are too many; use at most "
            f"{_PAST_ALL_ORBITALS // 2}.",
            key="basis",
        )


@dataclass(frozen=True)
class Group:
    """The rows of one active sector with given numbers of inactive holes and external particles."""

    sector: Sector
    holes: Ints  # [row, hole] inactive spin orbitals
    particles: Ints  # [row, particle] external spin orbitals
    monomials: Ints  # [column] bit masks
    start: int  # of the matrix [row, column] in a vector

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.holes), len(self.monomials)

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + len(self.holes) * len(self.monomials))

    @property
    def n_outer(self) -> int:
        return self.holes.shape[1] + self.particles.shape[1]

    @property
    def level(self) -> int:
        return (self.n_outer + abs(self.sector.alpha) + abs(self.sector.beta)) // 2

    def distance(self, monomial: int = 0) -> Ints:
        """Each column's excitation rank from a model determinant, by default the reference."""
        return (self.n_outer + bits.popcount(self.monomials ^ np.uint64(monomial))) // 2


class Layout:
    """`irrep` is that of the excitations: 0 keeps the state's symmetry."""

    def __init__(self, active: ActiveAlgebra, level: int, irrep: int = 0) -> None:
        self.active, self.level, self.irrep = active, level, irrep
        self.partition = partition = active.partition
        n = partition.n_orbitals
        check_orbital_count(n)
        self.inactive = both_spins(np.arange(partition.n_inactive), n)
        self.external = both_spins(np.arange(partition.active.stop, n), n)
        most_particles = min(level, len(self.external), sum(partition.electrons))
        most_holes = min(level, len(self.inactive), 2 * n - sum(partition.electrons))
        self.holes = [Tuples(self.inactive, k, partition.irreps) for k in range(most_holes + 1)]
        self.particles = [
            Tuples(self.external, k, partition.irreps) for k in range(most_particles + 1)
        ]
        # [holes, particles][hole spin class, particle spin class]: where that block starts, or -1.
        self.block_starts: dict[tuple[int, int], Ints] = {}
        blocks = [
            block for pair in product(self.holes, self.particles) for block in self._blocks(*pair)
        ]
        blocks.sort(key=lambda block: (block[0] != MODEL, block[0], sum(block[1]), block[1]))
        self.groups: list[Group] = []
        self.size = 0
        for (sector, counts), members in groupby(blocks, key=lambda block: block[:2]):
            self._add_group(sector, counts, np.array([block[2] for block in members]))
        self.n_model = len(active.monomials(MODEL)) if irrep == 0 else 0
        self.model = slice(0, self.n_model)

    def _blocks(
        self, holes: Tuples, particles: Tuples
    ) -> list[tuple[Sector, tuple[int, int], tuple[int, int]]]:
        counts = holes.length, particles.length
        self.block_starts[counts] = np.full((len(holes.counts), len(particles.counts)), -1)
        h, p = np.nonzero(np.outer(holes.counts, particles.counts))
        (hole_beta, hole_irrep), (particle_beta, particle_irrep) = map(split_spin_class, (h, p))
        beta = hole_beta - particle_beta
        alpha = holes.length - particles.length - beta
        irrep = hole_irrep ^ particle_irrep ^ self.irrep
        kept = (sum(counts) + abs(alpha) + abs(beta) <= 2 * self.level) & (
            self.active.sizes(alpha, beta, irrep) > 0
        )
        rows = np.stack([alpha, beta, irrep, h, p], axis=1)[kept].tolist()
        return [(Sector(*row[:3]), counts, (row[3], row[4])) for row in rows]

    def _add_group(self, sector: Sector, counts: tuple[int, int], blocks: Ints) -> None:
        holes, particles = self.holes[counts[0]], self.particles[counts[1]]
        monomials = self.active.monomials(sector)
        h, p = blocks.T
        n_rows = holes.counts[h] * particles.counts[p]
        first_row = n_rows.cumsum() - n_rows
        self.block_starts[counts][h, p] = self.size + first_row * len(monomials)
        block = np.repeat(np.arange(len(blocks)), n_rows)
        hole, particle = np.divmod(
            np.arange(len(block)) - first_row[block], particles.counts[p][block]
        )
        group = Group(
            sector,
            holes.members[holes.first[h][block] + hole],
            particles.members[particles.first[p][block] + particle],
            monomials,
            self.size,
        )
        self.groups.append(group)
        self.size = group.span.stop

    @cached_property
    def internal(self) -> InternalProducts:
        model = self.active.monomials(MODEL)
        sectors, tables, first = [], [], 0
        for _, members in groupby(self.groups, key=lambda group: group.sector):
            groups = list(members)
            monomials = groups[0].monomials
            tables.append(product_table(model, monomials, monomials))
            n_rows = sum(len(group.holes) for group in groups)
            sectors.append(
                [groups[0].start, n_rows, len(monomials), first, first + len(tables[-1])]
            )
            first += len(tables[-1])
        return InternalProducts(np.array(sectors), np.concatenate(tables), len(model))

    @cached_property
    def reference(self) -> Ints:
        return np.union1d(self.inactive, self.active.spin_orbitals[self.active.occupied])

    @cached_property
    def signs(self) -> Floats:
        """An element's operator over X_μ = a†(p1)…a†(pk) a(hk)…a(h1), both lists ascending.

        All factors anticommute, so the sign is that of the permutation between the two orders.
        A single is stored as a(i) a†(a) = −a†(a) a(i), and has −1. A double a(i) a(j) a†(a) a†(b)
        takes four swaps to bring the particles to the front and one to turn the holes round, and
        also has −1.
        """
        # An operator's place in X_μ: particles by their number, and then holes in reverse.
        active, last = self.active, 4 * self.partition.n_orbitals
        place = np.where(active.occupied, last - active.spin_orbitals, active.spin_orbitals)
        result = np.empty(self.size)
        for group in self.groups:
            outer = np.hstack([last - group.holes, group.particles])
            flipped = bits.occupations(group.monomials, len(place))
            n_holes, n_particles = group.holes.shape[1], group.particles.shape[1]
            # [row, column]: pairs out of order between outer and active operators, among the
            # active ones, and among the outer ones.
            inversions = (
                (outer[:, :, None] > place).sum(axis=1) @ flipped.T.astype(float)
                + ((flipped @ np.triu(place[:, None] > place)) * flipped).sum(axis=1)
                + (n_holes * (n_holes - 1) // 2 + n_holes * n_particles)
            )
            result[group.span] = 1 - 2 * (inversions.astype(np.int64).ravel() & 1)
        return result

    @cached_property
    def excitations(self) -> Excitations:
        """Holes and particles as [element, rank]: ascending spin orbitals, padded with −1."""
        width = max(int(group.distance().max()) for group in self.groups)
        holes, particles = np.full((2, self.size, max(width, 1)), -1, dtype=np.int16)
        active = self.active
        for group in self.groups:
            flipped = bits.occupations(group.monomials, len(active.occupied)).astype(bool)
            for result, outer, side in (
                (holes, group.holes, active.occupied),
                (particles, group.particles, ~active.occupied),
            ):
                inner = np.where(flipped[:, side], active.spin_orbitals[side], _PAST_ALL_ORBITALS)
                joined = np.empty((*group.shape, outer.shape[1] + inner.shape[1]), dtype=np.int16)
                joined[:, :, : outer.shape[1]] = outer[:, None]
                joined[:, :, outer.shape[1] :] = inner
                joined = np.sort(joined, axis=2)[:, :, :width]
                joined[joined == _PAST_ALL_ORBITALS] = -1
                rows = result[group.span].reshape(*group.shape, -1)
                rows[:, :, : joined.shape[2]] = joined
        return Excitations(holes, particles)

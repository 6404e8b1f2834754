"""How the solver stores a vector over all determinants up to some level, for either engine.

An element is the coefficient of (inactive holes)(external particles)(active monomial)|Φ0⟩, each
part an ascending product. Elements of one active sector form a matrix, with a row for each outer
part and a column for each monomial, so whatever acts on the active space alone acts on columns.
"""

import weakref
from functools import cached_property
from itertools import groupby, product

import numpy as np

from .._errors import InputError
from .._model.arrays import Ints
from .._model.solution import Excitations
from .._native.sector_operators import InternalProducts
from .active import ActiveAlgebra
from .group import PAST_ALL_ORBITALS, Group
from .internal_products import internal_products
from .sectors import MODEL, Sector, split_spin_class
from .tuples import Tuples, both_spins


def check_orbital_count(n_orbitals: int) -> None:
    """Excitations name their spin orbitals in 16 bits, in memory and in files."""
    if 2 * n_orbitals > PAST_ALL_ORBITALS:
        raise InputError(
            f"{n_orbitals} correlated orbitals are too many; use at most {PAST_ALL_ORBITALS // 2}.",
            key="basis",
        )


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
        self._spelt_out: weakref.ref[Ints] | None = None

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
        group = Group(sector, holes, particles, blocks, int(n_rows.sum()), monomials, self.size)
        self.groups.append(group)
        self.size = group.span.stop

    @cached_property
    def internal(self) -> InternalProducts:
        by_sector = (list(groups) for _, groups in groupby(self.groups, key=lambda g: g.sector))
        return internal_products(
            self.active, [(g[0].sector, g[0].start, sum(x.n_rows for x in g)) for g in by_sector]
        )

    @cached_property
    def reference(self) -> Ints:
        return np.union1d(self.inactive, self.active.spin_orbitals[self.active.occupied])

    @cached_property
    def signs(self) -> Ints:
        """An element's operator over X_μ = a†(p1)…a†(pk) a(hk)…a(h1), both lists ascending.

        All factors anticommute, so the sign is that of the permutation between the two orders.
        A single is stored as a(i) a†(a) = −a†(a) a(i), and has −1. A double a(i) a(j) a†(a) a†(b)
        takes four swaps to bring the particles to the front and one to turn the holes round, and
        also has −1.
        """
        result = np.empty(self.size, dtype=np.int8)
        for group in self.groups:
            result[group.span] = group.signs(self.active).ravel()
        return result

    @property
    def excitations(self) -> Excitations:
        """Holes and particles as [element, rank]: ascending spin orbitals, padded with −1.

        They are larger than a vector, and so are remembered only while somebody holds them.
        """
        table = self._spelt_out() if self._spelt_out else None
        if table is None:
            width = max(1, *(int(group.distance().max()) for group in self.groups))
            table = np.empty((2, self.size, width), dtype=np.int16)
            for group in self.groups:
                group.spell_out(self.active, *table[:, group.span].reshape(2, *group.shape, width))
            self._spelt_out = weakref.ref(table)
        return Excitations(table[0], table[1])

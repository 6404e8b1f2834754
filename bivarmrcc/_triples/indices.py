"""How the correction numbers its outer indices.

Holes are taken one tuple at a time, and particles in tiles: a few orbitals of one spin and irrep.
A block, for one tuple of holes and one ascending tuple of tiles, is then a dense array.

`_algebra/sectors.py` defines the charge of such a block.
"""

from functools import cache
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

import numpy as np

from .._algebra.memo import memoised
from .._algebra.sectors import Sector, charge_key, split_charge_key
from .._algebra.tuples import both_spins
from .._model.arrays import N_IRREPS, Ints
from .._model.problem import Partition
from .terms import Counts

_BLOCK_ELEMENTS = 1 << 15  # so that a block's three buffers stay in a core's own cache
_SHORTEST_TILE, _LONGEST_TILE = 8, 32


def sector_of(counts: Counts, charge: int) -> Sector:
    """The sector that makes up for so many holes and particles of this charge."""
    beta, irrep = split_charge_key(charge)
    return Sector(counts.holes - counts.particles + beta, -beta, irrep)


@cache
def charge_of(sector: Sector) -> int:
    """The inverse of `sector_of`."""
    return int(charge_key(-sector.beta, sector.irrep))


@cache
def difference(whole: Sector, part: Sector) -> Sector:
    return Sector(whole.alpha - part.alpha, whole.beta - part.beta, whole.irrep ^ part.irrep)


class IndexTuples(NamedTuple):
    members: Ints  # [tuple, place]: numbers of holes or of tiles
    beta: Ints  # [tuple]: how many have β spin
    irrep: Ints
    codes: Ints  # [tuple]: 0 for (), 1 + i for (i), and 1 + n + n i + j for (i, j)


def _index_tuples(orbitals: Ints, irreps: Ints, length: int, *, repeats: bool) -> IndexTuples:
    choose = combinations_with_replacement if repeats else combinations
    listed = list(choose(range(len(orbitals)), length))
    members = np.array(listed, dtype=np.int64).reshape(len(listed), length)
    spin, spatial = np.divmod(orbitals[members], len(irreps))
    codes = (members + 1) @ len(orbitals) ** np.arange(length)[::-1]
    return IndexTuples(
        members, spin.sum(axis=1), np.bitwise_xor.reduce(irreps[spatial], axis=1), codes
    )


class OuterIndices:
    """The rows of an operand are all its blocks of one charge, one after the other."""

    def __init__(self, partition: Partition, widest: int) -> None:
        """A block has up to `widest` monomials."""
        self._irreps = irreps = partition.irreps
        self.holes = both_spins(np.arange(partition.n_inactive), len(irreps))
        external = both_spins(np.arange(partition.active.stop, len(irreps)), len(irreps))
        side = round((_BLOCK_ELEMENTS / widest) ** (1 / 3))
        longest_tile = min(max(side, _SHORTEST_TILE), _LONGEST_TILE)
        kinds = external // len(irreps) * N_IRREPS + irreps[external % len(irreps)]
        tiles = [
            tile
            for own in (external[kinds == kind] for kind in np.unique(kinds))
            for tile in np.array_split(own, -(-len(own) // longest_tile))
        ]
        self.particles = np.concatenate([external[:0], *tiles])
        self.tile_sizes = np.array([len(tile) for tile in tiles], dtype=np.int64)
        self.tile_starts = self.tile_sizes.cumsum() - self.tile_sizes
        # [code of up to two holes, code of up to two tiles]: the block's charge and first row.
        shape = [1 + n + n * n for n in (len(self.holes), len(tiles))]
        self.block_charges, self.block_starts = np.zeros((2, *shape), dtype=np.int64)
        self.n_rows: dict[Counts, dict[int, int]] = {}
        for counts in np.ndindex(3, 3):
            self._number_rows(Counts(*counts))

    @memoised
    def hole_tuples(self, length: int) -> IndexTuples:
        return _index_tuples(self.holes, self._irreps, length, repeats=False)

    @memoised
    def tile_tuples(self, length: int) -> IndexTuples:
        return _index_tuples(self.particles[self.tile_starts], self._irreps, length, repeats=True)

    def charges(self, counts: Counts, chosen: Ints | slice = slice(None)) -> Ints:
        """[chosen tuple of holes, tuple of tiles]"""
        holes, tiles = self.hole_tuples(counts.holes), self.tile_tuples(counts.particles)
        return charge_key(
            tiles.beta - holes.beta[chosen, None], holes.irrep[chosen, None] ^ tiles.irrep
        )

    def block_sizes(self, length: int) -> Ints:
        return self.tile_sizes[self.tile_tuples(length).members].prod(axis=1)

    def _number_rows(self, counts: Counts) -> None:
        charges, self.n_rows[counts] = self.charges(counts), {}
        sizes = np.broadcast_to(self.block_sizes(counts.particles), charges.shape)
        starts = np.zeros_like(charges)
        for charge in np.unique(charges).tolist():
            own = sizes[charges == charge]
            starts[charges == charge], self.n_rows[counts][charge] = (
                own.cumsum() - own,
                int(own.sum()),
            )
        places = np.ix_(
            self.hole_tuples(counts.holes).codes, self.tile_tuples(counts.particles).codes
        )
        self.block_charges[places], self.block_starts[places] = charges, starts

    @memoised
    def rows(self, counts: Counts, charge: int) -> tuple[Ints, Ints]:
        """The spin orbitals of the holes and of the particles, as [row, place]."""
        hole, block = np.nonzero(self.charges(counts) == charge)
        sizes = self.block_sizes(counts.particles)[block]
        rest = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
        tiles = np.repeat(self.tile_tuples(counts.particles).members[block], sizes, axis=0)
        particles = np.empty_like(tiles)
        for place in reversed(range(counts.particles)):
            rest, within = np.divmod(rest, self.tile_sizes[tiles[:, place]])
            particles[:, place] = self.particles[self.tile_starts[tiles[:, place]] + within]
        holes = self.holes[self.hole_tuples(counts.holes).members[hole]]
        return np.repeat(holes, sizes, axis=0), particles

    @memoised
    def lines(self, counts: Counts, charge: int) -> tuple[Ints, Ints]:
        """As `rows`, but each set of particles once: a tile that stands twice repeats them."""
        holes, particles = self.rows(counts, charge)
        place = np.argsort(self.particles)[np.searchsorted(np.sort(self.particles), particles)]
        once = (np.diff(place, axis=1) > 0).all(axis=1)
        return holes[once], particles[once]

"""The correction at polynomial cost: level 3 is made one block at a time, and never stored."""

from collections.abc import Iterator
from math import factorial, prod
from typing import NamedTuple

import numpy as np

from .._algebra.layout import Layout
from .._algebra.sectors import N_CHARGE_KEYS, charge_key
from .._algebra.spin_flip import SpinFlip
from .._ci.strings import group_starts
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Hamiltonian
from .._native.triples import BlockKernel
from .active import ActiveOperators
from .indices import charge_of
from .operands import Operands, Pieces
from .terms import Counts, level_three

BATCH_ELEMENTS = 3e7  # of level 3, between two chances to report, save or stop


class HoleBatch(NamedTuple):
    counts: Counts
    holes: Ints  # numbers of hole tuples
    n_elements: int


class TensorTriples:
    """The outer orbitals must be canonical, with `energies` on the Fock operator's diagonal."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        layout: Layout,
        ket: Floats,
        operators: ActiveOperators,
        energies: Floats,
    ) -> None:
        self._operators, self._energies = operators, np.tile(energies, 2)
        self._spin_flip = layout.active.is_closed_shell and SpinFlip(layout).parity(ket) == 1
        self._pieces = pieces = Pieces(operators, spin_flip=self._spin_flip)
        self._indices, self._operands = pieces.indices, Operands(pieces, hamiltonian, layout, ket)
        self.batches = [batch for counts in level_three() for batch in self._batches(counts)]

    def _widths(self, counts: Counts) -> Ints:
        """By charge: the monomials that complete it to level 3."""
        widths = np.zeros(N_CHARGE_KEYS, dtype=np.int64)
        for sector in self._pieces.targets(counts):
            widths[charge_of(sector)] = self._operators.size(sector)
        return widths

    def _weights(self, counts: Counts, chosen: Ints) -> Floats:
        """[hole tuple, tile tuple]: what each block counts for. Zero skips it."""
        holes = self._indices.hole_tuples(counts.holes)
        tiles = self._indices.tile_tuples(counts.particles)
        # A tile that stands k times gives each determinant in k! orders.
        orders = [factorial(1 + k) for k in range(3)]
        weights = 1 / np.take(orders, (np.diff(tiles.members, axis=1) == 0).sum(axis=1))
        charges = self._indices.charges(counts, chosen)
        weights = weights * (self._widths(counts)[charges] > 0)
        if self._spin_flip:
            # A block and its image give the same. Within one sector, the one richer in α is taken.
            excess = 4 * (counts.holes - 2 * holes.beta[chosen, None])
            excess = excess + counts.particles - 2 * tiles.beta
            even = [charge_of(x) for x in self._pieces.targets(counts) if x.alpha == x.beta]
            weights *= np.where(np.isin(charges, even), 1 + np.sign(excess), 2)
        return weights

    def _batches(self, counts: Counts) -> Iterator[HoleBatch]:
        holes = self._indices.hole_tuples(counts.holes)
        kinds = charge_key(-holes.beta, holes.irrep)
        _, examples, kind = np.unique(kinds, return_index=True, return_inverse=True)
        widths = self._widths(counts)[self._indices.charges(counts, examples)]
        sizes = widths * (self._weights(counts, examples) > 0)
        elements = (sizes @ self._indices.block_sizes(counts.particles))[kind]
        wanted = np.flatnonzero(elements)
        numbers = (elements[wanted].cumsum() - elements[wanted]) // BATCH_ELEMENTS
        for number in np.unique(numbers):
            own = wanted[numbers == number]
            yield HoleBatch(counts, own, int(elements[own].sum()))

    def sums(self, first: int) -> Iterator[float]:
        """Σ L Ω / Δ of each batch, from the `first`. One class's operands are held at a time."""
        counts, kernel = None, None
        for batch in self.batches[first:]:
            if kernel is None or batch.counts != counts:
                counts, kernel = batch.counts, None  # make room first
                kernel = self._kernel(counts)
            weights = self._weights(counts, batch.holes)
            hole, tile = np.nonzero(weights)
            charges = self._indices.charges(counts, batch.holes)[hole, tile]
            blocks = np.stack([batch.holes[hole], tile, charges], axis=1)
            yield float(weights[hole, tile] @ kernel(blocks))

    def _kernel(self, counts: Counts) -> BlockKernel:
        indices, products = self._indices, list(self._operands.products(counts))
        shape = N_CHARGE_KEYS, 3, 3, 2, N_CHARGE_KEYS
        keys = [(charge_of(x.sector), *x.counts, x.part, x.charge) for x in products]
        places = np.atleast_1d(
            np.ravel_multi_index(tuple(np.array(keys, dtype=int).reshape(-1, 5).T), shape)
        )
        order = np.argsort(places, kind="stable")
        products, first = [products[k] for k in order], group_starts(places[order], prod(shape))
        resolvents = {
            charge_of(sector): self._operators.resolvent(sector)
            for sector in self._pieces.targets(counts)
        }
        return BlockKernel(
            indices,
            indices.hole_tuples(counts.holes).members,
            indices.tile_tuples(counts.particles).members,
            self._energies[indices.holes],
            self._energies[indices.particles],
            [(each.plain, each.dressed) for each in products],
            first,
            [resolvents.get(charge) for charge in range(N_CHARGE_KEYS)],
        )

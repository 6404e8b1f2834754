"""What the correction takes on the tensor engine, from the sizes of its own pieces."""

from typing import NamedTuple

import numpy as np

from .._algebra.active import ActiveAlgebra, Sector
from .._ci.bits import mask_of
from .._integrals.footprint import count_pairs
from .._model.problem import Partition
from .active import ActiveOperators
from .pieces import Pieces
from .terms import Counts, level_three

_SECTOR_MATRICES = 4  # C, its inverse, and the resolvent's two


class TriplesFootprint(NamedTuple):
    numbers: float  # of 8 bytes, at the peak
    flops: float  # without the halving by the spin flip


def footprint(partition: Partition) -> TriplesFootprint:
    operators = ActiveOperators(_algebra(partition), np.zeros(0), np.eye(partition.n_active))
    pieces, size = Pieces(operators), operators.size
    n_rows = pieces.indices.n_rows
    vertices: dict[tuple[Counts, Counts, int, int], int] = {}  # these stay for all classes
    listed: dict[tuple[Counts, int], int] = {}  # and so do the orbitals of each row
    most, flops = 0, 0.0
    for counts in level_three():
        amplitudes, dressed = dict[tuple[Counts, Counts, int, int], int](), 0
        for family in pieces.of(counts):
            term, n_strings, source = family.term, family.n_strings, size(family.source)
            n_parts = size(family.target) * (1 if any(term.lines) else 2)
            for piece in family.pieces:
                groups = list(zip(term, piece, strict=True))
                made, lines, passed = (n_rows[own][charge] for own, charge in groups)
                listed |= {(own, charge): sum(own) * n_rows[own][charge] for own, charge in groups}
                vertices[term.made, term.lines, piece.made, piece.lines] = made * lines * n_strings
                amplitudes[term.lines, term.passed, piece.lines, piece.passed] = (
                    passed * lines * source
                )
                on_amplitudes = pieces.dresses_amplitudes(family, piece)
                rows, k = (passed, n_strings) if on_amplitudes else (made, source)
                dressed += rows * k * lines * n_parts
                flops += 2.0 * made * passed * k * lines * n_parts
        held = (*amplitudes.values(), *vertices.values(), *listed.values())
        most = max(most, dressed + sum(held))
    if partition.n_vectors is not None:  # the integrals that are not all external are made
        pairs = count_pairs(partition.irreps)
        most += int(pairs @ (pairs - count_pairs(partition.irreps[partition.active.stop :])))
    return TriplesFootprint(
        most + _SECTOR_MATRICES * sum(size(x) ** 2 for x in pieces.sectors), flops
    )


def _algebra(partition: Partition) -> ActiveAlgebra:
    """Around any determinant of the state's irrep, since the sizes are the same for all."""
    (n_alpha, n_beta), m = partition.active_electrons, partition.n_active
    lowest = ActiveAlgebra(partition, mask_of(range(n_alpha)) | mask_of(range(n_beta)) << m)
    moves = lowest.monomials(Sector(0, 0, lowest.reference_irrep ^ partition.state_irrep))
    return ActiveAlgebra(partition, lowest.reference ^ int(moves[0]))

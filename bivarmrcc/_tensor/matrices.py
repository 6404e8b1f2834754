"""A contraction as the kernel takes it: each tensor as a matrix over two compound indices.

A matrix element [fast, slow] stands for the variables of `fast` followed, within each group of
kinds.py, by those of `slow`. Only ascending tuples are stored, so the side tables give the sign of
sorting them. If a result has a free hole from each index, [5, 2] is −1 times the stored (2, 5), and
[2, 2] is nowhere. Scattering both [5, 2] and [2, 5] is the antisymmetriser P(ij) of the usual
equations.
"""

from collections.abc import Sequence
from typing import NamedTuple

from .kinds import INNER, LEFT, RIGHT, Contraction, Kind, Sides

# The index that each of a contraction's three tensors lacks.
_LACKS = RIGHT, LEFT, INNER
# A sum along L is the slower kind of product, and every thread needs its own copy of the result.
_PENALTY_OF_A_SUM = 4


class Matrix(NamedTuple):
    kind: Kind
    fast: Sides
    slow: Sides
    # −1 for an index that describes η, where the tensor has the ξ that meet them.
    charge_signs: tuple[int, int]


class Orientation(NamedTuple):
    """Q[L, b] += sign · Σ_a P[L, a] S[a, b], or the same with S as the result."""

    slots: tuple[int, int, int]  # of P, Q and S in the contraction
    matrices: tuple[Matrix, Matrix, Matrix]
    a_is_fast: bool  # in S
    sign: int  # of putting `fast` first, where the planner has merged them the other way round


def long_index(output: int, sizes: Sequence[float]) -> int:
    """L, which the kernel cuts into chunks. `sizes` are the lengths of the three indices."""
    weighted = list(sizes)
    weighted[_LACKS[output]] /= _PENALTY_OF_A_SUM
    return weighted.index(max(weighted))


def orient(contraction: Contraction, output: int, sizes: Sequence[float]) -> Orientation:
    long = LEFT if contraction.is_copy else long_index(output, sizes)
    pairs = contraction.index_pairs
    s, indices = _LACKS.index(long), contraction[:3]
    p, q = sorted({0, 1, 2} - {s}, key=lambda slot: slot == output)
    a, b = _LACKS[q], _LACKS[p]
    # The gather is quickest along particles, and along a long index.
    a_is_fast = (indices[a].particle.n_indices, sizes[a]) >= (
        indices[b].particle.n_indices,
        sizes[b],
    )
    matrices, swaps = [], 0
    for slot, order in ((p, (long, a)), (q, (long, b)), (s, (a, b) if a_is_fast else (b, a))):
        fast, slow = indices[order[0]], indices[order[1]]
        if order != pairs[slot]:
            swaps += sum(
                x.free * y.free + x.lines * y.lines for x, y in zip(fast, slow, strict=True)
            )
        meets = slot == 1 and contraction.inner.n_indices > 0
        first, second = (-1 if meets and index == INNER else 1 for index in order)
        matrices.append(Matrix(contraction.kinds[slot], fast, slow, (first, second)))
    return Orientation((p, q, s), (matrices[0], matrices[1], matrices[2]), a_is_fast, (-1) ** swaps)

"""The multipliers ζ and η of response.py, for rotations that leave the reference as it is.

Such a rotation of p and q changes only the matrices F and D themselves. If one of them, M, is kept
diagonal, its multiplier therefore follows from a division:

    −(W_pq − W_qp) / 2 (M_pp − M_qq)

Active orbitals are natural, and canonical where their occupations are equal. All others are
canonical. Where M_pp = M_qq the condition does not say which orbital is which.
"""

from typing import NamedTuple

import numpy as np

from .._model.arrays import Flags, Floats, Ints
from .._source.canonical import DEGENERATE as EQUAL_OCCUPATIONS
from .response import Response

# Gaps between occupations, or between orbital energies in hartree.
_DEGENERATE, _CLOSE = 1e-5, 1e-3
_RIGID = 1e-6


class Multipliers(NamedTuple):
    canonical: Floats  # ζ
    natural: Floats  # η
    undetermined: Flags  # [p, q]: the energy depends on a rotation that nothing fixes well


def multipliers(response: Response, fock: Floats, kinds: Ints, noise: float) -> Multipliers:
    """`fock` is W, to within `noise`. The energy lets orbitals of one kind mix freely."""
    shells, density = response.shells, response.active_density
    redundant = (shells[:, None] == shells) & response.same_irrep
    felt = redundant & (kinds[:, None] != kinds)
    slopes = (fock - fock.T) * felt
    by_occupation = redundant & (np.abs(_gaps(density)) > EQUAL_OCCUPATIONS)

    canonical, doubtful = _divided(slopes, response.fock, felt & ~by_occupation, noise)
    # F is not diagonal between unequal occupations, so their rotation also changes ζ·F.
    slopes += 2 * (response.fock @ canonical - canonical @ response.fock)
    natural, also_doubtful = _divided(slopes, density, by_occupation, noise)
    undetermined = (doubtful | also_doubtful) & felt
    for p, q in np.argwhere(np.triu(felt & ~by_occupation) & (shells == 1)):
        undetermined[p, q] |= _occupations_can_split(response, p, q)
    return Multipliers(canonical, natural, np.triu(undetermined))


def _gaps(matrix: Floats) -> Floats:
    return np.diag(matrix)[:, None] - np.diag(matrix)


def _divided(slopes: Floats, matrix: Floats, pairs: Flags, noise: float) -> tuple[Floats, Flags]:
    """The multipliers of these pairs, and the pairs whose gap is too small to trust."""
    gaps = _gaps(matrix)
    degenerate = np.abs(gaps) < _DEGENERATE
    close = (np.abs(gaps) < _CLOSE) & (np.abs(slopes) > noise)
    result = np.divide(-slopes, 2 * gaps, out=np.zeros_like(gaps), where=pairs & ~degenerate)
    return result, pairs & (degenerate | close)


def _occupations_can_split(response: Response, p: int, q: int) -> bool:
    """Spin or an average can keep two occupations equal at every geometry, and then F decides.

    If they are equal only here, a displacement may turn the natural orbitals by a finite angle.
    D responds to some perturbation just if the CI vectors respond to the same part of D.
    """
    probe = np.zeros_like(response.fock)
    probe[np.ix_([p, q], [p, q])] = [[1, 1], [1, -1]]
    active, none = response.active, np.zeros_like(response.pair_density)
    return bool(
        np.abs(response.relaxation.densities(probe[active, active], none)[1]).max() > _RIGID
    )

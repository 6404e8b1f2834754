"""One-particle transition densities between CI vectors of any irreps and of neighbouring M_S.

Vectors come in stacks [state, α string, β string], as from `DeterminantSpace.as_matrix`, over
strings without a reference.
"""

from itertools import product

import numpy as np

from .._model.arrays import Floats, Ints
from . import bits
from .space import DeterminantSpace
from .strings import Strings


def transition_densities(space: DeterminantSpace, vectors: Floats) -> Floats:
    """[σ, I, J, p, q] = ⟨I|a†(pσ) a(qσ)|J⟩"""
    return np.array([_of_rows(space.alpha, vectors), _of_rows(space.beta, vectors.mT)])


def spin_flip_densities(
    upper: DeterminantSpace, bras: Floats, lower: DeterminantSpace, kets: Floats
) -> Floats:
    """[I, J, p, q] = ⟨I|a†(pα) a(qβ)|J⟩, where the bras' M_S is one above the kets'."""
    n = upper.alpha.n_orbitals
    result = np.zeros((len(bras), len(kets), n, n))
    removals = [creation(upper.beta, lower.beta, q) for q in range(n)]
    for p in range(n):
        without_p, with_p, alpha_signs = creation(lower.alpha, upper.alpha, p)
        left, right = bras[:, with_p] * alpha_signs[:, None], kets[:, without_p]
        for q, (without_q, with_q, beta_signs) in enumerate(removals):
            result[:, :, p, q] = _overlaps(left[:, :, without_q] * beta_signs, right[:, :, with_q])
    return result * (-1) ** lower.alpha.n_electrons  # a(qβ) passes the α string


def _of_rows(strings: Strings, vectors: Floats) -> Floats:
    n = strings.n_orbitals
    result = np.zeros((len(vectors), len(vectors), n, n))
    for p, q in product(range(n), repeat=2):
        links = strings.links
        own = np.nonzero((links.p == p) & (links.q == q))
        bras = vectors[:, own[0]] * links.sign[own][:, None]
        result[:, :, p, q] = _overlaps(bras, vectors[:, links.source[own]])
    return result


def creation(fewer: Strings, more: Strings, orbital: int) -> tuple[Ints, Ints, Floats]:
    """a†(orbital)|source⟩ = sign |target⟩, as the sources, targets and signs."""
    sources = np.flatnonzero(fewer.occupied[:, orbital] == 0)
    masks, bit = fewer.masks[sources], np.uint64(1 << orbital)
    passed = bits.popcount(masks & (bit - np.uint64(1)))
    return sources, more.index(masks | bit), 1.0 - 2.0 * (passed & 1)


def _overlaps(bras: Floats, kets: Floats) -> Floats:
    return np.tensordot(bras, kets, axes=([1, 2], [1, 2]))

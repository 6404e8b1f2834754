"""How many numbers each form of the integrals holds."""

from collections.abc import Sequence

import numpy as np

from .._model.arrays import N_IRREPS, Floats, Ints

_VECTORS_PER_ORBITAL_AND_DIGIT = 1.4
_AUXILIARY_PER_ORBITAL = 3
BATCH_WIDTH = 24  # auxiliary functions whose integrals over all atomic pairs are held at once


def count_pairs(irreps: Ints) -> Floats:
    """[irrep]: the pairs p ≥ q."""
    counts, labels = np.bincount(irreps, minlength=N_IRREPS).astype(float), np.arange(N_IRREPS)
    pairs = counts[labels[:, None] ^ labels] @ counts / 2
    pairs[0] += len(irreps) / 2
    return pairs


def expected_vectors(irreps: Ints, threshold: float | None) -> tuple[int, ...]:
    """Of each irrep, before they are made. Molecules need about 1.4 per orbital and digit.

    Without a `threshold` they are fitted, in an auxiliary basis that is not yet known.
    """
    pairs, total = count_pairs(irreps), _AUXILIARY_PER_ORBITAL * float(len(irreps))
    if threshold is not None:
        total = _VECTORS_PER_ORBITAL_AND_DIGIT * len(irreps) * -np.log10(threshold)
    return tuple(np.minimum(pairs, np.ceil(total * pairs / pairs.sum())).astype(int).tolist())


def stored_numbers(irreps: Ints, n_vectors: Sequence[int] | None) -> float:
    """With so many Cholesky vectors of each irrep, or else a square block for each irrep."""
    pairs = count_pairs(irreps)
    return float(pairs @ (pairs if n_vectors is None else np.array(n_vectors)))

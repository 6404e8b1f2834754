"""The memory that the orbitals and the integral transformation take."""

import numpy as np

from .._errors import InputError
from .._model.arrays import N_IRREPS, Ints
from .._model.request import OrbitalRequest

_INTERPRETER_BYTES = 200 << 20


def peak_bytes(irreps: Ints, request: OrbitalRequest, *, atomic: bool) -> int:
    """Of the whole process. `atomic` says that all atomic-orbital integrals are held at first."""
    counts = np.bincount(irreps, minlength=N_IRREPS).astype(float)
    labels = np.arange(N_IRREPS)
    pairs = counts[labels[:, None] ^ labels] @ counts / 2
    pairs[0] += len(irreps) / 2
    blocked, largest = pairs @ pairs, pairs.max() ** 2
    n_active = (request.cas.orbitals or 0) if request.cas else 0
    stages = [
        2 * blocked + largest,
        blocked + largest + 7 * (n_active * len(irreps)) ** 2,
        atomic * pairs.sum() ** 2 / 2 + blocked + largest,
    ]
    return _INTERPRETER_BYTES + int(8 * max(stages))


def check_fits(irreps: Ints, request: OrbitalRequest, *, atomic: bool) -> None:
    needed, limit = peak_bytes(irreps, request, atomic=atomic), request.memory_limit
    if limit is not None and needed > limit:
        raise InputError(
            f"the integrals over {len(irreps)} orbitals need {needed / 1e9:.2f} GB, but "
            f"{limit / 1e9:.2f} GB is allowed. Allow more memory, or use a smaller basis or "
            "more symmetry.",
            key="memory",
        )

"""Refuses a job that is far too large, from its numbers of functions and electrons alone.

The exact size needs the orbitals' irreps, and so an SCF, which for such a job takes minutes.
"""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._integrals.footprint import expected_vectors
from .._model.arrays import Ints
from .._model.problem import Partition
from .._model.request import OrbitalRequest
from .counts import count_by_level_and_rank
from .estimate import estimate

_QUICK_SCF = 100  # functions, up to which the exact refusal comes as soon
_MOST_BYTES = 3000  # that an amplitude takes
_DOUBT = 1.25  # of a size with guessed irreps


def _guessed_partition(
    irreps: Ints, n_electrons: int, n_frozen: int, request: OrbitalRequest
) -> Partition:
    """Every class of orbitals has the irreps in the proportions that the functions have."""
    n_open, cas = request.spin(n_electrons, None)[0] - 1, request.cas
    n_active, electrons = (
        max((cas and cas.orbitals) or 0, n_open),
        (cas and cas.electrons) or n_open,
    )
    n_core = (n_electrons - electrons) // 2
    counts = np.bincount(irreps)
    shares = np.concatenate([(np.arange(count) + 0.5) / count for count in counts if count])
    mixed = np.sort(irreps)[np.argsort(shares, kind="stable")]
    n_beta = max(electrons - n_open, 0) // 2
    singly = mixed[n_core + n_beta : n_core + electrons - n_beta]
    n_frozen = min(n_frozen, n_core)
    active_electrons = electrons - n_beta, n_beta
    irrep = int(np.bitwise_xor.reduce(singly))
    return Partition(mixed[n_frozen:], n_core - n_frozen, n_active, active_electrons, irrep)


def check_foreseen(irreps: Ints, n_electrons: int, n_frozen: int, request: OrbitalRequest) -> None:
    """`irreps` are the functions'. Where the job leaves the form open, vectors are assumed."""
    limit, choice = request.memory_limit, request.integrals
    if request.purpose is None or limit is None or len(irreps) <= _QUICK_SCF:
        return
    method, partition = (
        request.purpose.method,
        _guessed_partition(irreps, n_electrons, n_frozen, request),
    )
    if partition.active_electrons[0] > partition.n_active:  # a later check says what is wrong
        return
    if _MOST_BYTES * count_by_level_and_rank(partition, 2).sum() < limit:
        return
    if choice.form != "exact":
        is_fitted = choice.form == "fitted" or (choice.form == "auto" and choice.prefers_fitted)
        n_vectors = expected_vectors(irreps, None if is_fitted else choice.threshold)
        partition = replace(partition, n_vectors=n_vectors)
    try:
        estimate(partition, method, int(_DOUBT * limit))
    except InputError:
        estimate(partition, method, limit)  # for a message with the true limit

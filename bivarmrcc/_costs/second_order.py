"""The memory and time of second order with all orbitals."""

from math import comb

import numpy as np

from .._errors import InputError
from .._integrals.footprint import stored_numbers
from .._model.problem import Method, Partition
from .._model.solution import Estimate
from .counts import count_by_level_and_rank
from .orbitals import LIBRARY_BYTES

_NUMBER = 8  # bytes
_FLOPS = 3e10  # a second, on two cores
_WORK_ARRAYS = 7  # of one thread, each over a pair of particles and a mode


def second_order_cost(partition: Partition, threads: int, *, holes: bool) -> tuple[int, float]:
    """The bytes of the whole process, and the seconds. `holes` adds the density of those."""
    n, m, v = partition.n_orbitals, partition.n_active, partition.n_external
    o, order = partition.n_inactive + m, len(np.unique(partition.irreps))
    if partition.n_vectors:  # L[o, p, J], and the half that it is made from
        n_vectors = sum(partition.n_vectors)
        pairs = o * n * n_vectors / order * (1 + 1 / order)
        flops = (4 * o * n * n + (o * v) ** 2) * n_vectors / order**2
    else:
        pairs, flops = 2.0 * (o * n) ** 2, 2 * o * n**4 / order**2
    n_alpha, n_beta = partition.active_electrons
    determinants = comb(m, min(n_alpha, m // 2)) * comb(m, min(n_beta + 1, m // 2))
    # The vectors E_uv a(t)|Ψ⟩ of both spins, one irrep's copy of them, and their overlap matrix.
    modes = (2 + (n_alpha != n_beta)) * m**3 * determinants / order + 4 * m * m * determinants
    modes += 3 * m**6
    classes = v * v * (
        m * m + threads * _WORK_ARRAYS * max(m, 1) + holes * m * o
    ) + 6 * o * v * m * (o + m)
    flops += 2 * (o * o / order**2 + 2 * o * m) * v**3 + 4 * m**6 * determinants / order**2
    numbers = stored_numbers(partition.irreps, partition.n_vectors) + max(modes, pairs + classes)
    return int(LIBRARY_BYTES + _NUMBER * numbers), flops / _FLOPS


def second_order_estimate(
    partition: Partition, method: Method, memory_limit: int | None, threads: int
) -> Estimate:
    needed, seconds = second_order_cost(partition, threads, holes=bool(method.natural_orbitals))
    if memory_limit and needed > memory_limit:
        raise InputError(
            f"second order needs about {needed / 1e9:.3g} GB, and {memory_limit / 1e9:.3g} GB are "
            "allowed. Allow more memory, or use a smaller basis or active space.",
            key="memory",
        )
    n_model = int(count_by_level_and_rank(partition, 0).sum())
    return Estimate("none", "second order needs no iterations", n_model, 0, needed, seconds)

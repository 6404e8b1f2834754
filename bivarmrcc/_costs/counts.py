"""Sizes of spaces, from orbital counts alone. Floats, since FCI sizes can be astronomical."""

from functools import lru_cache
from itertools import product

import numpy as np

from .._cc.manifold import amplitude_level
from .._ci.bits import combine_counts, count_strings
from .._model.arrays import N_IRREPS, Floats
from .._model.problem import Method, Partition


@lru_cache(maxsize=16)  # an estimate asks for each several times
def _spin_counts(classes: tuple[tuple[int, ...], ...], top_level: int) -> Floats:
    """[level, rank, irrep] of one spin's excitations.

    `classes` has the irreps of the inactive, occupied active, empty active and external orbitals.
    """
    inactive, occupied, empty, external = (count_strings(np.array(x, dtype=int)) for x in classes)
    n_occupied = len(classes[1])
    counts = np.zeros((top_level + 1, top_level + n_occupied + 1, N_IRREPS))
    for h, p in product(
        range(min(top_level + 1, len(inactive))), range(min(top_level + 1, len(external)))
    ):
        outer = combine_counts(inactive[h], external[p])
        for u in range(max(0, p - h), min(len(occupied), len(empty) + p - h)):
            inner = combine_counts(occupied[u], empty[h + u - p])
            counts[max(h, p), h + u] += combine_counts(outer, inner)
    return counts


def _classes(partition: Partition, n_occupied: int) -> tuple[tuple[int, ...], ...]:
    """With the first active orbitals occupied."""
    edges = [partition.n_inactive, partition.n_inactive + n_occupied, partition.active.stop]
    return tuple(tuple(part.tolist()) for part in np.split(partition.irreps, edges))


def count_by_level_and_rank(partition: Partition, top_level: int) -> Floats:
    """[level, rank] of the state's determinants. Ranks are from the likeliest reference."""
    alpha, beta = (
        _spin_counts(_classes(partition, n), top_level) for n in partition.active_electrons
    )
    irrep, active = partition.state_irrep, partition.irreps[partition.active]
    for n in partition.active_electrons:
        irrep ^= int(np.bitwise_xor.reduce(active[:n]))
    beta = beta[..., np.arange(N_IRREPS) ^ irrep]
    counts = np.zeros((2 * top_level + 1, alpha.shape[1] + beta.shape[1]))
    for level, rank in np.ndindex(alpha.shape[:2]):
        counts[level : level + top_level + 1, rank : rank + beta.shape[1]] += (
            beta @ alpha[level, rank]
        )
    return counts[: top_level + 1]


def count_amplitudes(partition: Partition, method: Method) -> float:
    """Exact for FOIS. With a threshold it is that upper bound."""
    counts = count_by_level_and_rank(partition, amplitude_level(method))
    level, rank = np.indices(counts.shape)
    kept = np.isin(rank, method.ranks) | (method.fois & (level <= 2))
    return float(counts[kept & (level > 0)].sum())


def count_fci(partition: Partition) -> tuple[float, float, float]:
    """The determinants of the state's irrep, and all α and all β strings."""
    counts = count_strings(partition.irreps)
    alpha, beta = (counts[n] for n in partition.electrons)
    determinants = combine_counts(alpha, beta)[partition.state_irrep]
    return float(determinants), float(alpha.sum()), float(beta.sum())

"""Sizes of spaces, from orbital counts alone. Floats, since FCI sizes can be astronomical."""

from itertools import product

import numpy as np

from .._cc.manifold import amplitude_level
from .._ci.bits import combine_counts, count_strings
from .._model.arrays import N_IRREPS, Floats
from .._model.problem import Method, Partition


def _spin_counts(partition: Partition, n_occupied: int, top_level: int) -> Floats:
    """[level, rank, irrep] of one spin's excitations, with the first active orbitals occupied."""
    active = partition.irreps[partition.active]
    inactive, occupied, empty, external = map(
        count_strings,
        (
            partition.irreps[: partition.n_inactive],
            active[:n_occupied],
            active[n_occupied:],
            partition.irreps[partition.active.stop :],
        ),
    )
    counts = np.zeros((top_level + 1, top_level + n_occupied + 1, N_IRREPS))
    for h, p in product(
        range(min(top_level + 1, len(inactive))), range(min(top_level + 1, len(external)))
    ):
        outer = combine_counts(inactive[h], external[p])
        for u in range(max(0, p - h), min(len(occupied), len(empty) + p - h)):
            inner = combine_counts(occupied[u], empty[h + u - p])
            counts[max(h, p), h + u] += combine_counts(outer, inner)
    return counts


def count_by_level_and_rank(partition: Partition, top_level: int) -> Floats:
    """[level, rank] of the state's determinants. Ranks are from the likeliest reference."""
    alpha, beta = (_spin_counts(partition, n, top_level) for n in partition.active_electrons)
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


def count_integrals(partition: Partition) -> float:
    """Spatial (pq|rs) that symmetry allows, without their permutations."""
    per_irrep = np.bincount(partition.irreps, minlength=N_IRREPS).astype(float)
    return float((combine_counts(per_irrep, per_irrep) ** 2).sum())

"""The memory of an analytic gradient, in bytes, from the counts of orbitals and amplitudes."""

import numpy as np

from .._integrals.footprint import count_pairs
from .._model.problem import Partition

BLOCK_ELEMENTS = 1 << 19  # of a density block [μ, ν, ρ, σ], unless a pair of shells has more
LIBRARY_BYTES = 150e6  # measured: Python with NumPy, SciPy, PySCF and HDF5
SOLUTION_BYTES = 80  # for each amplitude: t, λ, the density operator, and their excitations
_BLOCK_COPIES = 4  # its terms, its packed form, and three derivatives of the integrals
_SHELL_PAIR = 49  # the functions of two f shells
_NUMBER = 8


def _n_irreps(partition: Partition) -> int:
    return int(np.count_nonzero(count_pairs(partition.irreps)))


def _n_factors(partition: Partition, n_amplitudes: float) -> float:
    """The ladder's K: the amplitudes share out among them, each taking the pairs of one irrep.

    This counts a symmetric and an antisymmetric part as two, and so is a little high.
    """
    return 2 * _n_irreps(partition) * n_amplitudes / max(partition.n_external, 1) ** 2


def _kept_factors(partition: Partition, n_amplitudes: float) -> float:
    """Spin twins merge if M_S = 0, and there are never more K than pairs."""
    twins = 1 + (partition.electrons[0] == partition.electrons[1])
    return min(_n_factors(partition, n_amplitudes) / twins, partition.n_external**2)


def pair_density_bytes(partition: Partition, n_amplitudes: float) -> float:
    """A finished `PairDensity`."""
    pairs = count_pairs(partition.irreps)
    blocks = pairs @ (pairs - count_pairs(partition.irreps[partition.active.stop :]))
    ladder = 2 * _kept_factors(partition, n_amplitudes) * pairs.sum() / _n_irreps(partition)
    return _NUMBER * float(blocks + ladder)


def ladder_factor_bytes(partition: Partition, n_amplitudes: float) -> float:
    """The tensor engine's two dense factors of one irrep, and their copies while being sorted."""
    n_factors = _kept_factors(partition, n_amplitudes) / _n_irreps(partition)
    return _NUMBER * 6 * n_factors * partition.n_orbitals**2


def contraction_bytes(
    partition: Partition, n_amplitudes: float, n_functions: int, threads: int
) -> float:
    """The `AtomicDensity` over so many atomic orbitals, and each thread's block of it."""
    n = n_functions
    density = partition.active.stop * n**3 / 2 + 2 * _kept_factors(partition, n_amplitudes) * n**2
    block = _BLOCK_COPIES * min(max(BLOCK_ELEMENTS, _SHELL_PAIR * n**2), n**4)
    return _NUMBER * float(density + threads * max(block, n**3 / 2))

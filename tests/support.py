"""Small problems for the tests of the solver and the engines."""

import numpy as np

from bivarmrcc._cc.active import ActiveAlgebra
from bivarmrcc._cc.layout import Layout
from bivarmrcc._model.hamiltonian import Hamiltonian
from bivarmrcc._model.integrals import PairIntegrals
from bivarmrcc._model.problem import Partition


def random_hamiltonian(irreps, rng):
    """Every integral that symmetry allows is non-zero."""
    irreps = np.asarray(irreps)
    two_body = PairIntegrals(irreps)
    for block in two_body.blocks:
        half = 0.05 * rng.normal(size=block.shape)
        block[:] = half + half.T
    half = 0.1 * rng.normal(size=(len(irreps), len(irreps)))
    one_body = (half + half.T) * (irreps[:, None] == irreps) + np.diag(np.arange(len(irreps)))
    return Hamiltonian(0.3, one_body, two_body)


def random_layout(irreps, n_inactive, n_active, electrons, rng, level=2):
    """Around a random model determinant."""
    partition = Partition(np.asarray(irreps), n_inactive, n_active, electrons)
    reference = sum(
        1 << (spin * n_active + int(orbital))
        for spin in (0, 1)
        for orbital in rng.permutation(n_active)[: electrons[spin]]
    )
    return Layout(ActiveAlgebra(partition, reference), level)

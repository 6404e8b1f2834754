"""The generalised Fock matrix: W[x, p] = ∂E/∂ε when the orbital p turns into p + ε x.

The amplitudes, c and d stay as they are, since the energy is stationary in them.
"""

from threading import Lock

import numpy as np

from .._algebra.pair_density import PairDensity
from .._integrals.workers import in_threads
from .._model.arrays import Floats, members
from .._model.hamiltonian import Hamiltonian


def frozen_and_correlated(density: PairDensity, n_frozen: int) -> tuple[Floats, Floats]:
    """The two parts of the one-particle density, over all orbitals."""
    correlated = np.pad(density.one_particle, (n_frozen, 0))
    return np.diag(2.0 * (np.arange(len(correlated)) < n_frozen)), correlated


def generalised_fock(hamiltonian: Hamiltonian, density: PairDensity) -> Floats:
    """Over all orbitals of the `hamiltonian`. The frozen ones, which the density lacks, lead.

    With v[D] = J[D] − K[D]/2, they add h·D_f + D_f·v[D_f/2 + D] to the energy.
    """
    integrals, n_frozen = hamiltonian.two_body, hamiltonian.n_orbitals - len(density.irreps)
    frozen, correlated = frozen_and_correlated(density, n_frozen)
    result = 2 * hamiltonian.one_body @ (frozen + correlated)
    if n_frozen:
        result += 2 * integrals.mean_field(frozen) @ correlated
        result += 2 * integrals.mean_field(frozen + correlated) @ frozen
    basis, lock = members(hamiltonian.irreps), Lock()
    columns = [integrals.position[r + n_frozen, s + n_frozen] for r, s in density.pairs]

    def add(y: int) -> None:
        for irrep, p, weights in density.rows(y):
            x = basis[density.irreps[p[0]]]
            rows = integrals.rows(x, np.full_like(x, y + n_frozen))
            block = rows.take(columns[irrep], axis=1) @ weights.T
            with lock:
                result[np.ix_(x, p + n_frozen)] += block

    in_threads(add, range(len(density.irreps)))
    return result

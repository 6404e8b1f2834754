"""Density matrices as PySCF has them: Hermitian, and over all of the input's orbitals."""

import numpy as np

from .._model.arrays import Floats
from .._model.orbitals import Orbitals
from .._model.solution import Solution


def _frozen_and_correlated(solution: Solution, orbitals: Orbitals) -> tuple[Floats, Floats]:
    assert solution.density is not None
    frozen, correlated, _ = np.hsplit(
        orbitals.coefficients, [orbitals.n_frozen, orbitals.correlated.stop]
    )
    symmetric = 0.5 * (solution.density + solution.density.T)
    return 2 * frozen @ frozen.T, correlated @ symmetric @ correlated.T


def one_particle(solution: Solution, orbitals: Orbitals) -> Floats:
    return np.add(*_frozen_and_correlated(solution, orbitals))


def two_particle(solution: Solution, orbitals: Orbitals) -> Floats:
    result = solution.two_particle_density
    assert result is not None
    result = 0.5 * (result + result.transpose(1, 0, 3, 2))
    for _ in range(4):
        result = np.tensordot(result, orbitals.coefficients[:, orbitals.correlated], (0, 1))
    if orbitals.n_frozen:
        frozen, correlated = _frozen_and_correlated(solution, orbitals)
        for first, second in ((frozen, frozen + correlated), (correlated, frozen)):
            pair = np.multiply.outer(first, second)
            result += pair - 0.5 * pair.transpose(0, 3, 2, 1)
    return result

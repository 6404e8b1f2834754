"""Second-order estimates for a high-spin determinant: its orbitals' relaxation, and MP2."""

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.problem import Problem
from .._source.source import OrbitalSet, Source

_SMALLEST_GAP = 0.3  # hartree: keeps the estimates finite for a filling that is far from stable


def relaxed_energy(source: Source, orbitals: OrbitalSet, occupations: Ints) -> float:
    """The determinant's energy, less Σ F_ia² / (ε_a − ε_i) in each spin's canonical orbitals.

    That sum R overshoots where charge has moved, so R / (1 + R / 2 Eh) is taken.
    """
    whole = source.hamiltonian
    mean = orbitals.matrix(source.fock(orbitals.density(occupations)))
    split = orbitals.matrix(whole.two_body.exchange(orbitals.density(1.0 * (occupations == 1)))) / 2
    one_body, energy = np.diag(orbitals.matrix(whole.one_body)), whole.core_energy
    gain = 0.0
    for full, fock in ((occupations > 0, mean - split), (occupations > 1, mean + split)):
        (low, i), (high, a) = (np.linalg.eigh(fock[np.ix_(own, own)]) for own in (full, ~full))
        coupling = i.T @ fock[np.ix_(full, ~full)] @ a
        energy += (one_body[full].sum() + low.sum()) / 2
        gain += np.sum(coupling**2 / np.maximum(high - low[:, None], _SMALLEST_GAP))
    return float(energy - gain / (1 + gain / 2))


def pair_energy(problem: Problem) -> float:
    """−¼ Σ ⟨ij‖ab⟩² / (ε_a + ε_b − ε_i − ε_j), with the diagonal of each spin's Fock matrix.

    The determinant is the one whose active orbitals are all singly occupied.
    """
    hamiltonian, counts = problem.hamiltonian, problem.partition.electrons
    everything, values = np.arange(hamiltonian.n_orbitals), hamiltonian.two_body.values
    p, k = everything[:, None], everything[: counts[0]]
    coulomb, exchange = values(p, p, k, k), values(p, k, p, k)
    field = np.diag(hamiltonian.one_body) + sum(coulomb[:, :n].sum(axis=1) for n in counts)
    gaps: list[Floats] = []
    for n in counts:
        levels = field - exchange[:, :n].sum(axis=1)
        gaps.append(levels[n:] - levels[:n, None])
    energy = 0.0
    for first, second in ((0, 0), (0, 1), (1, 1)):
        a, j, b = np.ix_(everything[counts[first] :], *np.split(everything, [counts[second]]))
        for i in range(counts[first]):
            integrals = values(j, b, i, a)
            if first == second:
                integrals = (integrals - integrals.T) / 2
            denominators = gaps[first][i][:, None, None] + gaps[second]
            energy -= float(np.sum(integrals**2 / np.maximum(denominators, _SMALLEST_GAP)))
    return energy

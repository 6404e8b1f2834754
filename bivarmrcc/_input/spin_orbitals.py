"""Integrals over spin orbitals that nothing marks as such. Read as spatial ones, they are wrong."""

import numpy as np

from .._model.arrays import Flags, Floats
from .._model.hamiltonian import Hamiltonian

_NEGLIGIBLE = 1e-6  # hartree
_DEGENERATE = 1e-5  # of the width of a spectrum


def over_spin_orbitals(hamiltonian: Hamiltonian) -> bool:
    """Lattice models without exchange integrals are never suspected: they may well look alike."""
    p, q = np.ix_(*[np.arange(hamiltonian.n_orbitals)] * 2)
    exchanges = (abs(hamiltonian.two_body.values(p, q, p, q)) > _NEGLIGIBLE) & (p != q)
    if not exchanges.any():
        return False
    coulomb = abs(hamiltonian.two_body.values(p, p, q, q))
    linked = exchanges | (abs(hamiltonian.one_body) > _NEGLIGIBLE)
    return _has_two_spins(linked, coulomb) or _has_mixed_spins(hamiltonian)


def _has_two_spins(linked: Flags, coulomb: Floats) -> bool:
    """α and β orbitals form two sets that repel like one orbital but never exchange or hop."""
    from scipy.sparse.csgraph import connected_components  # slow to import

    n = len(linked)
    sets = connected_components(linked, directed=False)[1]
    divisions = [np.arange(n) % 2 == 1, np.arange(n) >= n // 2] if n % 2 == 0 else []
    if sets.max() == 1 and np.bincount(sets).min() > 1:  # in any other order
        divisions.append(sets == 1)
    for beta in divisions:
        across = np.ix_(~beta, beta)
        # Distant molecules do not exchange either, but they repel far less.
        alike = coulomb[across].max() > 0.9 * coulomb.diagonal().max()
        if not linked[across].any() and (alike or coulomb[across].mean() > 0.9 * coulomb.mean()):
            return True
    return False


def _has_mixed_spins(hamiltonian: Hamiltonian) -> bool:
    """However α and β are mixed, a spin-free operator has each eigenvalue twice.

    Spatial symmetry can double the eigenvalues of h as well. But it cannot double those of the
    Coulomb field J_pq = Σ (pq|rs) D_rs of a density D that has no symmetry.
    """
    if hamiltonian.n_orbitals % 2 or not _doubled(hamiltonian.one_body):
        return False
    density = np.random.default_rng(0).normal(size=hamiltonian.one_body.shape)
    field = hamiltonian.two_body.coulomb(density)
    return np.ptp(np.linalg.eigvalsh(field)) > _NEGLIGIBLE and _doubled(field)


def _doubled(matrix: Floats) -> bool:
    values = np.linalg.eigvalsh(matrix)
    return bool(np.max(values[1::2] - values[::2]) <= _DEGENERATE * np.ptp(values))

"""Degeneracy that the Abelian labels do not show, and that an SCF may have lifted."""

import numpy as np

from .._model.arrays import Flags, Floats
from .source import OrbitalSet, Source

_DEGENERATE = 1e-3  # hartree: coordinates typed with three decimals still count as symmetric
_PARTNER = 0.95


def symmetry_partners(source: Source, orbitals: OrbitalSet) -> Flags:
    """[u, v]: whether a symmetry turns u into v.

    The one-electron Hamiltonian has the molecule's full symmetry. In each of its degenerate
    levels, partners have parts of equal length at right angles. The areas that these parts span
    then add up to 1, and otherwise to less.
    """
    levels, vectors = np.linalg.eigh(source.orbitals.matrix(source.hamiltonian.one_body))
    parts = (source.orbitals.coefficients @ vectors).T @ source.overlap @ orbitals.coefficients
    areas: Floats = np.zeros((len(orbitals),) * 2)
    for part in np.split(parts, np.flatnonzero(np.diff(levels) > _DEGENERATE) + 1):
        gram = part.T @ part
        areas += np.sqrt(np.maximum(np.outer(np.diag(gram), np.diag(gram)) - gram**2, 0.0))
    return areas > _PARTNER

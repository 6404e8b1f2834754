"""Rotations within one class of orbitals, which leave the model state as it is."""

from itertools import pairwise

import numpy as np

from .._model.arrays import Floats, Ints, members
from .source import OrbitalSet

DEGENERATE = 1e-7


def ascending(values: Floats, irreps: Ints) -> Ints:
    """The order of the values. Degenerate ones go by irrep, so that rounding never decides."""
    order = np.argsort(values, kind="stable")
    levels = np.cumsum(np.diff(values[order], prepend=-np.inf) > DEGENERATE)
    return order[np.lexsort((irreps[order], levels))]


def levelled(values: Floats, tolerance: float) -> Floats:
    """Each run of values that lie this close together is replaced by its mean."""
    order, result = np.argsort(values), np.empty(len(values))
    levels = np.cumsum(np.diff(values[order], prepend=-np.inf) > tolerance) - 1
    result[order] = (np.bincount(levels, values[order]) / np.bincount(levels))[levels]
    return result


def diagonalised(orbitals: OrbitalSet, matrix: Floats) -> tuple[OrbitalSet, Floats]:
    """The eigenvectors and ascending eigenvalues of a matrix over these orbitals, by irrep."""
    values, rotation = np.zeros(len(orbitals)), np.zeros_like(matrix)
    for own in members(orbitals.irreps):
        if len(own):
            values[own], rotation[np.ix_(own, own)] = np.linalg.eigh(matrix[np.ix_(own, own)])
    order = ascending(values, orbitals.irreps)
    return orbitals.rotated(rotation)[order], values[order]


def canonical(orbitals: OrbitalSet, fock: Floats) -> OrbitalSet:
    return diagonalised(orbitals, orbitals.matrix(fock))[0]


def natural(orbitals: OrbitalSet, density: Floats, fock: Floats) -> OrbitalSet:
    """By descending occupation, and canonical where occupations are equal."""
    orbitals, values = diagonalised(orbitals, -density)
    steps = np.flatnonzero(np.diff(values, prepend=-np.inf, append=np.inf) > DEGENERATE)
    coefficients, irreps = orbitals.coefficients.copy(), orbitals.irreps.copy()
    for start, stop in pairwise(steps):
        shell = canonical(orbitals[start:stop], fock)
        coefficients[:, start:stop], irreps[start:stop] = shell.coefficients, shell.irreps
    return OrbitalSet(coefficients, irreps)


def with_fixed_signs(orbitals: OrbitalSet) -> OrbitalSet:
    """The first of each orbital's largest coefficients is made positive."""
    sizes = np.abs(orbitals.coefficients)
    leading = np.argmax(sizes > 0.999 * sizes.max(axis=0), axis=0)
    signs = np.sign(orbitals.coefficients[leading, np.arange(len(orbitals))])
    return OrbitalSet(orbitals.coefficients * signs, orbitals.irreps)


def best_matches(overlaps: Floats) -> Ints:
    """A different column for each row, the largest elements first."""
    missing, n = overlaps.shape
    matches, taken = np.full(missing, -1), np.zeros(n, dtype=bool)
    for flat in np.argsort(-overlaps.round(8), axis=None, kind="stable").tolist():
        row, column = divmod(flat, n)
        if matches[row] < 0 and not taken[column]:
            matches[row], taken[column] = column, True
            missing -= 1
            if not missing:
                break
    return matches


def nearest_orthonormal(matrix: Floats) -> Floats:
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right

"""Rigid motions of a molecule, and a basis for those that change its shape."""

import numpy as np

from .._model.arrays import Floats

_NO_MOTION = 1e-6  # bohr: atoms this near an axis do not move when the molecule turns about it
_TIE = 0.999


def rigid_motions(centred: Floats, axes: Floats) -> Floats:
    """[k, atom, axis]: three translations, then the rotations about the `axes`."""
    translations = np.broadcast_to(np.eye(3)[:, None], (3, *centred.shape))
    return np.concatenate([translations, np.cross(axes[:, None], centred)])


def projector_onto(motions: Floats) -> Floats:
    """[3 atoms, 3 atoms]. The motions need not be independent."""
    _, lengths, rows = np.linalg.svd(motions.reshape(len(motions), -1), full_matrices=False)
    basis = rows[lengths > _NO_MOTION]
    return basis.T @ basis


def changes_of_shape(irrep: Floats, rigid: Floats, tie: float = _TIE) -> Floats:
    """Orthonormal rows that span P − P R P, with the projectors P onto an irrep and R onto the
    rigid motions.

    They are its Cholesky vectors, which unlike eigenvectors are the same on every machine. A
    restart relies on that, and on each caller's `tie`, which settles their order.
    """
    projector = irrep - irrep @ rigid @ irrep
    rows = np.zeros((round(np.trace(projector)), len(projector)))
    for row in rows:
        pivot = first_largest(projector.diagonal(), tie)
        row[:] = projector[pivot] / np.sqrt(projector[pivot, pivot])
        projector = projector - np.outer(row, row)
    return rows


def first_largest(sizes: Floats, tie: float = _TIE) -> int:
    """Rounding must not choose among those that symmetry makes equal."""
    return int(np.argmax(sizes > tie * sizes.max()))

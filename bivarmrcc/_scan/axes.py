"""The axes of a scan's points that have more symmetry than the others.

There the common group fits in several ways. In straightened water the twofold axis of C2v may be
the bisector, as at every other angle, or the line of the atoms. Only the first keeps the irreps.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._input.load import LoadedJob
from .._model.arrays import Floats
from .._molecule.point_group import PointGroup
from .._molecule.symmetry import GROUPS, Frame, Symmetry

_LEAST_TURN = 1e-9  # settles the turn about a line of atoms, which their places leave open
_SAME_OPERATION = 1e-3


def with_common_axes(jobs: list[LoadedJob]) -> list[LoadedJob]:
    """Such a point takes the axes of the nearest ordinary one, turned as the atoms are."""
    frames: dict[int, Frame] = {}
    ranks: dict[int, int] = {}
    for number, job in enumerate(jobs):
        with suppress(InputError):  # that point fails in its turn
            molecule = job.molecule()
            assert molecule is not None
            symmetry = Symmetry(molecule)
            frames[number] = symmetry.frame(job.job.symmetry)
            ranks[number] = GROUPS.index(symmetry.frame("auto").group)
    lowest, jobs = max(ranks.values(), default=0), list(jobs)
    ordinary = np.array([number for number, rank in ranks.items() if rank == lowest])
    for number, own in frames.items():
        if ranks[number] != lowest:
            axes = _turned_axes(frames[ordinary[np.abs(ordinary - number).argmin()]], own)
            change = PointGroup(replace(own, axes=axes)).matrices - PointGroup(own).matrices
            if np.abs(change).max() > _SAME_OPERATION:
                jobs[number] = replace(jobs[number], axes=axes)
    return jobs


def _turned_axes(model: Frame, frame: Frame) -> Floats:
    """By the rotation R that brings the model's atoms A nearest the frame's B (Kabsch).

    With the singular vectors U and V of AᵀB, R = U Vᵀ.
    """
    overlap = (model.coordinates - model.origin).T @ (frame.coordinates - frame.origin)
    left, _, right = np.linalg.svd(overlap + _LEAST_TURN * np.eye(3))
    left[:, -1] *= np.sign(np.linalg.det(left @ right))
    return model.axes @ left @ right

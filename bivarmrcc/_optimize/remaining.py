"""How far the atoms may yet be from a stationary point, when gradient and steps have become small.

A step is s = −H⁻¹ g, with the gradient g and a Hessian H that begins as a guess. Along a motion
that is far softer than guessed, s is small long before g vanishes, and the steps never show it.
So the end is judged with the opposite guess: each coordinate is as soft as one of its kind can
be, until steps along it have shown otherwise.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._model.arrays import Floats

# In hartree/bohr² or hartree/radian². All else is a contact, or a whole fragment's motion.
_SOFTEST = {"Distance": 0.03, "Angle": 0.02, "OutOfPlane": 0.01, "LinearAngle": 1e-3}
_TORSION, _RING_TORSION, _CONTACT = 1e-3, 5e-3, 5e-5
_NEARBY = 0.3  # bohr: the curvature further away says little of that here
_MEMORY = 40  # steps
_TELLING_MOVE, _TELLING_CHANGE = 1e-3, 10  # bohr, and multiples of the gradient's noise
_LEAST_SHARE = 0.2  # of its curvature that a motion keeps in one update

Visit = tuple[Floats, Floats]  # the real atoms' coordinates and gradient, both flat


class Curvatures:
    """Two Hessians in geomeTRIC's coordinate `system`, for its `molecule` at the last visit."""

    def __init__(self, system: Any, molecule: Any, visits: Sequence[Visit], noise: float) -> None:
        self._system, self._place = system, visits[-1][0]
        least = [_softest(each, molecule.topology) for each in system.Prims.Internals]
        self._softest = system.Vecs.T * least @ system.Vecs
        self._steps: list[tuple[Visit, Visit]] = []
        self._n_far = 0
        for start, end in pairwise(visits[-_MEMORY:]):
            if end is not visits[-1] and largest(start[0] - self._place) > _NEARBY:
                self._n_far = len(self._steps) + 1
            move, change = (largest(end[k] - start[k]) for k in (0, 1))
            if move > _TELLING_MOVE or change > _TELLING_CHANGE * noise:
                self._steps.append((start, end))

    def soft(self) -> Floats:
        return self._taught(self._softest, self._steps[self._n_far :])

    def likely(self) -> Floats:
        """From geomeTRIC's guess. Its own updates would forget a very flat or concave motion."""
        return self._taught(self._system.guess_hessian(self._place), self._steps)

    def _taught(self, hessian: Floats, steps: list[tuple[Visit, Visit]]) -> Floats:
        """BFGS: H + y yᵀ / (yᵀs) − H s sᵀH / (sᵀH s), for each step s and change y of the gradient.

        Where the surface is flatter than the softest guess or curves down, H s is mixed into y
        (Powell's damping). H then stays positive, and the steps lengthen.
        """
        system = self._system
        for start, end in steps:
            step = system.calcDiff(end[0], start[0])
            change = system.calcGrad(*end) - system.calcGrad(*start)
            expected = hessian @ step
            guessed, found = step @ expected, step @ change
            if guessed <= 0:
                continue
            if found < (least := _LEAST_SHARE * min(guessed, step @ self._softest @ step)):
                change += (least - found) / (guessed - found) * (expected - change)
            learnt = np.outer(change, change) / (step @ change)
            hessian = hessian + learnt - np.outer(expected, expected) / guessed
        return hessian


def largest(vectors: Floats) -> float:
    """On any atom."""
    return float(np.linalg.norm(vectors.reshape(-1, 3), axis=1).max())


def _softest(coordinate: Any, bonds: Any) -> float:
    kind = type(coordinate).__name__
    if kind not in (*_SOFTEST, "Dihedral"):
        return _CONTACT
    atoms = [getattr(coordinate, name) for name in "abcd" if hasattr(coordinate, name)]
    if not all(bonds.degree(atom) for atom in atoms):  # geomeTRIC ties a lone atom to the nearest
        return _CONTACT
    if kind == "Dihedral":
        return _RING_TORSION if _is_in_ring(bonds, *atoms[1:3]) else _TORSION
    if kind != "OutOfPlane" and not all(bonds.has_edge(*pair) for pair in pairwise(atoms)):
        return _CONTACT
    return _SOFTEST[kind]


def _is_in_ring(bonds: Any, one: int, other: int) -> bool:
    reached, front = {one}, set(bonds[one]) - {other}
    while front and other not in front:
        reached |= front
        front = {neighbour for atom in front for neighbour in bonds[atom]} - reached
    return bool(front) and bonds.has_edge(one, other)

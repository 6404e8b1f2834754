"""Constraints as geomeTRIC's internal coordinates, which count the real atoms only."""

import math
from typing import Any

import numpy as np

from .._model.arrays import Floats
from .start import StartingGeometry, held_straight

# The share of a constraint's derivative that the earlier constraints do not span:
_DEPENDENT, _NEARLY_DEPENDENT = 1e-4, 0.11
_MET = 5e-3  # bohr or radians
_NEARLY_STRAIGHT, _CLEARLY_BENT = math.radians(175), math.sin(math.radians(18))


class HeldCoordinates:
    def __init__(self, start: StartingGeometry) -> None:
        from geometric import internal

        classes = {
            "distance": [internal.Distance],
            "angle": [internal.Angle],
            "dihedral": [internal.Dihedral],
            "position": [internal.CartesianX, internal.CartesianY, internal.CartesianZ],
        }
        real = start.molecule.charges > 0
        numbers = (np.cumsum(real) - 1).tolist()
        self._start = start.molecule.coordinates[real].ravel()
        self._targets: list[tuple[Any, float]] = []
        for constraint in start.constraints:
            if line := held_straight(constraint, start.molecule):
                # A straight angle has no derivative, but its two bends at right angles do.
                atoms = [numbers[atom] for atom in line]
                self._targets += [(internal.LinearAngle(*atoms, axis), 0.0) for axis in (0, 1)]
                continue
            for kind in classes[constraint.kind]:
                held, value = kind(*(numbers[atom] for atom in constraint.atoms)), constraint.value
                self._targets.append((held, held.value(self._start) if value is None else value))

    def coordinate_system(self, molecule: Any) -> Any:
        """Leaves out a constraint that follows from the others, as a third angle in a plane does.

        geomeTRIC's first way of imposing them ends beside the constrained minimum where its
        coordinates are redundant. Its second is exact, but needs clearly independent ones.
        """
        from geometric.internal import DelocalizedInternalCoordinates

        spanned, kept, is_clear = np.zeros((0, len(self._start))), [], True
        for held, value in self._targets:
            row = held.derivative(self._start).ravel()
            rest = (row - spanned @ row @ spanned) / np.linalg.norm(row)
            if (share := np.linalg.norm(rest)) > _DEPENDENT:
                spanned = np.vstack([spanned, rest / share])
                kept.append((held, value))
                is_clear &= bool(share > _NEARLY_DEPENDENT)
        system = DelocalizedInternalCoordinates(
            molecule,
            build=False,
            constraints=[held for held, _ in kept] or None,
            cvals=[value for _, value in kept] or None,
            conmethod=int(bool(kept) and is_clear),
        )
        for held, _ in kept:
            self._add_azimuth(system.Prims, held, molecule.topology)
        system.build_dlc(self._start)
        return system

    def _add_azimuth(self, primitives: Any, held: Any, bonds: Any) -> None:
        """An angle that is held nearly straight can only turn about its line, as a dihedral does.

        In the two bends that geomeTRIC gives it, that is a small circle, which steps would leave.
        """
        from geometric.internal import Angle, Dihedral, LinearAngle

        if not isinstance(held, Angle):
            return
        line = held.a, held.b, held.c
        bends = [LinearAngle(*line, axis) for axis in (0, 1)]
        turns = [
            Dihedral(atom, *chain)
            for chain in (line, line[::-1])
            for atom in sorted({*bonds[chain[0]], *bonds[held.b]} - set(line))
            if math.sin(Angle(atom, *chain[:2]).value(self._start)) > _CLEARLY_BENT
        ]
        if turns and bends[0] in primitives.Internals:
            kept = [each for each in primitives.Internals if each not in bends + turns]
            primitives.Internals = kept + turns
            primitives.reorderPrimitives()

    def renew_if_straightened(self, optimizer: Any) -> None:
        """An angle that has opened to a line gives way to two bends, as at a straight start."""
        from geometric.internal import Angle

        primitives = getattr(optimizer.IC, "Prims", None)
        if primitives and any(
            isinstance(each, Angle)
            and each.value(optimizer.X) > _NEARLY_STRAIGHT
            and each not in primitives.cPrims
            for each in primitives.Internals
        ):
            optimizer.checkCoordinateSystem()

    def are_met(self, coordinates: Floats) -> bool:
        return all(
            abs(math.remainder(held.value(coordinates) - value, math.tau)) < _MET
            for held, value in self._targets
        )

"""Constraints as geomeTRIC's internal coordinates, which count the real atoms only."""

import math
from typing import Any

import numpy as np

from .._model.arrays import Floats
from .start import Start

# The share of a constraint's derivative that the earlier constraints do not span:
_DEPENDENT, _NEARLY_DEPENDENT = 1e-4, 0.11
_MET = 5e-3  # bohr or radians


class HeldCoordinates:
    def __init__(self, start: Start) -> None:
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
        return DelocalizedInternalCoordinates(
            molecule,
            build=True,
            constraints=[held for held, _ in kept] or None,
            cvals=[value for _, value in kept] or None,
            conmethod=int(bool(kept) and is_clear),
        )

    def are_met(self, coordinates: Floats) -> bool:
        return all(
            abs(math.remainder(held.value(coordinates) - value, math.tau)) < _MET
            for held, value in self._targets
        )

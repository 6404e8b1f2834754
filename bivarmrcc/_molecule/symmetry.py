"""The Abelian point group of a molecule, and the axes in which it holds."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import symm

from .._errors import InputError
from .._model.arrays import Floats, Ints
from .._model.system import ELEMENTS, GHOST, Molecule

GROUPS = ("D2h", "C2v", "D2", "C2h", "C2", "Cs", "Ci", "C1")
_TOLERANCE = 2e-5  # bohr: five decimals in ångström

SUBGROUPS = {"Dooh": "D2h", "Coov": "C2v", "SO3": "D2h"}  # of PySCF's continuous groups


@dataclass(frozen=True)
class Frame:
    group: str
    origin: Floats
    axes: Floats  # rows x, y and z, in the user's frame
    coordinates: Floats  # in the user's frame, made exactly symmetric

    @property
    def rotated(self) -> bool:
        return not np.array_equal(self.axes, np.eye(3))


class Symmetry:
    def __init__(self, molecule: Molecule, axes: Floats | None = None) -> None:
        self._molecule, self._preferred_axes = molecule, axes
        self._symbols = np.array(molecule.symbols)
        self._origin = molecule.charges @ molecule.coordinates / molecule.charges.sum()

    def frame(self, wanted: str) -> Frame:
        """The named group or, for "auto", the largest. The user's axes are kept if they fit."""
        for group in GROUPS if wanted == "auto" else [wanted]:
            if frame := self.fitting(group):
                return frame
        possible = ", ".join(group for group in GROUPS if self.fitting(group))
        raise InputError(
            f"the geometry does not have {wanted} symmetry to {_TOLERANCE:g} bohr. "
            f"Give more decimals, or choose from auto, {possible}.",
            key="symmetry",
        )

    def fitting(self, group: str) -> Frame | None:
        signs = [np.diag(symm.param.D2H_OPS[name]) for name in symm.param.OPERATOR_TABLE[group]]
        for axes in self._candidate_axes():
            local = (self._molecule.coordinates - self._origin) @ axes.T
            partners = [self._partners(local, local * sign) for sign in signs]
            if all(found is not None for found in partners):
                images = [local[found] * sign for found, sign in zip(partners, signs, strict=True)]
                shift = (np.mean(images, axis=0) - local) @ axes
                return Frame(group, self._origin, axes, self._molecule.coordinates + shift)
        return None

    def _partners(self, atoms: Floats, images: Floats) -> Ints | None:
        distances = np.abs(images[:, None] - atoms).max(axis=2)
        nearest = distances.argmin(axis=1)
        alike = np.array_equal(self._symbols[nearest], self._symbols)
        return nearest if alike and distances.min(axis=1).max() < 2 * _TOLERANCE else None

    def _candidate_axes(self) -> Iterator[Floats]:
        if self._preferred_axes is not None:
            yield self._preferred_axes
        yield np.eye(3)
        yield from self._detected_axes
        for axes in (np.eye(3), *self._detected_axes):
            yield from (np.roll(axes, turn, axis=0) for turn in (1, 2))

    @cached_property
    def _detected_axes(self) -> list[Floats]:
        # Any elements will do that tell the kinds apart, so a ghost stands as an unused one.
        unused = (symbol for symbol in ELEMENTS if symbol not in self._symbols)
        kinds = dict.fromkeys(self._molecule.symbols)
        stand_in = {kind: next(unused, "H") if kind.startswith(GHOST) else kind for kind in kinds}
        symbols = [stand_in[symbol] for symbol in self._molecule.symbols]
        atoms = list(zip(symbols, self._molecule.coordinates, strict=True))
        strict, symm.geom.TOLERANCE = symm.geom.TOLERANCE, 5 * _TOLERANCE
        try:
            group, _, axes = symm.detect_symm(atoms)
            found = [symm.get_subgroup(group, axes)[1], axes]
        except (RuntimeError, ValueError, IndexError):  # a geometry on the edge of the tolerance
            return []
        finally:
            symm.geom.TOLERANCE = strict
        # The subgroups of Td and Oh, and of D2d, may have their axes on a diagonal.
        found.append(np.array([[1, 1, 0], [-1, 1, 0], [0, 0, 2**0.5]]) / 2**0.5 @ axes)
        if group in ("Dooh", "Coov"):
            found = self._axes_if_bent() + found
        return [_proper(each) for each in found]

    def _axes_if_bent(self) -> list[Floats]:
        """PySCF takes 179° for linear. As at smaller angles, x is to be normal to the plane."""
        relative = self._molecule.coordinates - self._origin
        along, bend, normal = np.linalg.svd(relative)[2]
        bent = np.abs(relative @ bend).max() > _TOLERANCE
        return [np.array([normal, along, bend])] if bent else []


def _proper(axes: Floats) -> Floats:
    left, _, right = np.linalg.svd(axes)
    axes = left @ right
    axes[1] *= np.sign(np.linalg.det(axes))
    return np.where(np.abs(axes) < 1e-14, 0.0, axes)


def common_group(molecules: list[Molecule]) -> str:
    """The largest group that holds at every point of a scan."""
    symmetries = [Symmetry(molecule) for molecule in molecules]
    return next(group for group in GROUPS if all(each.fitting(group) for each in symmetries))


def irrep_names(group: str) -> dict[int, str]:
    return {irrep: name for name, irrep in symm.param.IRREP_ID_TABLE[group].items()}

"""How an Abelian point group acts on atoms and their displacements, and what its subgroups are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pyscf import symm
from pyscf.data.elements import COMMON_ISOTOPE_MASSES

from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.system import Molecule
from .symmetry import GROUPS, Frame, Symmetry, irrep_names


@dataclass(frozen=True)
class PointGroup:
    frame: Frame

    @classmethod
    def of(cls, molecule: Molecule, wanted: str) -> PointGroup:
        return cls(Symmetry(molecule).frame(wanted))

    @property
    def name(self) -> str:
        return self.frame.group

    @property
    def irrep_names(self) -> dict[int, str]:
        return irrep_names(self.name)

    @cached_property
    def matrices(self) -> Floats:
        """[operation, 3, 3], in the user's frame. Each is symmetric, and its own inverse."""
        axes, table = self.frame.axes, symm.param.OPERATOR_TABLE[self.name]
        return np.array([axes.T @ symm.param.D2H_OPS[name] @ axes for name in table])

    @cached_property
    def images(self) -> Ints:
        """[operation, atom]: the atom whose place it takes."""
        atoms = self.frame.coordinates - self.frame.origin
        moved = atoms @ self.matrices
        return np.linalg.norm(moved[:, :, None] - atoms, axis=3).argmin(axis=2)

    @cached_property
    def characters(self) -> dict[int, Ints]:
        """[operation], for each irrep."""
        labels = symm.param.IRREP_ID_TABLE[self.name]
        return {labels[name]: np.array(row) for name, *row in symm.param.CHARACTER_TABLE[self.name]}

    def projected(self, vectors: Floats, irrep: int = 0) -> Floats:
        """The part in one irrep of [..., atom, axis]: the mean of χ(R) R v over the operations."""
        terms = zip(self.characters[irrep], self.images, self.matrices, strict=True)
        return np.mean(
            [sign * vectors[..., own, :] @ matrix for sign, own, matrix in terms], axis=0
        )

    def symmetrised(self, coordinates: Floats) -> Floats:
        return self.frame.origin + self.projected(coordinates - self.frame.origin)

    def _places(self, other: PointGroup) -> Ints | None:
        """Where the other's operations stand among these, if they all do."""
        same = np.abs(other.matrices[:, None] - self.matrices).max(axis=(2, 3)) < 1e-8
        return same.argmax(axis=1) if same.any(axis=1).all() else None

    def subgroups(self) -> Iterator[PointGroup]:
        """From the group itself down to C1. Some come more than once."""
        for name in GROUPS:
            for turn in range(3):
                axes = np.roll(self.frame.axes, turn, axis=0)
                candidate = PointGroup(replace(self.frame, group=name, axes=axes))
                if self._places(candidate) is not None:
                    yield candidate

    def correlation(self, subgroup: PointGroup) -> Ints:
        """[irrep]: what it becomes in the subgroup."""
        places, result = self._places(subgroup), np.zeros(N_IRREPS, dtype=np.int64)
        known = {tuple(row): irrep for irrep, row in subgroup.characters.items()}
        for irrep, row in self.characters.items():
            result[irrep] = known[tuple(row[places])]
        return result

    def kept_by(self, irrep: int) -> PointGroup:
        """What is left after a displacement of this irrep."""
        return next(each for each in self.subgroups() if self.correlation(each)[irrep] == 0)


def isotope_masses(molecule: Molecule) -> Floats:
    """Of each atom's most abundant isotope, in dalton. A ghost has none."""
    return np.array([COMMON_ISOTOPE_MASSES[z] if z else 0.0 for z in molecule.charges])

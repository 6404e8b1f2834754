"""What symmetry spares a gradient: equivalent atoms, and displacements that would break it."""

from dataclasses import replace

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.system import MolecularSystem, Molecule
from .._molecule.point_group import PointGroup
from .._molecule.shape import changes_of_shape, projector_onto, rigid_motions
from .._molecule.symmetry import Symmetry

_TIE = 0.99**2  # another value would reorder the displacements of existing checkpoints


class Nuclei:
    """All vectors are [atom, axis], in the user's frame."""

    def __init__(self, system: MolecularSystem) -> None:
        self._system = system
        self._frame = frame = Symmetry(system.molecule, system.axes).frame(system.symmetry)
        self._group, self._relative = PointGroup(frame), frame.coordinates - frame.origin
        self._images = self._group.images

    @property
    def lone_atoms(self) -> list[int]:
        """Those that every operation leaves in place."""
        return [atom for atom, images in enumerate(self._images.T) if (images == atom).all()]

    def pair_weights(self) -> Ints:
        """[atom, atom]: at the first of each set of equivalent ordered pairs, the set's size."""
        n = len(self._relative)
        first = (n * self._images[:, :, None] + self._images[:, None]).min(axis=0)
        return np.bincount(first.ravel(), minlength=n * n).reshape(n, n)

    def symmetric_part(self, vector: Floats) -> Floats:
        return self._group.projected(vector)

    def displacements(self) -> Floats:
        """[k, atom, axis]: an orthonormal basis of the totally symmetric changes of shape.

        It depends on the geometry alone, so that a restart finds the same one.
        """
        n_atoms, axes = len(self._relative), self._frame.axes
        units = np.kron(np.eye(n_atoms), axes)  # the basis is picked along the group's axes
        symmetric = self.symmetric_part(units.reshape(-1, n_atoms, 3)).reshape(units.shape)
        centred = (self._relative - self._relative.mean(axis=0)) @ axes.T
        rigid = projector_onto(rigid_motions(centred, np.eye(3)))
        return (changes_of_shape(symmetric @ units.T, rigid, _TIE) @ units).reshape(-1, n_atoms, 3)

    def moved(self, displacement: Floats) -> MolecularSystem:
        """In the same group and axes, so that every irrep keeps its name."""
        frame = self._frame
        molecule = Molecule(self._system.molecule.symbols, frame.coordinates + displacement)
        return replace(self._system, molecule=molecule, symmetry=frame.group, axes=frame.axes)

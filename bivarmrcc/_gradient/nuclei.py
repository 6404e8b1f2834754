"""What symmetry spares a gradient: equivalent atoms, and displacements that would break it."""

from dataclasses import replace

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.system import MolecularSystem, Molecule
from .._molecule.point_group import PointGroup
from .._molecule.symmetry import Symmetry

_LINEAR = 1e-6  # bohr: atoms this near an axis do not move when the molecule turns about it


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
        rigid = [np.tile(axis, (n_atoms, 1)) for axis in axes]
        rigid += [np.cross(axis, self._relative - self._relative.mean(axis=0)) for axis in axes]
        _, lengths, motions = np.linalg.svd(np.reshape(rigid, (6, -1)), full_matrices=False)
        basis = motions[: np.count_nonzero(lengths > _LINEAR)]
        n_rigid = len(basis)
        units = np.kron(np.eye(n_atoms), axes).reshape(-1, n_atoms, 3)
        candidates = self.symmetric_part(units).reshape(len(units), -1)
        while True:  # Gram–Schmidt, with the first of the longest remainders as the pivot
            candidates -= candidates @ basis.T @ basis
            lengths = np.linalg.norm(candidates, axis=1)
            if lengths.max() < 1e-3:
                return basis[n_rigid:].reshape(-1, n_atoms, 3)
            pivot = np.argmax(lengths > 0.99 * lengths.max())
            basis = np.vstack([basis, candidates[pivot] / lengths[pivot]])

    def moved(self, displacement: Floats) -> MolecularSystem:
        """In the same group and axes, so that every irrep keeps its name."""
        frame = self._frame
        molecule = Molecule(self._system.molecule.symbols, frame.coordinates + displacement)
        return replace(self._system, molecule=molecule, symmetry=frame.group, axes=frame.axes)

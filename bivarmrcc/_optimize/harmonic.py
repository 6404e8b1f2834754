"""Symmetry-adapted displacements, the Hessian from the gradients there, and its normal modes.

With the masses M, the vibrations are the eigenvectors of F = Qᵀ M^(−1/2) H M^(−1/2) Q. Here H is
the Cartesian Hessian, and the orthonormal columns of Q span the mass-weighted displacements that
neither translate nor rotate the molecule. Ghosts have no mass, and stay where they are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._model.arrays import Floats
from .._model.structure import Displacement, Vibrations
from .._model.system import Molecule
from .._model.units import WAVENUMBERS
from .._molecule.point_group import PointGroup, isotope_masses
from .._molecule.shape import changes_of_shape, first_largest, projector_onto, rigid_motions

STEP = 0.005  # bohr: the length of a displacement, over all atoms
_ON_THE_AXIS = 0.01  # bohr: an optimisation that starts bent ends only this nearly linear
_NEARLY_LINEAR = np.sin(np.radians(15))  # between the axis and the way from each atom to the next
_TOWARDS_THE_AXIS = 0.25  # of the way: 1 in a parabola, 1/3 in a quartic well, 0 at a bent minimum
_NOISE = 1e-6  # hartree/bohr
_DALTON = 1822.888486  # electron masses


@dataclass(frozen=True)
class Motions:
    """How a molecule can move. Each motion is [atom, axis]."""

    molecule: Molecule
    group: PointGroup
    is_linear: bool = False  # even if the atoms are off the line

    @cached_property
    def masses(self) -> Floats:
        return isotope_masses(self.molecule)

    @cached_property
    def _moving(self) -> Floats:
        """[atom, 1]: zero for a ghost, and one otherwise."""
        return (self.masses[:, None] > 0).astype(float)

    @cached_property
    def _unweighting(self) -> Floats:
        """[atom, 1]: M^(−1/2)."""
        return self._moving / np.sqrt(np.where(self._moving, self.masses[:, None], 1.0))

    @cached_property
    def _centred(self) -> Floats:
        coordinates = self.molecule.coordinates
        return (coordinates - self.masses @ coordinates / self.masses.sum()) * self._moving

    @cached_property
    def _principal_axes(self) -> Floats:
        """The long one is the last."""
        return np.linalg.eigh(self._centred.T * self.masses @ self._centred)[1].T

    @cached_property
    def _off_axis(self) -> Floats:
        """[atom, axis]: from the long axis to each atom."""
        axis = self._principal_axes[-1]
        return self._centred - np.outer(self._centred @ axis, axis)

    @cached_property
    def _rotation_axes(self) -> Floats:
        """The principal axes, without that of a linear molecule."""
        is_linear = self.is_linear or np.linalg.norm(self._off_axis, axis=1).max() <= _ON_THE_AXIS
        return self._principal_axes[: 2 if is_linear else 3]

    def straightened(self, gradient: Floats, hessian: Floats) -> "Motions":
        """These motions, or a linear molecule's if the atoms are only displaced from a line.

        They are if Newton's step leads a good part of the way there. The rotation about that line
        is then the second of two bends.
        """
        axis, real = self._principal_axes[-1], self._centred[self.masses > 0]
        links = np.diff(real[np.argsort(real @ axis)], axis=0)
        sines = np.linalg.norm(np.cross(links, axis), axis=1) / np.linalg.norm(links, axis=1)
        if len(self._rotation_axes) == 2 or sines.max() > _NEARLY_LINEAR:
            return self
        weighted, step = self.masses[:, None] * self._off_axis, self.newton_step(gradient, hessian)
        share = -np.vdot(weighted, step) / np.vdot(weighted, self._off_axis)
        return replace(self, is_linear=True) if share > _TOWARDS_THE_AXIS else self

    def newton_step(self, gradient: Floats, hessian: Floats) -> Floats:
        """[atom, axis]: −H⁻¹ g, the way to where the gradient g vanishes."""
        basis = np.linalg.qr(_rows(self.internal[0]).T)[0]
        curvatures, motions = np.linalg.eigh(basis.T @ hessian @ basis)
        slopes = gradient.ravel() @ basis @ motions
        telling = np.abs(slopes) > _NOISE
        move = basis @ motions[:, telling] @ (slopes[telling] / curvatures[telling])
        return -move.reshape(-1, 3)

    @cached_property
    def rigid(self) -> Floats:
        """Three translations, then the rotations. They are orthogonal once mass-weighted."""
        return rigid_motions(self._centred, self._rotation_axes) * self._moving

    def rigid_projector(self) -> Floats:
        """[3 atoms, 3 atoms], without masses."""
        return projector_onto(self.rigid)

    def irrep_projector(self, irrep: int) -> Floats:
        """[3 atoms, 3 atoms]."""
        units = np.eye(self._centred.size).reshape(-1, *self._centred.shape)
        return _rows(self.group.projected(units * self._moving, irrep))

    @cached_property
    def internal(self) -> dict[int, Floats]:
        """For each irrep, its columns of Q, as motions times M^(−1/2)."""
        rigid = projector_onto(self.rigid * np.sqrt(self.masses)[:, None])
        found: dict[int, Floats] = {}
        for irrep in sorted(self.group.irrep_names):
            columns = changes_of_shape(self.irrep_projector(irrep), rigid)
            found[irrep] = columns.reshape(-1, *self._centred.shape) * self._unweighting
        return found

    def shifts(self) -> list[tuple[int, Floats]]:
        """With their irreps. Only a totally symmetric one needs its opposite computed as well."""
        return [
            (irrep, sign * STEP * motion / np.linalg.norm(motion))
            for irrep, motions in self.internal.items()
            for motion in motions
            for sign in ((1, -1) if irrep == 0 else (1,))
        ]

    def hessian(self, gradient: Floats, displacements: Sequence[Displacement]) -> Floats:
        """H from its products H s, given the `gradient` g at the centre.

        For a shift s, H s is [g(s) − g(−s)] / 2. Least squares over s and −s give just that. If s
        is not totally symmetric, g(−s) is an image of g(s), and H s is the part of g(s) in the
        irrep of s. A translation leaves g as it is, and a rotation turns it.
        """
        shifts = [each.shift for each in displacements]
        changes = [
            self.group.projected(np.asarray(each.gradient) - gradient, each.irrep)
            for each in displacements
        ]
        turned = np.cross(self._rotation_axes[:, None], gradient)
        motions = np.array([*shifts, *(STEP * self.rigid)])
        products = np.array([*changes, *np.zeros((3, *gradient.shape)), *(STEP * turned)])
        hessian = np.linalg.lstsq(_rows(motions), _rows(products * self._moving), rcond=1e-10)[0]
        return 0.5 * (hessian + hessian.T)

    def vibrations(self, hessian: Floats) -> Vibrations:
        """Each eigenvalue of F is a frequency squared."""
        squares, modes, irreps = [], [], []
        for irrep, motions in self.internal.items():
            if len(motions):
                values, vectors = np.linalg.eigh(_rows(motions) @ hessian @ _rows(motions).T)
                squares += list(values / _DALTON)
                modes += [_normalised(mode) for mode in np.tensordot(vectors.T, motions, 1)]
                irreps += [irrep] * len(values)
        order = np.argsort(squares)
        frequencies = (np.sign(squares) * np.sqrt(np.abs(squares)))[order]
        return Vibrations(
            hessian=hessian,
            masses=self.masses,
            wavenumbers=WAVENUMBERS * frequencies,
            normal_modes=np.array(modes)[order],
            mode_irreps=np.array(irreps)[order],
            zero_point_energy=0.5 * float(frequencies[frequencies > 0].sum()),
        )


def _rows(motions: Floats) -> Floats:
    return motions.reshape(len(motions), -1)


def _normalised(mode: Floats) -> Floats:
    return mode * np.sign(mode.flat[first_largest(np.abs(mode))]) / np.linalg.norm(mode)

"""The molecule's whole point group, of which the Abelian labels may show a part or nothing."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from .._ci.casci import ModelState
from .._model.arrays import Flags, Floats, Ints
from .._source.canonical import nearest_orthonormal
from .._source.source import OrbitalSet, Source
from .atomic import over_pyscf

_TOLERANCE = 0.04  # bohr: coordinates typed with two decimals still count as symmetric
# The part of an orbital that an operation may take out of a space which counts as symmetric.
# Localised bonds lose most of theirs.
_LEAK = 0.03
_OPEN = 0.5  # an open shell's distance from single occupation, at most

Operation = tuple[Floats, Ints]  # its 3 × 3 matrix, and the atom to whose place it takes each atom


class FullSymmetry:
    """It has no operations without atoms, or if the irreps already enforce them all."""

    def __init__(self, source: Source) -> None:
        self._source = source
        found = [] if source.mole is None else operations_of(source.mole)
        is_larger = len(found) > max(len(source.irrep_names), 1)
        self._turns = Turns(source.mole, found if is_larger else [])

    def __bool__(self) -> bool:
        return bool(self._turns.operations)

    def matrices(self, orbitals: OrbitalSet) -> Floats:
        """[R, p, q] = ⟨p|R|q⟩"""
        columns = over_pyscf(self._source, orbitals.coefficients)
        return self._turns.matrices(columns, columns)

    def broken_by(
        self, active: OrbitalSet, occupations: Floats, states: Sequence[ModelState]
    ) -> bool:
        """Whether the space of these natural orbitals lacks a symmetry that their states have."""
        if not (self and len(active)):
            return False
        matrices = self.matrices(active)
        return bool((_leaks(matrices[_kept(matrices, occupations, states)]) > _LEAK).any())

    def mean_image(
        self, orbitals: OrbitalSet, active: slice, occupations: Floats, states: Sequence[ModelState]
    ) -> Floats:
        """Over the `orbitals`: the mean of R P Rᵀ, where P projects on the `active` ones."""
        images = self.matrices(orbitals)[:, :, active]
        images = images[_kept(images[:, active], occupations, states)]
        return np.mean(images @ images.mT, axis=0)


class Turns:
    """What operations do to columns over the atomic orbitals of PySCF's `mole`."""

    def __init__(self, mole: Any, operations: Sequence[Operation]) -> None:
        self._mole, self.operations = mole, operations

    def matrices(self, left: Floats, right: Floats) -> Floats:
        """[R, p, q] = ⟨left p|R|right q⟩"""
        images = np.zeros((len(self.operations), *right.shape))
        for image, (turns, places) in zip(images, self._actions, strict=True):
            for shells, turn in zip(self._shells.values(), turns, strict=True):
                image[places[shells]] = turn @ right[shells]
        return left.T @ self._overlap @ images

    @cached_property
    def _overlap(self) -> Floats:
        return np.asarray(self._mole.intor_symmetric("int1e_ovlp"))

    @cached_property
    def _shells(self) -> dict[int, Ints]:
        """For each l, its AOs as [radial function, component]."""
        mole = self._mole
        offsets, shells = mole.ao_loc_nr(), dict[int, list[Ints]]()
        for k in range(mole.nbas):
            own = np.arange(offsets[k], offsets[k + 1]).reshape(mole.bas_nctr(k), -1)
            shells.setdefault(mole.bas_angular(k), []).append(own)
        return {momentum: np.vstack(own) for momentum, own in shells.items()}

    @cached_property
    def _actions(self) -> list[tuple[tuple[Floats, ...], Ints]]:
        """For each operation, how it mixes the components of each l, and where each AO goes."""
        mole = self._mole
        rotations = np.array([rotation for rotation, _ in self.operations])
        turns = [_component_matrices(rotations, momentum, mole.cart) for momentum in self._shells]
        own = [np.arange(*ends) for ends in mole.aoslice_by_atom()[:, 2:]]
        places = [np.concatenate([own[k] for k in atoms]) for _, atoms in self.operations]
        return list(zip(zip(*turns, strict=True), places, strict=True))


def _leaks(matrices: Floats) -> Floats:
    """[R]: the largest part of an orbital of the space that R takes out of it."""
    return 1 - np.linalg.svd(matrices, compute_uv=False).min(axis=1, initial=1.0) ** 2


def _kept(matrices: Floats, occupations: Floats, states: Sequence[ModelState]) -> Flags:
    """The operations of the states. A degenerate one, as in OH, has those of its open shells."""
    if all((state.multiplicity, state.irrep, state.root) == (1, 0, 0) for state in states):
        return np.ones(len(matrices), dtype=bool)
    single = np.abs(occupations - 1) < _OPEN
    return _leaks(matrices[:, single][:, :, single]) < _LEAK


def _component_matrices(rotations: Floats, momentum: int, cartesian: bool) -> Floats:
    """[R, m′, m]: D in Y_m(R⁻¹ r) = Σ Y_m′(r) D_m′m, fitted at arbitrary points."""
    from pyscf import gto  # slow to import

    n = momentum
    powers = np.array([(a, b, n - a - b) for a in range(n, -1, -1) for b in range(n - a, -1, -1)])
    shapes = np.eye(len(powers)) if cartesian else gto.cart2sph(n)
    points = np.random.default_rng(0).normal(size=(2 * len(powers), 3))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    before, after = (
        np.prod(each[..., None, :] ** powers, axis=-1) @ shapes
        for each in (points, points @ rotations)
    )
    return np.linalg.pinv(before) @ after


def operations_of(mole: Any, tolerance: float = _TOLERANCE) -> list[Operation]:
    """About the mean position of the atoms, each of which they move to within the `tolerance`."""
    sizes = np.diff(mole.aoslice_by_atom()[:, 2:]).ravel()
    names = [f"{mole.atom_pure_symbol(k)} {size}" for k, size in enumerate(sizes)]
    kinds = np.unique(names, return_inverse=True)[1]
    atoms = mole.atom_coords() - mole.atom_coords().mean(axis=0)
    unlike = np.where(kinds[:, None] == kinds, 0.0, np.inf)
    found = []
    for rotation in _candidates(atoms, kinds):
        moved = atoms @ rotation.T
        distances = np.linalg.norm(moved[:, None] - atoms, axis=2) + unlike
        places = distances.argmin(axis=1)
        if distances.min(axis=1).max() < 5 * _TOLERANCE:
            # The best fit to all atoms. The candidate settles what they leave open.
            rotation = nearest_orthonormal(atoms[places].T @ atoms + 0.1 * rotation)
            if np.linalg.norm(atoms @ rotation.T - atoms[places], axis=1).max() < tolerance:
                found.append((rotation, places))
    return found


def _candidates(atoms: Floats, kinds: Ints) -> Iterator[Floats]:
    """An operation is fixed, but for a mirror, by where it takes two atoms off a common axis."""
    radii = np.linalg.norm(atoms, axis=1)
    first = int(radii.argmax())
    if radii[first] < _TOLERANCE:
        yield from (each for axis in np.eye(3) for each in _about(axis))
        return
    axis = atoms[first] / radii[first]
    off_axis = np.linalg.norm(np.cross(atoms, axis), axis=1)
    second = int(off_axis.argmax())
    if off_axis[second] < _TOLERANCE / 2:
        yield from _about(axis)
        return
    ends = (
        np.flatnonzero((kinds == kinds[k]) & (np.abs(radii - radii[k]) < _TOLERANCE))
        for k in (first, second)
    )
    start, span = _frame(atoms[first], atoms[second]), np.linalg.norm(atoms[first] - atoms[second])
    for a, b in product(*ends):
        apart = np.linalg.norm(atoms[a] - atoms[b])
        if abs(apart - span) < 2 * _TOLERANCE and np.cross(atoms[a], atoms[b]).any():
            end = _frame(atoms[a], atoms[b])
            yield from (end * [1, 1, mirror] @ start.T for mirror in (1, -1))


def _frame(first: Floats, second: Floats) -> Floats:
    """Orthonormal columns: along the first vector, in the plane of both, and normal to it."""
    normal = np.cross(first, second)
    columns = np.array([first, np.cross(normal, first), normal]).T
    return columns / np.linalg.norm(columns, axis=0)


def _about(axis: Floats) -> Iterator[Floats]:
    """Turns by multiples of 45°, with and without inversion, stand for the infinitely many."""
    frame = _frame(axis, np.eye(3)[np.abs(axis).argmin()])
    for angle, sign in product(np.arange(8) * np.pi / 4, (1, -1)):
        cos, sin = np.cos(angle), np.sin(angle)
        yield sign * frame @ np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]]) @ frame.T

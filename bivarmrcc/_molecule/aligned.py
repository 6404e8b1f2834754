"""The atomic orbitals along the point group's own axes, where each operation only permutes them.

An operation reverses some of the axes x, y and z. It takes an orbital to its like on the image
atom, or to minus that.
"""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto
from scipy.linalg import block_diag

from .._model.arrays import N_IRREPS, Floats, Ints
from .._source.source import OrbitalSet

_SAME_PLACE = 1e-3  # bohr
_ROUNDING = 1e-11


class Operation(NamedTuple):
    shells: Ints  # the image of each shell
    orbitals: Ints  # and of each atomic orbital
    signs: Floats  # of the latter
    characters: Ints  # [irrep]


def _near_symmetries(places: Floats) -> list[tuple[Floats, Ints]]:
    """Each reversal of axes that permutes the atoms, with their images; the most exact first."""
    found = [(0.0, np.ones(3), np.arange(len(places)))]
    for reversal in np.array(list(product((1.0, -1.0), repeat=3)))[1:]:
        distances = np.abs(places[:, None] * reversal - places).max(axis=2)
        atoms, error = distances.argmin(axis=1), distances.min(axis=1).max()
        if error < _SAME_PLACE and len(set(atoms.tolist())) == len(atoms):
            found.append((error, reversal, atoms))
    return [(reversal, atoms) for _, reversal, atoms in sorted(found, key=lambda each: each[0])]


class AlignedBasis:
    """`functions` over the turned orbitals, and the `operations` under which they are adapted."""

    def __init__(self, mole: Any, functions: OrbitalSet) -> None:
        """The `functions` are over the orbitals of `mole`."""
        self._mole = mole
        self.starts: Ints = mole.ao_loc_nr().astype(np.int64)  # each shell's first orbital
        origin, axes = np.zeros(3), np.eye(3)
        if mole.symmetry and mole._symm_axes is not None:
            origin, axes = np.asarray(mole._symm_orig), np.asarray(mole._symm_axes)
        turned = block_diag(*self._shell_matrices(axes)) @ functions.coefficients
        self.functions = OrbitalSet(turned * (np.abs(turned) > _ROUNDING), functions.irreps)
        places = (mole.atom_coords() - origin) @ axes.T
        # Operations that act alike count once. Else a nearly planar molecule with only s functions
        # would be taken for planar.
        found: dict[bytes, tuple[Operation, Floats]] = {}
        for reversal, atoms in _near_symmetries(places):
            if operation := self._operation(reversal, atoms):
                action = ((operation.orbitals + 1) * operation.signs).tobytes()
                found.setdefault(action, (operation, places[atoms] * reversal))
        self.operations = [operation for operation, _ in found.values()]
        images = [image for _, image in found.values()]
        # libcint's numbers. A user's own Mole may be symmetric to only five decimals.
        self.env: Floats = np.array(mole._env, dtype=float)
        self.env[mole._atm[:, gto.PTR_COORD, None] + np.arange(3)] = np.mean(images, axis=0)

    def _shell_matrices(self, axes: Floats) -> list[Floats]:
        """For each contraction, D with χ_μ(r) = Σ_ν χ_ν(axes r) D[ν, μ]."""
        mole, matrices = self._mole, {}
        momenta = np.repeat(mole._bas[:, gto.ANG_OF], mole._bas[:, gto.NCTR_OF]).tolist()
        for n in set(momenta):
            powers = [(a, b, n - a - b) for a in range(n, -1, -1) for b in range(n - a, -1, -1)]
            points = np.random.default_rng(0).normal(size=(4 * len(powers), 1, 3))
            points /= np.linalg.norm(points, axis=2, keepdims=True)
            combination = np.eye(len(powers)) if mole.cart else gto.cart2sph(n)
            old, new = (np.prod(x**powers, axis=2) @ combination for x in (points, points @ axes.T))
            matrix = np.linalg.lstsq(new, old)[0]
            whole = np.abs(matrix - matrix.round()) < _ROUNDING
            matrices[n] = np.where(whole, matrix.round(), matrix)
        return [matrices[n] for n in momenta]

    def _operation(self, reversal: Floats, atoms: Ints) -> Operation | None:
        """None unless each function is even or odd under it, as its irrep says."""
        mole, sizes = self._mole, np.diff(self.starts)
        owner = mole._bas[:, gto.ATOM_OF]
        shells = np.zeros(len(owner), dtype=np.int64)
        for atom, image in enumerate(atoms):
            if not np.array_equal(sizes[owner == atom], sizes[owner == image]):
                return None
            shells[owner == atom] = np.flatnonzero(owner == image)
        orbitals = np.arange(mole.nao) + np.repeat(self.starts[shells] - self.starts[:-1], sizes)
        signs = np.concatenate([x.diagonal() for x in self._shell_matrices(np.diag(reversal))])
        coefficients, irreps = self.functions.coefficients, self.functions.irreps
        moved = signs[:, None] * coefficients[orbitals]
        for mask in range(N_IRREPS):
            characters = np.array([(-1) ** (mask & g).bit_count() for g in range(N_IRREPS)])
            if np.abs(moved - coefficients * characters[irreps]).max() < 1e-8:
                return Operation(shells, orbitals, signs, characters)
        return None

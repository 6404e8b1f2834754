"""The spin–orbit operator and the angular momentum over the active orbitals.

Both are imaginary, and are held as the real antisymmetric [k, t, u] that multiplies i.
"""

import json

import numpy as np

from .._model.arrays import Floats
from .._model.orbitals import Orbitals
from .._molecule.atomic import function_scales
from .._molecule.mole import mole_of
from .four_components import four_components
from .mean_field import mean_field
from .potentials import potential_operator, spin_orbit_potentials
from .radiation import LIGHT_SPEED

_OFF_AXIS = 1e-3  # bohr


class Operators:
    def __init__(self, orbitals: Orbitals) -> None:
        assert orbitals.molecule is not None, "spin–orbit coupling needs atoms"
        self._molecule, self._mole = orbitals.molecule, mole_of(orbitals.molecule)
        self._is_x2c = json.loads(orbitals.molecule).get("relativity") == "x2c"
        self._potentials = spin_orbit_potentials(orbitals.molecule)
        self._active = orbitals.active
        self._n_electrons = 2 * orbitals.active.start + orbitals.n_active_electrons
        scales = function_scales(self._mole)
        self._occupied = scales[:, None] * orbitals.coefficients[:, : orbitals.active.stop]
        self._nuclei = self._mole.atom_coords()[self._mole.atom_charges() > 0]

    @property
    def description(self) -> str:
        text = "mean-field X2C" if self._is_x2c else "mean-field Breit-Pauli"
        own = ", ".join(self._potentials)
        return f"{text}, and the core potential's for {own}" if own else text

    def rotation_axes(self) -> Floats:
        """Rows about which any turn is a symmetry: three, one for a linear molecule, or none."""
        if len(self._nuclei) == 1:
            return np.eye(3)
        _, extents, directions = np.linalg.svd(self._nuclei - self._nuclei.mean(axis=0))
        return directions[: int(extents[1] < _OFF_AXIS)]

    def angular_momentum(self) -> Floats:
        """l = −i r × ∇, about the mean of the nuclei."""
        active = self._occupied[:, self._active]
        with self._mole.with_common_orig(self._nuclei.mean(axis=0)):
            return -active.T @ self._mole.intor("int1e_cg_irxp") @ active

    def spin_orbit(self, active_density: Floats) -> Floats:
        """g in H = i Σ g[k, t, u] s_k(t, u), in the mean field of this [t, u] and of the core."""
        if not active_density.size:
            return np.zeros((3, 0, 0))
        mole = self._mole
        large: Floats = self._occupied
        small = large
        if self._is_x2c:
            mole, large, small = four_components(mole, self._occupied)
        if self._n_electrons > 1:
            direct, exchange = mean_field(mole, large, small, active_density)
        else:  # a lone electron would feel its own field
            direct, exchange = np.zeros((2, 3, mole.nao, mole.nao))
        direct = (direct + mole.intor("int1e_pnucxp")) / (2 * LIGHT_SPEED**2)
        exchange = -1.5 * exchange / (2 * LIGHT_SPEED**2)
        if self._potentials:
            # A potential is fitted to its atom's whole splitting, valence electrons and all.
            for atom, (*_, start, stop) in enumerate(mole.aoslice_by_atom()):
                if mole.atom_symbol(atom) in self._potentials:
                    direct[:, start:stop, start:stop] = exchange[:, start:stop, start:stop] = 0
            direct += potential_operator(self._molecule, self._potentials)
        large, small = large[:, self._active], small[:, self._active]
        exchange = small.T @ exchange @ large
        return small.T @ direct @ small + exchange - exchange.mT

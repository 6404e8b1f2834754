"""The spin–orbit operator and the angular momentum over the active orbitals.

Both are imaginary, and are held as the real antisymmetric [k, t, u] that multiplies i.
"""

import json
from typing import Any

import numpy as np
from pyscf import scf
from pyscf.scf import jk

from .._model.arrays import Floats
from .._model.orbitals import Orbitals
from .._molecule.atomic import function_scales
from .._molecule.mole import mole_of
from .potentials import potential_operator, spin_orbit_potentials
from .radiation import LIGHT_SPEED

_SCREENING = 1e-10  # of the primitives' two-electron integrals, before the factor 1 / (2c²)
_DEPENDENT = 1e-14  # eigenvalue of the primitives' overlap, as in PySCF's X2C
_OFF_AXIS = 1e-3  # bohr


class Operators:
    def __init__(self, orbitals: Orbitals) -> None:
        assert orbitals.molecule is not None, "spin–orbit coupling needs atoms"
        self._molecule, self._mole = orbitals.molecule, mole_of(orbitals.molecule)
        self._is_x2c = json.loads(orbitals.molecule).get("relativity") == "x2c"
        self._potentials = spin_orbit_potentials(orbitals.molecule)
        self._active = orbitals.active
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
            mole, large, small = _four_components(mole, self._occupied)
        density = 2 * np.eye(self._active.stop)
        density[self._active, self._active] = active_density

        direct, exchange = mean_field(mole, large @ density @ large.T, small @ density @ large.T)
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


def mean_field(mole: Any, density: Floats, mixed_density: Floats) -> tuple[Floats, Floats]:
    """J[k, μ, ν] = Σ (μν|κλ)_k density[λ, κ] and K[k, μ, λ] = Σ (μν|κλ)_k mixed_density[ν, κ].

    (μν|κλ)_k is the repulsion between (∇μ × ∇ν)_k and κλ, and is contracted as it is made. The
    mean field is J − 3/2 (K − Kᵀ): a third of the exchange is spin–same-orbit, and the rest
    spin–other-orbit.
    """
    with mole.with_integral_screen(_SCREENING):
        direct, exchange = jk.get_jk(
            mole,
            [density, mixed_density],
            ["ijkl,lk->ij", "ijkl,jk->il"],
            intor="int2e_p1vxp1",
            aosym="a4ij",
            comp=3,
        )
    return direct, exchange


def _four_components(mole: Any, orbitals: Floats) -> tuple[Any, Floats, Floats]:
    """The uncontracted basis, and in it the large and the pseudo-large parts of X2C orbitals C.

    They are R C and X R C, where X decouples the spin-free Dirac equation and R renormalises:

        R = S^(−1/2) [S^(−1/2) (S + Xᵀ T X / (2c²)) S^(−1/2)]^(−1/2) S^(1/2).

    The small component is σ·p / (2c) on the second, so that one stands wherever Breit–Pauli's
    integrals have a gradient.
    """
    x2c = scf.hf.RHF(mole).sfx2c1e().with_x2c
    primitives, contraction = x2c.get_xmol(mole)
    x = x2c.get_xmat(primitives)
    overlap, kinetic = map(primitives.intor_symmetric, ("int1e_ovlp", "int1e_kin"))
    values, vectors = np.linalg.eigh(overlap)
    roots, vectors = np.sqrt(values[values > _DEPENDENT]), vectors[:, values > _DEPENDENT]
    small = x @ vectors / roots
    excess, turn = np.linalg.eigh(small.T @ kinetic @ small / (2 * LIGHT_SPEED**2))
    r = (vectors / roots) @ (turn / np.sqrt(1 + excess)) @ turn.T @ (vectors * roots).T
    large = r @ contraction @ orbitals
    return primitives, large, x @ large

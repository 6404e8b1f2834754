"""The X2C operators and their derivatives, against Dirac's levels, PySCF and finite differences."""

import numpy as np
import pytest
from pyscf import gto, lib, scf
from scipy.linalg import eigh

from bivarmrcc._gradient.derivatives import one_electron_part
from bivarmrcc._molecule.core_functions import binding_of_1s
from bivarmrcc._molecule.dirac import Decoupling, DiracParts
from bivarmrcc._molecule.x2c import SpinFreeX2C
from tests.support import molecule

C = lib.param.LIGHT_SPEED
ATOMS = "Cl 0.1 0 0; H 0.3 0.5 2.3; ghost-H 1 1 -1"


def with_twin(ratio):
    """One contracted function has a primitive that nearly repeats another's."""
    shells = [[0, [300.0, 0.1], [30.0, 1.0]], [0, [1.0, 1.0]], [0, [ratio, 1.0], [5.0, 0.5]]]
    return molecule(ATOMS, {"Cl": [*shells, [1, [1.0, 1.0]]], "H": "sto-3g"})


MOLES = {
    "contracted": lambda: molecule(ATOMS, "3-21g"),
    "Cartesian": lambda: molecule(ATOMS, {"Cl": "6-31g*", "H": "sto-3g"}, cart=True),
    "finite nuclei": lambda: molecule(ATOMS, "3-21g", nucmod={1: lambda *_: 1e4}),
    "nearly dependent": lambda: with_twin(1.001),
    "dependent": lambda: with_twin(1 + 1e-7),
}


@pytest.mark.parametrize(("symbol", "tolerance"), [("Ne", 1e-8), ("Zn", 1e-7), ("Hg", 1e-5)])
def test_a_hydrogen_like_ion_has_diracs_1s_level(symbol, tolerance):
    """An s level has no spin-orbit term, so the spin-free Hamiltonian is exact for it."""
    z = gto.charge(symbol)
    shells = [[0, [0.02 * z**2 * 1.9**k, 1.0]] for k in range(32)]
    mole = molecule(symbol, {symbol: shells}, charge=z - 1, spin=1)
    level = eigh(SpinFreeX2C(mole).hamiltonian(), mole.intor("int1e_ovlp"))[0][0]
    assert level == pytest.approx(C * np.sqrt(C**2 - z**2) - C**2, rel=tolerance)
    assert binding_of_1s(shells, z, relativistic=True) == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("name", list(MOLES)[:-1])
def test_the_hamiltonian_is_pyscfs(name):
    mole = MOLES[name]()
    theirs = scf.RHF(mole).sfx2c1e().get_hcore()
    assert np.abs(SpinFreeX2C(mole).hamiltonian() - theirs).max() < 1e-8


def test_dependent_primitives_count_as_one():
    twins, same = (SpinFreeX2C(with_twin(x)).hamiltonian() for x in (1 + 1e-8, 1.0))
    assert np.abs(twins - same).max() < 1e-6


@pytest.mark.parametrize("name", MOLES)
def test_the_gradient_is_the_slope(name, rng):
    mole = MOLES[name]()
    density, along = rng.normal(size=(mole.nao, mole.nao)), rng.normal(size=(3, 3))
    density += density.T

    def energy(step):
        moved = mole.set_geom_(mole.atom_coords() + step * along, inplace=False)
        return np.vdot(SpinFreeX2C(moved).hamiltonian(), density) + moved.energy_nuc()

    slope = (8 * (energy(1e-3) - energy(-1e-3)) - energy(2e-3) + energy(-2e-3)) / 12e-3
    gradient = one_electron_part(mole, density, 0 * density, relativistic=True)
    assert np.vdot(gradient, along) == pytest.approx(slope, abs=2e-6)


def test_the_position_is_the_derivative_by_a_field_in_the_dirac_matrix():
    mole = molecule(ATOMS, "unc-sto-3g")
    s, t, v, w = (mole.intor(f"int1e_{name}") for name in ("ovlp", "kin", "nuc", "pnucp"))
    z = mole.intor("int1e_r")[2]
    small = mole.intor("int1e_sprsp").reshape(3, 4, *s.shape)[2, 3]
    ahead, behind = (
        Decoupling(DiracParts(s, t, v + field * z, w + field * small), C).hamiltonian()
        for field in (0.1, -0.1)
    )
    position = SpinFreeX2C(mole).position()[2]
    assert (
        np.abs(position - (ahead - behind) / 0.2).max() < 1e-8 < 1e-5 < np.abs(position - z).max()
    )


def test_a_moved_molecule_has_a_moved_position():
    mole, shift = molecule(ATOMS, "3-21g"), np.array([1.0, -2.0, 3.0])
    moved = mole.set_geom_(mole.atom_coords() + shift, inplace=False)
    change = SpinFreeX2C(moved).position() - SpinFreeX2C(mole).position()
    assert np.abs(change - np.multiply.outer(shift, mole.intor("int1e_ovlp"))).max() < 1e-9

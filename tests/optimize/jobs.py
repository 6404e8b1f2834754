"""The smallest molecules that can bend, and an independent harmonic analysis."""

import numpy as np
from pyscf import fci
from pyscf.data.elements import COMMON_ISOTOPE_MASSES
from pyscf.hessian import thermo

from tests.support import mean_field, molecule

MINIMAL = {"basis": "sto-3g", "units": "bohr"}
# Two electrons, so every active space gives the FCI energy.
H3_CATION = MINIMAL | {"geometry": "H 0 0 1.9; H 0 0.8 0; H 0 -0.8 0", "charge": 1, "cas": [0, 0]}


def hydrogens(coordinates, **options):
    return molecule([("H", row) for row in coordinates], **options)


def fci_energy(mol, root=0):
    """Among the states of lowest spin."""
    solver = fci.FCI(mean_field(mol), singlet=mol.spin == 0)
    return np.atleast_1d(solver.kernel(nroots=root + 1)[0])[root]


def harmonic_analysis(mol, hessian):
    """PySCF's wavenumbers, imaginary ones negative, and its modes with unit length."""
    blocks = hessian.reshape(mol.natm, 3, mol.natm, 3).transpose(0, 2, 1, 3)
    masses = np.array([COMMON_ISOTOPE_MASSES[z] for z in mol.atom_charges()])
    found = thermo.harmonic_analysis(mol, blocks, mass=masses, imaginary_freq=False)
    modes = found["norm_mode"]
    return found["freq_wavenumber"], modes / np.linalg.norm(modes, axis=(1, 2), keepdims=True)


def distance(geometry, first, second):
    return np.linalg.norm(geometry[first - 1] - geometry[second - 1])

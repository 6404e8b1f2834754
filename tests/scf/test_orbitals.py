"""SCF and CASSCF orbitals against PySCF's."""

import numpy as np
import pytest
from pyscf import cc, fci, mcscf
from pyscf.mcscf import avas
from pyscf.tools import fcidump

import bivarmrcc
from tests.support import WATER, mean_field, molecule

METHYLENE = "C 0 0 0; H 0 1.63 1.31; H 0 -1.63 1.31"
ACTIVE = {"A1": 1, "B1": 1}
JOB = {
    "geometry": METHYLENE,
    "units": "bohr",
    "basis": "6-31g",
    "frozen": 1,
    "properties": [],
    "cas": {"electrons": 2, "irreps": ACTIVE},
}


def casscf(field, electrons=2):
    solver = mcscf.CASSCF(field, 2, electrons).set(conv_tol=1e-11)
    solver.mo_coeff = solver.sort_mo_by_irrep(ACTIVE)
    return solver


@pytest.fixture(scope="module")
def field():
    return mean_field(molecule(METHYLENE, "6-31g", symmetry=True))


def test_state_specific_casscf_has_natural_orbitals(field):
    result, peer = bivarmrcc.run(JOB), casscf(field).run()
    assert result.to_dict()["e_scf"] == pytest.approx(field.e_tot, abs=1e-9)
    assert result.e_casci == pytest.approx(peer.e_tot, abs=1e-8)
    occupations = np.linalg.eigvalsh(peer.fcisolver.make_rdm1(peer.ci, 2, 2))[::-1]
    assert result.array("orbitals/occupations")[3:5] == pytest.approx(occupations, abs=1e-5)
    assert result.energy == pytest.approx(bivarmrcc.MRCC(peer, frozen=1).kernel(), abs=1e-6)


def test_orbitals_of_another_state(field):
    peer = casscf(field, (2, 0))
    peer.fcisolver.wfnsym = "B1"
    result = bivarmrcc.run(JOB | {"orbitals": {"states": ["triplet"]}}).to_dict()
    assert result["e_casscf"] == pytest.approx(peer.run().e_tot, abs=1e-8)
    assert (result["multiplicity"], result["irrep"]) == (1, "A1")


def test_state_averaged_orbitals(field):
    singlet, triplet = (fci.direct_spin1_symm.FCI(field.mol) for _ in range(2))
    singlet.wfnsym, triplet.wfnsym, triplet.spin = "A1", "B1", 2
    peer = mcscf.state_average_mix(casscf(field), [singlet, triplet], [0.75, 0.25]).run()
    states = [{"multiplicity": 1, "weight": 3}, {"multiplicity": 3}]
    result = bivarmrcc.run(JOB | {"orbitals": {"states": states}})
    assert result.to_dict()["e_casscf"] == pytest.approx(peer.e_tot, abs=1e-8)


def test_casscf_on_an_fcidump(field):
    fcidump.from_scf(field, "file", molpro_orbsym=True)
    job = {"fcidump": "file", "orbitals": "casscf", "frozen": 1, "cas": [2, 2]}
    assert bivarmrcc.run(job).energy == pytest.approx(bivarmrcc.run(JOB).energy, abs=1e-7)


def test_a_turned_molecule_keeps_its_symmetry_and_turns_its_dipole(rng):
    turn, atoms = np.linalg.qr(rng.normal(size=(3, 3)))[0], molecule(WATER)
    job = {"units": "bohr", "basis": "sto-3g", "cas": [0, 0]}
    rows = [[s, *xyz] for s, xyz in zip("OHH", (atoms.atom_coords() @ turn).tolist(), strict=True)]
    plain, turned = (bivarmrcc.run(job | {"geometry": geometry}) for geometry in (WATER, rows))
    assert plain.energy == pytest.approx(cc.CCSD(mean_field(atoms)).run().e_tot, abs=1e-7)
    assert turned.n_amplitudes == plain.n_amplitudes
    assert np.abs(turned.dipole - plain.dipole @ turn).max() < 1e-6


def test_avas_picks_pyscfs_space(field):
    n_orbitals, n_electrons, orbitals = avas.avas(field, ["C 2p"], ncore=1)
    result = bivarmrcc.run(JOB | {"cas": {"avas": ["C 2p"]}, "orbitals": "scf"})
    peer = mcscf.CASCI(field, n_orbitals, n_electrons).fix_spin_(ss=0)
    assert result.e_casci == pytest.approx(peer.kernel(orbitals)[0], abs=1e-6)


def test_a_charged_doublet():
    job = {"geometry": WATER, "units": "bohr", "basis": "sto-3g", "charge": 1, "method": "fci"}
    peer = mean_field(molecule(WATER, charge=1, spin=1))
    assert bivarmrcc.run(job).energy == pytest.approx(fci.FCI(peer).kernel()[0], abs=1e-8)

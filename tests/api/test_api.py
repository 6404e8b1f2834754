"""The public Python interface."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pyscf import ao2mo, cc, mcscf, scf

import bivarmrcc
from bivarmrcc import MRCC
from tests.support import BEH2, TIGHT, WATER, integrals, mean_field, molecule, write_job


@pytest.fixture(scope="module")
def water():
    return mean_field(molecule(WATER, symmetry=True))


def test_a_path_a_dict_and_a_result_file_agree():
    log = io.StringIO()
    first = bivarmrcc.run(BEH2)
    assert not list(Path().iterdir())
    second = bivarmrcc.run(write_job(**BEH2), output="out.h5", log=log)
    third = bivarmrcc.load("out.h5")
    assert first.converged and first.energy == pytest.approx(second.energy, abs=1e-12)
    assert third.to_dict() == second.to_dict() and f"{first.energy:.10f}" in log.getvalue()
    assert np.array_equal(
        third.array("solution/amplitudes/t"), second.array("solution/amplitudes/t")
    )
    with pytest.raises(KeyError):
        third.array("solution/nothing")


def test_a_scan_needs_no_output():
    job = {"geometry": "H 0 0 0; H 0 0 r", "basis": "6-31g", "cas": [2, 2], "scan": {"r": [0.7, 1]}}
    scan = bivarmrcc.run(job)
    assert scan.converged and scan.energies[0] < scan.energies[1] and not list(Path().iterdir())
    assert len(scan.points[1].array("solution/amplitudes/t")) == scan.points[1].n_amplitudes


def test_an_fcidump_job_does_not_import_pyscf():
    code = f"import sys, bivarmrcc; bivarmrcc.run({BEH2}); sys.exit('pyscf' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("engine", ["determinant", "tensor"])
def test_densities_follow_pyscfs_conventions(water, engine):
    ours = MRCC(water, frozen=1, engine=engine, convergence=TIGHT).run()
    peer = cc.CCSD(water, frozen=1).run(conv_tol=1e-11, conv_tol_normt=1e-9)
    assert ours.converged and ours.e_tot == pytest.approx(peer.e_tot, abs=1e-9)
    assert np.abs(ours.make_rdm1() - peer.make_rdm1()).max() < 1e-6
    assert np.abs(ours.make_rdm1(ao_repr=True) - peer.make_rdm1(ao_repr=True)).max() < 1e-6
    assert np.abs(ours.make_rdm2() - peer.make_rdm2()).max() < 1e-6


@pytest.mark.parametrize(
    "options",
    [
        {"properties": []},
        {"engine": "tensor"},
        {"method": "mrecc"},
        {"method": "fci"},
        {"state": "triplet"},
    ],
    ids=str,
)
@pytest.mark.parametrize("kind", [mcscf.CASSCF, mcscf.CASCI])
def test_densities_contract_to_the_energy(water, kind, options):
    calculation = kind(water, 3, 4).run()
    ours, orbitals = (
        MRCC(calculation, frozen=1, convergence=TIGHT, **options).run(),
        calculation.mo_coeff,
    )
    one_body = orbitals.T @ water.get_hcore() @ orbitals
    two_body = ao2mo.restore(1, ao2mo.full(water.mol, orbitals), 7)
    electronic = np.vdot(one_body, ours.make_rdm1()) + 0.5 * np.vdot(two_body, ours.make_rdm2())
    assert electronic + water.energy_nuc() == pytest.approx(ours.e_tot, abs=1e-7)
    if "state" not in options:
        assert ours.result.e_casci == pytest.approx(calculation.e_tot, abs=1e-7)


def in_a_field():
    mol = molecule(WATER)
    field, core = scf.RHF(mol), scf.hf.get_hcore(mol) + 0.02 * mol.intor("int1e_r")[1]
    field.get_hcore = lambda *_: core
    return field


@pytest.mark.parametrize(
    "build",
    [
        in_a_field,
        lambda: scf.RHF(molecule(WATER)).x2c(),
        lambda: scf.RHF(molecule("I 0 0 0; H 0 0 3", "lanl2dz", ecp={"I": "lanl2dz"})),
    ],
    ids=["field", "x2c", "ecp"],
)
def test_the_objects_own_core_hamiltonian_is_used(build):
    field = build().run(conv_tol=1e-11)
    assert MRCC(field).kernel() == pytest.approx(cc.CCSD(field).run(conv_tol=1e-10).e_tot, abs=1e-7)


@pytest.mark.parametrize("packing", [1, 4, 8])
def test_plain_arrays(water, packing):
    one_body, two_body, core = integrals(water)
    two_body, irreps = ao2mo.restore(packing, two_body, 7), water.get_orbsym()
    ours = MRCC.from_integrals(one_body, two_body, 10, core_energy=core, irreps=irreps, cas=[2, 2])
    assert ours.kernel() == pytest.approx(MRCC(mcscf.CASCI(water, 2, 2).run()).kernel(), abs=1e-8)
    assert np.trace(ours.make_rdm1()) == pytest.approx(10)


def test_refusals(water):
    one_body, two_body, _ = integrals(water)
    for make, cause in [
        (lambda: MRCC(water, trunction="SD"), "Did you mean 'truncation'"),
        (lambda: MRCC(scf.UHF(water.mol).run()), "spin-restricted"),
        (lambda: MRCC(scf.RHF(water.mol)), "no orbitals yet"),
        (lambda: MRCC("water"), "expected a PySCF"),
        (lambda: MRCC.from_integrals(one_body, two_body.swapaxes(1, 2), 10), "chemists' notation"),
        (lambda: MRCC.from_integrals(one_body, two_body, 10, irreps=range(7)), "symmetry"),
    ]:
        with pytest.raises(bivarmrcc.InputError, match=cause):
            make().kernel()


def test_an_unconverged_object_gives_no_density(water):
    ours = MRCC(water, convergence={"max_iterations": 2}).run()
    assert not ours.converged
    with pytest.raises(RuntimeError, match="not converged"):
        ours.make_rdm1()

"""Jobs with `relativity: x2c`, and the bases that suit them."""

import numpy as np
import pytest
from pyscf import cc, mcscf, scf

import bivarmrcc
from bivarmrcc import MRCC, InputError
from bivarmrcc._model.system import MolecularSystem, Molecule
from bivarmrcc._molecule.basis_library import library_basis
from bivarmrcc._molecule.mole import atomic_bases
from bivarmrcc._molecule.relativity import relativity_warnings
from tests.gradient.cases import SULFANE, direction, slope, with_gradient
from tests.support import TIGHT, command, json_of, molecule, write_job

HCL = "Cl 0 0 0; H 0 0 2.4"
JOB = {"geometry": HCL, "units": "bohr", "basis": "3-21g", "relativity": "x2c", "frozen": 5}
LIH = {"geometry": "Li 0 0 0; H 0 0 1.55", "basis": "sto-3g", "cas": [0, 0], "relativity": "x2c"}


@pytest.fixture(scope="module")
def field():
    return scf.RHF(molecule(HCL, "3-21g", symmetry="C2v")).sfx2c1e().run(conv_tol=1e-12)


@pytest.mark.parametrize("integrals", [{}, {"integrals": "cholesky", "cholesky_threshold": 1e-9}])
def test_an_empty_cas_has_pyscfs_ccsd_energy_and_gradient(field, integrals):
    keys = {"cas": [0, 0], "properties": ["gradient"], "convergence": TIGHT}
    ours = bivarmrcc.run(JOB | keys | integrals)
    theirs = cc.CCSD(field, frozen=5).run(conv_tol=1e-10)
    assert ours.energy == pytest.approx(theirs.e_tot, abs=1e-7) and not ours.warnings
    assert ours.gradient == pytest.approx(theirs.nuc_grad_method().kernel(), abs=1e-6)


def test_a_job_and_an_object_have_one_casscf_and_one_dipole(field):
    casscf = mcscf.CASSCF(field, 2, 2)
    casscf.run(casscf.sort_mo([7, 10]), conv_tol=1e-11)
    keys = {"cas": [2, 2], "properties": ["dipole"], "convergence": TIGHT}
    ours, theirs = json_of("run", write_job(**JOB | keys)), MRCC(casscf, frozen=5, **keys).run()
    assert ours["e_casscf"] == pytest.approx(casscf.e_tot, abs=1e-8)
    assert ours["dipole"] == pytest.approx(theirs.result.dipole, abs=1e-5)


def test_the_gradient_of_a_cas_is_the_slope_of_separate_jobs():
    keys, along = {"cas": [2, 2], "frozen": "auto", "relativity": "x2c"}, direction(SULFANE)
    gradient = with_gradient(SULFANE, **keys).gradient
    assert np.vdot(gradient, along) == pytest.approx(slope(SULFANE, along, **keys), abs=2e-7)


def test_central_differences_keep_the_hamiltonian():
    """With one external orbital, CCSD is FCI."""
    job = JOB | {"basis": "sto-3g", "cas": [0, 0], "properties": ["gradient"], "convergence": TIGHT}
    analytic, differences = (bivarmrcc.run(job | {"method": x}) for x in ("mrcc", "fci"))
    assert differences.gradient == pytest.approx(analytic.gradient, abs=1e-6)


@pytest.mark.parametrize(
    "kind", [{}, {"optimize": True}, {"vibrations": True}, {"scan": {"r": [1.5, 1.6]}}], ids=str
)
def test_a_checkpoint_serves_only_its_own_hamiltonian(kind):
    job = LIH | kind | ({"geometry": "Li 0 0 0; H 0 0 r"} if "scan" in kind else {})
    assert "scalar relativistic, by X2C" in command("run", write_job(**job)).stdout
    command("run", "job.yaml", "--restart")
    refusal = command("run", write_job(**job | {"relativity": "none"}), "--restart", code=2)
    assert "key 'relativity': the checkpoint is of another Hamiltonian" in refusal.stderr


def test_an_exported_fcidump_keeps_the_hamiltonian():
    energy = json_of("run", write_job(**LIH))["energy"]
    command("export", "job.h5", "--fcidump", "x2c.fcidump")
    again = bivarmrcc.run({"fcidump": "x2c.fcidump", "cas": [0, 0]})
    assert again.energy == pytest.approx(energy, abs=1e-7)


def warnings_of(symbol, basis, relativistic):
    atom = Molecule((symbol,), np.zeros((1, 3)))
    system = MolecularSystem(atom, {symbol: basis}, scalar_relativistic=relativistic)
    return relativity_warnings(system, atomic_bases(system))


@pytest.mark.parametrize(
    ("symbol", "basis", "without", "with_x2c"),
    [
        ("O", "cc-pVDZ", None, None),
        ("O", "Roos-DZ", None, None),
        ("O", "cc-pVDZ-DK", "made for a relativistic", None),
        ("H", "ANO-RCC@2s1p", "made for a relativistic", None),
        ("O", "unc-cc-pVDZ-DK", None, None),
        ("ghost-Br", "cc-pVDZ-DK", None, None),
        ("Br", "dyall-v2z", "made for a relativistic", None),
        ("Fe", "def2-SVP", None, "contracted without relativity"),
        ("Fe", "unc-def2-SVP", None, None),
        ("I", "3-21G", "beyond krypton", "contracted without relativity"),
        ("I", "cc-pVTZ-DK", "made for a relativistic", None),
    ],
)
def test_a_basis_for_the_other_hamiltonian_gets_one_warning(symbol, basis, without, with_x2c):
    for relativistic, words in enumerate((without, with_x2c)):
        found = warnings_of(symbol, basis, bool(relativistic))
        assert [words in each for each in found] == [True] * bool(words)


def test_a_relativistic_contraction_is_known_without_its_name():
    (warning,) = warnings_of("Fe", library_basis("cc-pvdz-dk", "Fe"), relativistic=False)
    assert "made for a relativistic" in warning


def test_the_warning_reaches_the_log_the_json_and_the_file():
    job = write_job(geometry="He 0 0 0", basis="cc-pvdz-dk", cas=[0, 0])
    assert "made for a relativistic" in command("run", job).output
    (warning,) = bivarmrcc.load("job.h5").to_dict()["warnings"]
    assert "Add 'relativity: x2c'" in warning


def test_a_core_needs_its_functions_under_either_hamiltonian():
    assert warnings_of("Au", "cc-pvtz-dk", relativistic=True) == []
    assert warnings_of("Au", "def2-svp", relativistic=False) == []
    with pytest.raises(InputError, match="Add 'relativity: x2c'"):
        warnings_of("Au", "cc-pvtz-dk", relativistic=False)
    with pytest.raises(InputError, match=r"'relativity'.* core potential of Au"):
        warnings_of("Au", "def2-svp", relativistic=True)
    with pytest.raises(InputError, match="core potential that is missing"):
        warnings_of("Au", library_basis("def2-svp", "Au", ghost=True), relativistic=True)

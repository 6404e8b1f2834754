"""Fitted integrals against PySCF's, and the ways in which large molecules get their orbitals."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import df, fci, gto, mcscf, scf

from bivarmrcc import MRCC, InputError
from bivarmrcc._ci.casci import ActiveSpace, ModelState
from bivarmrcc._costs import form
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._integrals import cholesky
from bivarmrcc._integrals.exact import dense
from bivarmrcc._model.solution import Observer
from bivarmrcc._orbitals.from_geometry import orbital_stage_bytes
from bivarmrcc._orbitals.prepare import columns_of, select_orbitals
from bivarmrcc._scf import vector_casscf
from bivarmrcc._scf.casscf import Expansion, Wavefunction
from tests.support import BEH2, ROOT, WATER, command, integrals, json_of, molecule, write_job

TURNED_WATER = "O 0 0 0.2; H 0.6 1.3 -0.9; H -0.6 -1.3 -0.9"
H2 = "H 0 0 0; H 0 0 1.4"
JK = "def2-universal-jkfit"


def job(atoms, basis="6-31g", **keys):
    own = {"geometry": atoms.split(";"), "units": "bohr", "basis": basis}
    return own | {"cas": [0, 0], "integrals": "fitted"} | keys


def selection(keys, observer=None, displaced=False, **choice):
    loaded = job_from_mapping(keys)
    request = replace(loaded.job.to_request(None), stays_on_branch=displaced)
    request = replace(request, integrals=replace(request.integrals, **choice))
    return select_orbitals(loaded.system(), replace(request, observer=observer or Observer()))


def fitted_scf(mole, auxiliary=None):
    return scf.RHF(mole).density_fit(auxiliary).run(conv_tol=1e-11)


@pytest.mark.parametrize(
    ("atoms", "basis", "keys", "options"),
    [
        (H2, "sto-3g", {}, {}),
        (TURNED_WATER, "6-31g*", {"cartesian": True}, {"cart": True}),
        (H2 + "; ghost-H 0 2 0.7; ghost-H 0 -2 0.7", "6-31g", {}, {}),
        ("I 0 0 0", "def2-svp", {"charge": -1}, {"ecp": "def2-svp", "charge": -1}),
    ],
)
def test_scf_energies_are_pyscfs(atoms, basis, keys, options):
    expected = fitted_scf(molecule(atoms, basis, **options)).e_tot
    assert selection(job(atoms, basis, **keys)).orbitals.e_scf == pytest.approx(expected, abs=1e-8)


def test_a_generated_basis_fits_well_and_may_be_dependent():
    keys = job("Li 0 0 0; H 0 0 3", relativity="x2c")
    exact, found = (selection(keys | {"integrals": x}).orbitals for x in ("exact", "fitted"))
    assert found.auxiliary_basis == '{"H": "cc-pvdz-jkfit", "Li": "generated"}'
    assert 1e-8 < abs(found.e_scf - exact.e_scf) < 1e-4
    gold = job("Au 0 0 0", "lanl2dz", charge=1, orbitals={"guess": "scf"})  # it has no f functions
    exact, found = (selection(gold | {"integrals": x}).orbitals for x in ("exact", "fitted"))
    assert found.e_scf == pytest.approx(exact.e_scf, abs=3e-4)  # the size of JKFIT errors
    shells = gto.load("cc-pvdz-jkfit", "H")
    once, twice = (selection(job(H2), auxiliary={"H": n * shells}) for n in (1, 2))
    assert once.partition.n_vectors == twice.partition.n_vectors
    assert twice.orbitals.e_scf == pytest.approx(once.orbitals.e_scf, abs=1e-10)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(cholesky, "_LARGE", 13)


def test_the_large_way_gives_pyscfs_casscf_and_reports(as_if_large):
    heard, observer = set(), Observer()
    observer.progressed = lambda stage, text: heard.add(stage)
    found = selection(job(WATER, cas=[2, 2], frozen="auto"), observer)
    orbitals, field = found.orbitals, fitted_scf(molecule(WATER, "6-31g"))
    expected = mcscf.CASSCF(field, 2, 2).run(orbitals.coefficients, conv_tol=1e-11).e_tot
    assert orbitals.converged and orbitals.e_casscf == pytest.approx(expected, abs=1e-8)
    assert orbitals.e_scf == pytest.approx(field.e_tot, abs=1e-8)
    assert heard == {"Fitted integrals", "First SCF", "SCF", "CASSCF"}
    fock = mcscf.CASCI(field, 2, 2).run(orbitals.coefficients, canonicalization=False).get_fock()
    levels = np.diag(orbitals.coefficients.T @ fock @ orbitals.coefficients)
    assert orbitals.energies == pytest.approx(levels, abs=1e-7)


@pytest.mark.parametrize("symmetry", [True, False])
def test_both_expansions_agree(as_if_large, monkeypatch, symmetry):
    found = selection(job(WATER, symmetry=symmetry))
    source, orbitals = found.source, columns_of(found.source, found.orbitals)
    space = ActiveSpace(orbitals.irreps[3:7], 4)
    states = [ModelState(1, 0, weight=0.7), ModelState(3, 0, weight=0.3)]
    wavefunction = Wavefunction(source, 3, space, states)
    first = Expansion(wavefunction, orbitals)
    turn, step = np.random.default_rng(1).normal(size=(2, len(first.gradient)))
    plain = first.moved(0.02 * turn)
    expected = plain.hessian_product(step)
    for threshold, error in ((vector_casscf._MAIN, 0.02), (1e-11, 1e-9)):
        monkeypatch.setattr(vector_casscf, "_MAIN", threshold)
        ours = vector_casscf.VectorExpansion(wavefunction, plain.orbitals)
        assert ours.energy == pytest.approx(plain.energy, abs=1e-10)
        assert ours.gradient == pytest.approx(plain.gradient, abs=1e-10)
        assert ours.hessian_diagonal() == pytest.approx(plain.hessian_diagonal(), abs=1e-9)
        assert ours.hessian_product(step) == pytest.approx(expected, abs=10 * error)

    whole, two_body = dense(source.hamiltonian.two_body), source.hamiltonian.two_body
    for part in (orbitals[2:6], orbitals[3:5], orbitals[5:7]):  # the second lies within the first
        expected = whole
        for _ in range(4):
            expected = np.tensordot(expected, part.coefficients, (0, 0))
        assert np.allclose(dense(two_body.transformed(part.coefficients, part.irreps)), expected)


def test_a_job_names_its_form_and_a_restart_keeps_it():
    keys = job(H2, properties=[], auxiliary_basis={"H": JK})
    values = json_of("run", write_job(**keys))
    assert (values["integrals"], values["auxiliary_basis"]) == ("fitted", {"H": JK})
    assert json_of("run", "job.yaml", "--restart")["energy"] == pytest.approx(values["energy"])
    del keys["auxiliary_basis"]
    for form_, key in (("fitted", "auxiliary_basis"), ("exact", "integrals")):
        name = write_job(**keys | {"integrals": form_})
        assert f"key '{key}'" in command("run", name, "--restart", code=2).output


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        (BEH2 | {"integrals": "fitted"}, "integrals"),
        (job(H2, cholesky_threshold=1e-5), "cholesky_threshold"),
        (job(H2, integrals="auto", auxiliary_basis=JK), "auxiliary_basis"),
        (job(H2, auxiliary_basis="cc-pvtz"), "auxiliary_basis"),
        (job(H2, auxiliary_basis="H S\n 1+1 1"), "auxiliary_basis"),
        (job("Be 0 0 0", auxiliary_basis="cc-pvtz-jkfit"), "auxiliary_basis"),
    ],
)
def test_bad_keys_are_named(keys, key):
    assert f"key '{key}'" in command("check", write_job(**keys), code=2).output


def test_auto_fits_large_integrals_only_if_that_is_preferred(monkeypatch):
    keys = job(H2, integrals="auto")
    assert selection(keys, prefers_fitted=True).orbitals.integral_form == "exact"
    monkeypatch.setattr(form, "_LARGE", 1)
    assert selection(keys).orbitals.integral_form == "exact"
    assert selection(keys, prefers_fitted=True).orbitals.integral_form == "fitted"
    assert selection(keys, displaced=True, prefers_fitted=True).orbitals.integral_form == "exact"
    assert selection(BEH2, prefers_fitted=True).orbitals.integral_form == "cholesky"


def test_a_large_job_is_refused_before_its_integrals():
    geometry = str(ROOT / "inputs" / "large" / "m-xylylene.xyz")
    loaded = job_from_mapping(job(H2, "cc-pvdz", geometry=geometry, units="angstrom"))
    needed = orbital_stage_bytes(loaded.system(), loaded.job.to_request(None))
    with pytest.raises(InputError, match=f"need {needed / 1e9:.2f} GB"):
        orbital_stage_bytes(loaded.system(), loaded.job.to_request(needed - 1))


@pytest.mark.parametrize("field_strength", [0.0, 0.02])
def test_a_fitted_object_carries_over(field_strength):
    mole = molecule("H 0 0 0; H 0.8 0.8 0.8", "cc-pvdz", symmetry=True)
    one_body = scf.hf.get_hcore(mole) + field_strength * mole.intor("int1e_r").sum(axis=0)
    field = (scf.hf.RHF if field_strength else scf.RHF)(mole).density_fit(JK)
    field.run(get_hcore=lambda *_: one_body, conv_tol=1e-11)
    two_body = df.DF(mole, JK).ao2mo(field.mo_coeff)
    h = field.mo_coeff.T @ one_body @ field.mo_coeff
    expected = fci.direct_spin1.kernel(h, two_body, 10, 2, ecore=mole.energy_nuc())[0]
    ours = MRCC(field, integrals="fitted", properties=[]).run()
    assert ours.e_tot == pytest.approx(expected, abs=1e-7) and not ours.result.warnings
    with pytest.raises(InputError, match="needs atoms"):
        MRCC.from_integrals(*integrals(field)[:2], 2, integrals="fitted").run()


def test_the_gradient_is_that_of_the_fitted_energy():
    field = fitted_scf(molecule(H2, "6-31g"), "weigend")
    expected = mcscf.CASSCF(field, 4, 2).run().nuc_grad_method().kernel()
    ours = MRCC(field, integrals="fitted", properties=["gradient"]).run().result
    assert ours.gradient == pytest.approx(expected, abs=1e-6)
    assert "not made for both" in ours.warnings[0]

"""A metal atom or diatomic that is given only its multiplicity gets its ground configuration."""

import re

import numpy as np
import pytest
import yaml
from pyscf import gto, mp, scf

import bivarmrcc
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._metals.second_order import pair_energy
from bivarmrcc._orbitals.prepare import select_orbitals
from tests.support import integrals, problem_of

PLAIN = {"basis": "def2-svp", "cas": [0, 0], "frozen": "auto", "properties": []}


def job_of(geometry, multiplicity, **keys):
    geometry += " 0 0 0" * (" " not in geometry)
    return PLAIN | {"geometry": geometry, "state": {"multiplicity": multiplicity}} | keys


def orbitals_of(*arguments, **keys):
    loaded = job_from_mapping(job_of(*arguments, **keys))
    return select_orbitals(loaded.system(), loaded.job.to_request(None)).orbitals


@pytest.fixture
def no_coupled_cluster(monkeypatch):
    monkeypatch.setattr("bivarmrcc._metals.ground.ccsd_t", lambda *_: None)


def configuration(orbitals):
    return re.search(r"The configuration is (.*)\.", "\n".join(orbitals.notes))[1]


@pytest.mark.parametrize(
    ("geometry", "multiplicity", "keys", "expected"),
    [
        ("Cr", 7, {}, "3d5 4s1"),
        ("Zn", 1, {}, "3d10 4s2"),
        ("Fe", 6, {"charge": 1}, "3d6 4s1"),
        ("Pd", 1, {}, "4d10"),
        ("Nb", 6, {}, "4d4 5s1"),
        ("Cu", 2, {"cas": [11, 6]}, "3d10 4s1"),
        ("Cu", 2, {"cas": "auto"}, "3d10 4s1"),
        ("Cu 0 0 0; ghost-H 0 0 2; ghost-H 1 0.2 2", 2, {}, "3d10 4s1"),
        ("Zn 0 0 0; H 1 1 0.74", 2, {"basis": "6-31g", "cartesian": True}, "7σ2 8σ1"),
    ],
)
def test_textbook_configurations(geometry, multiplicity, keys, expected):
    found = orbitals_of(geometry, multiplicity, **keys)
    assert configuration(found) == expected
    assert not any("configuration" in text for text in found.warnings)


@pytest.mark.parametrize("symmetry", ["auto", False])
def test_titanium_gets_a_determinant_of_pure_3f(symmetry):
    """Two d electrons have ⟨L²⟩ = 12 − Σ |⟨u|L|v⟩|². That is 12 in ³F, and 10 for dxz dyz."""
    found = orbitals_of("Ti", 3, symmetry=symmetry)
    mole, open_shells = (
        gto.M(atom="Ti", basis="def2-svp", spin=2),
        found.coefficients[:, found.active],
    )
    assert configuration(found) == "3d2 4s2"
    assert np.abs(open_shells.T @ mole.intor("int1e_cg_irxp") @ open_shells).max() < 1e-3


def test_correlation_overturns_the_scf_and_the_rivals_key_selects_it():
    """V⁺ is 3d⁴ ⁵D. In SCF 3d³4s ⁵F is lower."""
    ground = orbitals_of("V", 5, charge=1, cas=[4, 6])
    gap, key = re.search(r"3d3 4s1 is (\S+) mEh .*'(.*)'", "\n".join(ground.notes)).groups()
    rival = orbitals_of("V", 5, charge=1, **yaml.safe_load(key))
    assert (configuration(ground), configuration(rival)) == ("3d4", "3d3 4s1")
    assert rival.e_scf < ground.e_scf and 0 <= float(gap) < 20
    filled = ground.characters[ground.active][:4]
    assert all(text.startswith("V1 d") for text in filled)


def test_iron_oxide_is_ionic_5_delta(no_coupled_cluster):
    """The first filling leads to open shells on the oxygen. Second order settles this one."""
    found = orbitals_of(
        "Fe 0 0 0; O 0 0 1.616",
        5,
        basis="6-31g",
        orbitals={"occupation": {"delta": 3}},
    )
    assert configuration(found).endswith("9σ1 3π4 4π2 1δ3")
    assert all(text.startswith("Fe1") for text in found.characters[found.active])


def test_a_ranking_without_coupled_cluster_says_so(no_coupled_cluster):
    found = orbitals_of("V", 5, charge=1)
    assert "scaled MP2 ranked them" in " ".join(found.warnings)


def test_a_determinant_between_pi_and_phi_is_warned_of():
    keys = {"basis": "6-31g", "orbitals": {"occupation": {"pi": [5, 4], "delta": [1, 0]}}}
    assert "half Π and half Φ" in orbitals_of("Ti 0 0 0; H 0 0 1.78", 4, **keys).warnings[0]


@pytest.mark.parametrize(
    ("geometry", "occupation", "message"),
    [
        ("Cu", {"d": 31}, r"as in 'orbitals: \{occupation: \{s: "),
        ("Cu", {"d": 10, "Ag": 11}, "'Ag' cannot stand beside"),
        ("Li", {"s": 3}, "with a transition metal"),
    ],
)
def test_impossible_occupations(geometry, occupation, message):
    job = job_of(geometry, 2, basis="sto-3g", orbitals={"occupation": occupation})
    with pytest.raises(bivarmrcc.InputError, match=message):
        bivarmrcc.run(job)


def test_the_pair_energy_is_mp2s():
    field = scf.RHF(gto.M(atom="Li 0 0 0; F 0 0 1.6", basis="6-31g", verbose=0)).run(conv_tol=1e-12)
    problem = problem_of(*integrals(field), 6, 0, (0, 0))
    assert pair_energy(problem) == pytest.approx(mp.MP2(field).run().e_corr, abs=1e-7)

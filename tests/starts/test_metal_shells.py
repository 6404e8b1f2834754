"""A metal's CAS(n,5) is its d shell, and no automatic orbital idles while a better is outside."""

import numpy as np
import pytest
from pyscf import mcscf, scf

from bivarmrcc._driver.differences import Differences
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._molecule.mole import mole_of
from bivarmrcc._run.point import job_orbitals, plan_point

AXES = np.vstack([np.eye(3), -np.eye(3)])
CORNERS = np.array([[1, 1, 1], [-1, -1, 1], [1, -1, -1], [-1, 1, -1]]) / 3**0.5


def orbitals_of(geometry, basis, cas, **keys):
    job = {"geometry": geometry, "basis": basis, "cas": cas, **keys}
    return job_orbitals(job_from_mapping(job)).orbitals


def fluoride_job(metal, places, n_electrons, basis="lanl2dz", **keys):
    geometry = [[metal, 0, 0, 0], *(["F", *place] for place in places.tolist())]
    return {
        "geometry": geometry,
        "basis": {metal: basis, "F": "3-21g"},
        "cas": [n_electrons, 5],
        **keys,
    }


def fluoride(*arguments, **keys):
    return orbitals_of(**fluoride_job(*arguments, **keys))


def d_populations(found):
    """Mulliken's, of the active space's orbitals from the least to the most metallic."""
    mole, active = mole_of(found.molecule), found.coefficients[:, found.active]
    rows = mole.search_ao_label(r"^0 \w+ \dd")
    shares = active[rows].T @ (mole.intor("int1e_ovlp") @ active)[rows]
    return np.linalg.eigvalsh(shares + shares.T) / 2


@pytest.mark.parametrize(
    ("metal", "places", "n_electrons", "keys"),
    [
        ("Fe", 2.0 * CORNERS, 6, {"charge": -2, "state": "quintet"}),
        ("Ti", 1.85 * CORNERS, 1, {"charge": -1}),
        ("Co", 1.89 * AXES, 6, {"charge": -3}),
        ("Zn", 1.73 * AXES[2::3], 10, {"basis": "3-21g"}),
    ],
    ids=["high-spin Fe(II)", "Ti(III)", "low-spin Co(III)", "Zn(II)"],
)
def test_five_orbitals_are_the_d_shell(metal, places, n_electrons, keys):
    found = fluoride(metal, places, n_electrons, **keys)
    assert found.converged and not found.warnings
    assert d_populations(found).min() > 0.6


def test_a_core_potential_that_pyscfs_guess_does_not_suit_gets_orbitals():
    assert orbitals_of("Ce 0 0 0", "crenbl", [0, 0], charge=3).converged


def test_octahedral_nickel_gets_its_ground_state():
    """³A2g, which is Ag in D2h and a single determinant."""
    found = fluoride("Ni", 2.0 * AXES, 8, charge=-4, state="triplet")
    assert found.state_irrep == 0 and not found.warnings
    mole = mole_of(found.molecule).set(charge=-4, spin=2).build()
    field = scf.ROHF(mole)
    density = field.make_rdm1(found.coefficients, found.occupations.round())
    assert field.energy_tot(density) == pytest.approx(found.e_casscf, abs=1e-7)
    shares = d_populations(found)  # CASSCF does not fix the three t2g orbitals, which are full
    assert shares.min() > 0.8 and np.ptp(shares[2:]) < 1e-3


def test_a_shell_that_casscf_would_give_up_is_held():
    places = 1.85 * CORNERS + 0.04 * np.random.default_rng(1).normal(size=(4, 3))
    job = fluoride_job("V", places, 2, charge=-1, state="triplet", properties=["gradient"])
    plan = plan_point(job_from_mapping(job), None)
    found = plan.orbitals
    assert isinstance(plan.with_gradient, Differences)
    assert found.converged and d_populations(found).min() > 0.6
    assert len(found.warnings) == 1 and "V 3d shell" in found.warnings[0]
    mole = mole_of(found.molecule).set(charge=-1, spin=2).build()
    peer = mcscf.CASCI(scf.ROHF(mole), 5, 2).kernel(found.coefficients)[0]
    assert found.e_casscf == pytest.approx(peer, abs=1e-7)


def test_titanium_oxide_gets_no_idle_orbital():
    found = orbitals_of("Ti 0 0 0; O 0 0 1.623", "lanl2dz", "auto", state="triplet")
    occupations = found.occupations[found.active]
    assert np.minimum(occupations, 2 - occupations).min() > 0.03
    assert not found.warnings


@pytest.mark.parametrize(
    ("geometry", "basis", "labels", "size"),
    [
        ("K 0 0 0; H 0 0 2.24", "3-21g", ["K 4s", "H 1s"], (2, 2)),
        ("Cs 0 0 0", "lanl2dz", ["Cs 6s"], (1, 1)),
        ("Be 0 0 0", "6-31g", ["Be 2s", "Be 2p"], (2, 4)),
    ],
)
def test_avas_knows_shells_that_the_minimal_basis_lacks(geometry, basis, labels, size):
    found = orbitals_of(geometry, basis, {"avas": labels})
    assert (found.n_active_electrons, found.n_active) == size
    assert found.e_casscf == pytest.approx(
        orbitals_of(geometry, basis, list(size)).e_casscf, abs=1e-7
    )

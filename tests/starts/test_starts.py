"""CASSCF finds the active space that a chemist means. The energies are PySCF's lowest."""

import re
from io import StringIO

import numpy as np
import pytest
import yaml
from pyscf import gto, mcscf, mp, scf
from pyscf.tools import fcidump

import bivarmrcc
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._run.point import job_orbitals
from bivarmrcc._starts.unrestricted import UnrestrictedSearch
from tests.support import (
    command,
    hydrogen_chain,
    integrals,
    json_of,
    mean_field,
    problem_of,
    write_job,
)

F2 = {"geometry": "F 0 0 0; F 0 0 1.41", "basis": "cc-pvdz", "cas": [2, 2]}
F2_RIGHT, F2_FERMI_LEVEL = -198.761306, -198.688173
WATER = "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"
STRETCHED_WATER = "O 0 0 0; H 0 2.40550 1.66673; H 0 -2.40550 1.66673"
ETHYLENE = "C 0 0 0.667; C 0 0 -0.667; " + "; ".join(
    f"H 0 {y} {z}" for y in (0.923, -0.923) for z in (1.238, -1.238)
)
SQUARE = "; ".join(
    f"{atom} {r * x} {r * y} 0"
    for x, y in ((1, 0), (0, 1), (-1, 0), (0, -1))
    for atom, r in (("C", 1.0394), ("H", 2.1184))
)
OZONE = "O 0 0 0; O 0 1.0834 0.6665; O 0 -1.0834 0.6665"


def orbitals_of(geometry, basis, cas, **keys):
    job = {"geometry": geometry, "basis": basis, "cas": cas, **keys}
    return job_orbitals(job_from_mapping(job)).orbitals


@pytest.mark.parametrize(
    ("geometry", "basis", "cas", "keys", "energy"),
    [
        (*F2.values(), {}, F2_RIGHT),
        (*F2.values(), {"symmetry": False}, F2_RIGHT),
        ("C 0 0 0; C 0 0 1.24", "cc-pvdz", [2, 2], {}, -75.473930),
        ("F 0 0 0; H 0 0 0.92", "cc-pvdz", [2, 2], {}, -100.042969),
        (ETHYLENE, "6-31+g", [2, 2], {}, -78.037779),
        (SQUARE, "6-31g", [4, 4], {}, -153.641641),
        (STRETCHED_WATER, "6-31g", [4, 4], {}, -75.775834),
        (STRETCHED_WATER, "6-31g", {"electrons": 4, "irreps": {"A1": 2, "B2": 2}}, {}, -75.775834),
        ("N 0 0 0; N 0 0 3.0", "6-31g", [6, 6], {}, -108.764358),
        ("O 0 0 0; H 0 0 0.97", "6-31+g", [3, 3], {}, -75.391867),
        ("O 0 0 0; O 0 0 1.21", "6-31g", [8, 6], {"state": "triplet"}, -149.637054),
    ],
)
def test_a_cold_start_finds_the_lowest_minimum(geometry, basis, cas, keys, energy):
    found = orbitals_of(geometry, basis, cas, **keys)
    assert found.converged and found.e_casscf == pytest.approx(energy, abs=2e-6)
    assert not found.warnings


def test_ozone_gets_its_pi_space_and_the_table_says_so():
    found = orbitals_of(OZONE, "6-31g", [4, 3])
    assert all(re.fullmatch(r"[O123,]+ px (99|100)%", x) for x in found.characters[found.active])
    assert not found.warnings


def test_the_log_names_the_winner_and_its_margin():
    log = StringIO()
    bivarmrcc.run(F2 | {"frozen": 2, "properties": []}, log=log)
    assert "natural orbitals of UMP2 won" in log.getvalue()
    margin = re.search(r"Fermi level: about ([\d.]+) mEh higher", log.getvalue())
    assert float(margin[1]) == pytest.approx(1000 * (F2_FERMI_LEVEL - F2_RIGHT), abs=5)
    assert re.search(r"active .* F1,F2 pz 9\d%", log.getvalue())


@pytest.mark.parametrize(
    "keys",
    [
        {"orbitals": {"guess": "scf"}},
        {"cas": {"electrons": 2, "indices": [9, 10]}},
        {"orbitals": {"occupation": {"Ag": 6, "B1u": 4, "B2u": 2, "B3u": 2, "B2g": 2, "B3g": 2}}},
    ],
)
def test_a_named_start_stays_and_its_idle_orbital_is_pointed_out(keys):
    found = job_orbitals(job_from_mapping(F2 | keys)).orbitals
    assert found.e_casscf == pytest.approx(F2_FERMI_LEVEL, abs=2e-6)
    assert any("does next to nothing" in text and "Ag" in text for text in found.warnings)


def test_an_fcidump_and_a_scan_start_alike():
    field = scf.RHF(gto.M(atom=F2["geometry"], basis="cc-pvdz", symmetry="D2h", verbose=0)).run()
    fcidump.from_scf(field, "file", molpro_orbsym=True)
    job = {"fcidump": "file", "orbitals": "casscf", "cas": [2, 2]}
    assert job_orbitals(job_from_mapping(job)).orbitals.e_casscf == pytest.approx(
        F2_RIGHT, abs=2e-6
    )
    scan = F2 | {"geometry": "F 0 0 0; F 0 0 r", "scan": {"r": [1.41, 1.5]}, "properties": []}
    assert bivarmrcc.run(scan).points[0].e_casci == pytest.approx(F2_RIGHT, abs=2e-6)


def test_half_filled_orbitals_are_not_given_up_for_a_lower_pair():
    found = orbitals_of("O 0 0 0; O 0 0 1.21", "6-31g", [2, 2])
    assert found.occupations[found.active] == pytest.approx([1, 1], abs=1e-5)


def test_a_singlet_stays_totally_symmetric_unless_the_axes_decide():
    beh2 = "Be 0 0 0; H 0.6747 0 1.4552; H -0.6747 0 1.4552"  # its CASSCF 1B1 is the lower
    assert orbitals_of(beh2, "6-31g", [2, 2]).state_irrep == 0
    along, diagonal = (
        orbitals_of(f"H {x} {y} 0; H {-y} {x} 0; H {-x} {-y} 0; H {y} {-x} 0", "6-31g", [4, 4])
        for x, y in ((1, 0), (0.5**0.5, 0.5**0.5))
    )
    assert (along.irrep_name(along.state_irrep), diagonal.state_irrep) == ("B1g", 0)
    assert along.e_casscf == pytest.approx(diagonal.e_casscf, abs=1e-8)


def test_a_named_open_shell_singlet_gets_its_own_orbitals():
    """Water's 1B1 is b1 → 4a1, and the ground state's best pair has no b1 orbital."""
    found = orbitals_of(WATER, "6-31g", [2, 2], state={"irrep": "B1"})
    peer = mcscf.CASSCF(
        scf.RHF(gto.M(atom=WATER, basis="6-31g", symmetry=True, verbose=0)).run(), 2, 2
    )
    peer.wfnsym = "B1"
    assert found.e_casscf == pytest.approx(peer.fix_spin_(ss=0).run().e_tot, abs=1e-6)


def test_the_stable_uhf_and_its_mp2_density_are_pyscfs():
    field = mean_field(hydrogen_chain(4, spacing=3.5, basis="6-31g"))
    hamiltonian = problem_of(*integrals(field), 2, 0, (0, 0)).hamiltonian
    ours = UnrestrictedSearch(hamiltonian).stable(np.array([field.mo_occ > 0] * 2), 0.03)
    alternating = [np.diag([1.0, 0, 0, 0] * 2), np.diag([0, 0, 1.0, 0] * 2)]
    peer = scf.UHF(field.mol).set(conv_tol=1e-12).run(np.array(alternating))
    assert ours.energy + hamiltonian.core_energy == pytest.approx(peer.e_tot, abs=1e-8)
    occupations = mcscf.addons.make_natural_orbitals(mp.UMP2(peer).run())[0]
    assert np.linalg.eigvalsh(ours.mp2_density())[::-1] == pytest.approx(occupations, abs=1e-4)


@pytest.mark.parametrize(
    ("atom", "state", "energy"),
    [("Mn", "sextet", -1149.78391957), ("Co", "quartet", -1381.36101479)],
)
def test_a_multiplicity_alone_finds_the_filling_of_a_3d_atom(atom, state, energy):
    job = {"geometry": f"{atom} 0 0 0", "basis": "def2-svp", "state": state, "frozen": 9}
    result = bivarmrcc.run(job | {"cas": [0, 0], "properties": []})
    assert result.converged and result.energy == pytest.approx(energy, abs=2e-7)
    assert result.engine == "tensor"  # Mn has few determinants, but 2 GB of string tables


def test_numbered_orbitals_keep_the_first_filling_and_hear_of_the_lower():
    cas = {"electrons": 5, "indices": [11, 12, 13, 14, 15]}
    found = orbitals_of("Mn 0 0 0", "def2-svp", cas, state="sextet", orbitals="scf")
    key = re.search(r"'(orbitals: .*)'", found.warnings[0])[1]
    lower = orbitals_of("Mn 0 0 0", "def2-svp", [0, 0], state="sextet", **yaml.safe_load(key))
    assert found.e_scf - lower.e_scf == pytest.approx(0.3283, abs=1e-4)


def test_scf_converges_in_a_nearly_dependent_basis():
    job = {"geometry": [["H", 0, 0, z] for z in range(10)], "units": "bohr", "basis": "cc-pvdz"}
    result = bivarmrcc.run(job | {"cas": [0, 0], "properties": []})
    assert result.converged and result.energy == pytest.approx(-4.21443783, abs=1e-7)


def test_open_shells_outside_the_cas_are_named():
    cas = {"electrons": 2, "indices": [4, 7]}
    found = orbitals_of(WATER, "sto-3g", cas, state="triplet", orbitals="scf")
    assert "singly occupied orbitals (5, 6)" in found.warnings[0]


@pytest.mark.parametrize(
    ("geometry", "keys", "size"),
    [
        ("F 0 0 0; F 0 0 1.41", {}, (2, 2)),
        ("F 0 0 0; F 0 0 1.41", {"orbitals": "scf"}, (2, 2)),
        ("F 0 0 0; F 0 0 2.8", {}, (2, 2)),
        ("F 0 0 0; F 0 0 4.0", {}, (2, 2)),
        ("C 0 0 0; C 0 0 1.24", {}, (6, 6)),
        ("N 0 0 0; N 0 0 1.1", {}, (4, 4)),
        ("N 0 0 0; N 0 0 2.0", {}, (6, 6)),
        (STRETCHED_WATER, {"symmetry": False}, (4, 4)),
        ("O 0 0 0; H 0 0 0.97", {}, (3, 2)),
        ("Be 0 0 0", {}, (2, 4)),
    ],
)
def test_an_automatic_cas_has_whole_shells_and_can_be_repeated(geometry, keys, size):
    found = orbitals_of(geometry, "cc-pvdz", "auto", **keys)
    assert (found.n_active_electrons, found.n_active) == size
    explicit = re.search(r"chose '(cas: .*)',", " ".join(found.notes))[1]
    again = orbitals_of(geometry, "cc-pvdz", yaml.safe_load(explicit)["cas"], **keys)
    assert again.occupations == pytest.approx(found.occupations, abs=1e-6)


def test_an_automatic_cas_stays_within_the_memory():
    job = {"geometry": "N 0 0 0; N 0 0 2.0", "basis": "cc-pvdz", "frozen": "auto", "cas": "auto"}
    whole = json_of("check", write_job(**job))
    result = command("check", write_job(**job, memory=f"{whole['memory_bytes'] // 2} B"))
    assert "CAS(4,4)" in result.output and "had to leave out 2" in result.output


@pytest.mark.parametrize(
    ("geometry", "basis", "keys", "n_frozen"),
    [
        ("Cl 0 0 0; F 0 0 1.6", "sto-3g", {}, 6),
        ("Cl 0 0 0; F 0 0 1.6", "lanl2dz", {}, 1),
        ("F 0 0 0; H 0 0 0.9; ghost-F 0 0 3", "sto-3g", {}, 1),
        ("C 0 0 0", "6-31g", {"charge": 4, "cas": [2, 2]}, 0),
    ],
)
def test_the_automatic_core(geometry, basis, keys, n_frozen):
    assert (
        orbitals_of(geometry, basis, **{"cas": [0, 0]} | keys, frozen="auto").n_frozen == n_frozen
    )


def test_automatic_choices_restart_and_scan():
    job = {"geometry": "F 0 0 0; H 0 0 r", "basis": "6-31g", "cas": "auto", "frozen": "auto"}
    write_job(**job, scan={"r": [2.0, 1.5]})
    first, again = json_of("run", "job.yaml"), json_of("run", "job.yaml", "--restart")
    assert first == again and len({point["n_amplitudes"] for point in first["points"]}) == 1
    fcidump.from_scf(mean_field(hydrogen_chain(2)), "file")
    with pytest.raises(bivarmrcc.InputError, match="Give the number"):
        bivarmrcc.run({"fcidump": "file", "cas": [2, 2], "frozen": "auto"})


@pytest.mark.parametrize("keys", [{"memory": "100 MB"}, {"cas": [14, 14]}])
def test_check_shows_the_orbitals_of_a_job_that_is_too_large(keys):
    output = command("check", write_job(**F2 | keys), code=2).output
    assert "F1,F2 pz" in output and re.search("key '(memory|cas)'", output)


def test_stretches_with_different_automatic_spaces_are_noted():
    job = {"geometry": "H 0 0 0; H 0 0 2; H 0 0 5; H 0 0 5+r", "basis": "sto-3g", "cas": "auto"}
    scan = bivarmrcc.run(job | {"scan": [{"r": [0.74]}, {"r": [2.1]}]})
    assert "changes from CAS(2,2) to CAS(4,4)" in " ".join(scan.to_dict()["notes"])

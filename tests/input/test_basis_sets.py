"""Basis sets and core potentials, from PySCF's library and from files."""

import json
from pathlib import Path

import pytest
from pyscf import cc, gto, mcscf, scf
from pyscf.mcscf import avas
from pyscf.tools import molden
from scipy.linalg import eigh

import bivarmrcc
from bivarmrcc import InputError
from bivarmrcc._input.basis.reader import parse_basis
from bivarmrcc._molecule.basis_library import library_basis
from bivarmrcc._molecule.core_functions import binding_of_1s
from bivarmrcc._molecule.mole import mole_of
from tests.support import command, json_of, write_job

WATER = "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"
SODIUM_HYDRIDE = "Na 0 0 0; H 0 0 1.9"


def run(geometry, basis, cas=(0, 0), **keys):
    return bivarmrcc.run(
        {"geometry": geometry, "basis": basis, "cas": cas, "properties": []} | keys
    )


def orbitals_of(geometry, basis, **keys):
    return json_of("check", write_job(geometry=geometry, basis=basis, orbitals="scf", **keys))


@pytest.mark.parametrize(
    ("geometry", "basis", "energy"),
    [(WATER, "ccecp-cc-pvdz", -17.13615572), ("Zn 0 0 0", "cc-pwcvdz-pp", -226.69629773)],
)
def test_a_valence_basis_brings_a_potential_of_another_name(geometry, basis, energy):
    assert run(geometry, basis).energy == pytest.approx(energy, abs=1e-7)


@pytest.mark.parametrize(
    ("basis", "element", "potential"),
    [
        ("bfd-vdz", "H", "bfd"),
        ("ccecp-he-aug-cc-pvdz", "Cl", "ccecp-he"),
        ("ccecp-28-cc-pvdz", "In", "ccecp-28"),
        ("unc-aug-cc-pvdz-pp", "Ag", "cc-pvdz-pp"),
        ("ma-def2-svp", "I", "def2-svp"),
        ("def2-mtzvp", "Ag", "def2-svp"),
        ("qavg-vszps", "C", "ecp-q-vszp"),
    ],
)
def test_each_family_gets_its_own_potential(basis, element, potential):
    if basis.removeprefix("unc").replace("-", "") not in gto.basis.ALIAS:
        pytest.skip("this version of PySCF lacks the basis")
    assert library_basis(basis, element).potential == gto.basis.load_ecp(potential, element) != []


@pytest.mark.parametrize(("element", "charge"), [("O", 8), ("I", 53)])
def test_every_library_basis_has_a_core_or_a_potential_or_is_refused(element, charge):
    accepted = 0
    for name in {str(file): name for name, file in gto.basis.ALIAS.items()}.values():
        try:
            basis = library_basis(name, element)
        except InputError:
            continue
        accepted += 1
        assert basis.potential or binding_of_1s(basis.shells, charge) > 0.9, name
    assert accepted > 50


def test_the_binding_of_the_core_is_that_of_pyscfs_integrals():
    mol = gto.M(atom="Ne", basis="cc-pvdz")
    lowest = eigh(scf.hf.get_hcore(mol), mol.intor("int1e_ovlp"))[0][0]
    assert binding_of_1s(gto.basis.load("cc-pvdz", "Ne"), 10) == pytest.approx(lowest / -50)


@pytest.mark.parametrize(
    ("atom", "basis", "cause"),
    [
        ("Ne", "gth-dzvp", "GTH"),
        ("Ne", "cc-pvdz-jkfit", "auxiliary"),
        ("Ne", "weigend", "auxiliary"),
        ("Cu", "cc-pvdz-pp-nr", "lacks the core potential"),
        ("Yb", "ma-def2-svp", "lacks the core potential"),
        ("Hg", "ano-rcc", "relativistic"),
    ],
)
def test_library_bases_that_would_give_nonsense(atom, basis, cause):
    with pytest.raises(InputError, match=cause):
        run(f"{atom} 0 0 0", basis)


def table(rows):
    return "".join(" ".join(f"{x:.10E}" for x in row) + "\n" for row in rows)


def potential_parts(element):
    n_replaced, parts = gto.basis.load_ecp("lanl2dz", element)
    return n_replaced, [
        "".join(f"{n} {a} {c}\n" for n, terms in enumerate(by_power) for a, c in terms)
        for _, by_power in parts
    ]


def segmented(element):
    for momentum, *rows in gto.basis.load("lanl2dz", element):
        for column in range(1, len(rows[0])):
            yield "SPD"[momentum], [[row[0], row[column]] for row in rows if row[column]]


def nwchem_texts():
    shells = [f"{e} {kind}\n{table(rows)}" for e in ("H", "Na") for kind, rows in segmented(e)]
    n_replaced, parts = potential_parts("Na")
    parts = [f"Na {kind}\n{rows}" for kind, rows in zip(("ul", "S", "P"), parts, strict=True)]
    return (
        f'BASIS "ao basis" SPHERICAL PRINT\n{"".join(shells)}END\n',
        f"ECP\nNa nelec {n_replaced}\n{''.join(parts)}END\n",
    )


def gaussian_texts():
    shells = ""
    for element in ("H", "Na"):
        tables = (f"{kind} {len(rows)} 1.00\n{table(rows)}" for kind, rows in segmented(element))
        shells += f"{element} 0\n{''.join(tables).replace('E', 'D')}****\n"
    n_replaced, parts = potential_parts("Na")
    parts = [f"s-d potential\n  {len(rows.splitlines())}\n{rows}" for rows in parts]
    return shells, f"\nNA 0\nNA-ECP 2 {n_replaced}\n{''.join(parts)}"


NWCHEM, NWCHEM_POTENTIAL = nwchem_texts()
GAUSSIAN, GAUSSIAN_POTENTIAL = gaussian_texts()
OTHER = 'BASIS "small"\nH S\n1.0 1.0\nEND\n'


@pytest.mark.parametrize("text", [NWCHEM + NWCHEM_POTENTIAL, GAUSSIAN + GAUSSIAN_POTENTIAL])
def test_a_file_with_a_core_potential(text):
    Path("basis").write_text(text)
    assert run(SODIUM_HYDRIDE, "basis", [2, 2]).energy == pytest.approx(-0.72986181, abs=1e-7)


SAME = {
    "a second named block": OTHER + NWCHEM + OTHER + NWCHEM_POTENTIAL,
    "the only block has another name": NWCHEM.replace("ao basis", "mine") + NWCHEM_POTENTIAL,
    "the potential first": NWCHEM_POTENTIAL + NWCHEM,
    "spin-orbit terms": NWCHEM + NWCHEM_POTENTIAL + "SO\nNa P\n2 1.0 1.0\nEND\n",
    "Gaussian": GAUSSIAN + GAUSSIAN_POTENTIAL,
    "Psi4": "spherical\n! comment\n****\n" + GAUSSIAN + GAUSSIAN_POTENTIAL,
    "optional elements": GAUSSIAN.replace("H 0", "-He -H 0") + GAUSSIAN_POTENTIAL,
    "no titles": GAUSSIAN + GAUSSIAN_POTENTIAL.replace("s-d potential", ""),
}


@pytest.mark.parametrize("name", SAME)
def test_forms_of_a_basis_file(name):
    found = parse_basis(SAME[name], ["H", "Na", "ghost-Na"])
    assert found == parse_basis(NWCHEM + NWCHEM_POTENTIAL, ["H", "Na", "ghost-Na"])
    assert found["Na"].potential == gto.basis.load_ecp("lanl2dz", "Na")
    assert found["ghost-Na"].shells == found["Na"].shells and not found["ghost-Na"].potential


def test_gaussians_scale_factor_and_sp_shells():
    found = parse_basis("H 0\nSP 1 2.0\n0.5 0.3 0.7\n****\n", ["H"])["H"].shells
    assert found == [[0, [2.0, 0.3]], [1, [2.0, 0.7]]]


REFUSED = {
    "no potential": (NWCHEM, "cannot describe its 1s"),
    "no potential, Gaussian": (GAUSSIAN, "cannot describe its 1s"),
    "two orbital bases": (NWCHEM + NWCHEM, "second set of functions"),
    "two names, neither ao basis": (NWCHEM.replace("ao basis", "a") + OTHER, "second set"),
    "a cut potential": (NWCHEM + NWCHEM_POTENTIAL[:-30], "cut short"),
    "a cut potential, Gaussian": (GAUSSIAN + GAUSSIAN_POTENTIAL.rsplit("\n", 2)[0], "cut short"),
    "a cut element": (GAUSSIAN[:-5], "cut short"),
    "a wrong count": (GAUSSIAN.replace("S 3", "S 4"), "line 6.*rows of numbers"),
    "too large a core": (NWCHEM + NWCHEM_POTENTIAL.replace("nelec 10", "nelec 18"), "replace 18"),
    "half a shell": (NWCHEM + NWCHEM_POTENTIAL.replace("nelec 10", "nelec 7"), "whole shells"),
    "Cartesian d": ("BASIS CARTESIAN\nNa D\n1 1\nEND\n", "cartesian: true"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_refused_files(name):
    text, cause = REFUSED[name]
    Path("basis").write_text(text)
    with pytest.raises(InputError, match=cause):
        run(SODIUM_HYDRIDE, "basis")


def test_cartesian_functions_in_rotated_axes_with_restart_and_export():
    job = {"geometry": "O\nH 1 0.96\nH 1 0.96 2 104.5", "basis": "6-31g*", "cas": [0, 0]}
    values = json_of("run", write_job(**job, cartesian=True))
    assert values["energy"] == pytest.approx(-76.20790930, abs=1e-7) and values["irrep"] == "A1"
    assert json_of("run", "job.yaml", "--restart")["energy"] == pytest.approx(values["energy"])
    command("export", "job.h5", "--molden", "out", "--orbitals", "all")
    mol, _, orbitals, occupations, *_ = molden.load("out")
    density = (orbitals * occupations) @ orbitals.T
    assert mol.cart and scf.RHF(mol).energy_tot(density) == pytest.approx(-76.01040288, abs=1e-7)
    assert "another Hamiltonian" in command("run", write_job(**job), "--restart", code=2).stderr


def test_cartesian_f_functions_along_a_scan_of_a_tilted_molecule():
    basis = "H S\n1.2 1\nH S\n0.2 1\nH F\n0.9 1\n"
    scan = run("H 0 0 0; H r 2*r 3*r", basis, cartesian=True, scan={"r": [0.2, 0.22]})
    mol = gto.M(atom="H 0 0 0; H .22 .44 .66", basis=basis, cart=True, verbose=0)
    assert scan.energies[1] == pytest.approx(cc.CCSD(scf.RHF(mol).run()).run().e_tot, abs=1e-7)


def test_a_molecule_recorded_without_the_word_cartesian_is_spherical():
    parts = {"symbols": ["He"], "coordinates": [[0, 0, 0]], "core_potentials": {}}
    assert mole_of(json.dumps(parts | {"shells": {"He": [[2, [1.0, 1.0]]]}})).nao == 5


@pytest.mark.parametrize(
    ("geometry", "basis", "label"),
    [
        ("Cl 0 0 0; Cl 0 0 2", "6-31g", "Cl 3pz"),
        ("Cl 0 0 0; Cl 0 0 2", "lanl2dz", "Cl 3pz"),
        ("Cl 0 0 0; Cl 0 0 2; ghost-Cl 0 0 5", "lanl2dz", "Cl 3pz"),
        ("I 0 0 0; I 0 0 2.7", "lanl2dz", "I 5pz"),
    ],
)
def test_avas_finds_the_same_bond_with_any_core(geometry, basis, label):
    found = orbitals_of(geometry, basis, cas={"avas": [label]})["orbitals"]
    active = [each for each in found if each["role"] == "active"]
    assert [round(each["occupation"]) for each in active] == [2, 0]
    assert {each["irrep"] for each in active} <= {"Ag", "B1u", "A1"}


def test_avas_counts_the_shells_of_a_heavy_atom_with_all_its_electrons():
    found = orbitals_of("I", "sto-3g", charge=-1, cas={"avas": ["I 5p"]})["orbitals"]
    active = [each["energy"] for each in found if each["role"] == "active"]
    assert active == pytest.approx([max(each["energy"] for each in found)] * 3, abs=0.05)


def test_avas_refuses_a_shell_that_the_potential_holds():
    with pytest.raises(InputError, match="offers Cl 3s, Cl 3p"):
        run("Cl 0 0 0; Cl 0 0 2", "lanl2dz", {"avas": ["Cl 2p"]})


@pytest.mark.parametrize(("charge", "cartesian"), [(0, False), (1, True)])
def test_avas_agrees_with_pyscf_without_a_potential(charge, cartesian):
    labels, keys = ["Li 2s", "H 1s"], {"charge": charge, "cartesian": cartesian}
    atoms, basis = "Li 0 0 0; H 0.9 0.9 0.9", {"Li": "sto-3g", "H": "H S\n0.4 1\nH D\n0.3 1\n"}
    found = run(atoms, basis, {"avas": labels}, orbitals="scf", **keys)
    mol = gto.M(atom=atoms, basis=basis, charge=charge, spin=charge, cart=cartesian, verbose=0)
    field = scf.RHF(mol).run(conv_tol=1e-12)
    n_active, n_electrons, orbitals = avas.avas(field, labels, openshell_option=3)
    expected = mcscf.CASCI(field, n_active, n_electrons).kernel(orbitals)[0]
    assert found.e_casci == pytest.approx(expected, abs=1e-6)

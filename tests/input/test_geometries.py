"""Z-matrices, ghost atoms and .xyz files."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from pyscf import cc, gto, scf
from pyscf.tools import molden

import bivarmrcc
from bivarmrcc import InputError
from bivarmrcc._input.load import job_from_mapping, load_job
from bivarmrcc._molecule.symmetry import Symmetry
from tests.support import command, json_of, write_job

PEROXIDE = "O\nO 1 1.45\nH 1 0.97 2 100\nH 2 0.97 1 100 3 -115"


def molecule(geometry, **keys):
    job = {"geometry": geometry, "basis": "sto-3g", "cas": [0, 0]} | keys
    return job_from_mapping(job).molecule()


def shape(coordinates):
    """Distances, and a signed volume that tells mirror images apart."""
    distances = np.linalg.norm(coordinates[:, None] - coordinates, axis=2)
    return np.append(distances, np.linalg.det(coordinates[1:4] - coordinates[0]))


def test_random_z_matrices_agree_with_pyscf(rng):
    for _ in range(10):
        rows = []
        for k in range(7):
            values = rng.uniform([1, 20, -180], [2, 160, 180])
            pairs = zip(rng.permutation(k)[:3] + 1, values, strict=False)
            rows.append("He " + " ".join(f"{row} {value:.6f}" for row, value in pairs))
        text = "\n".join(rows)
        expected = gto.M(atom=text, verbose=0).atom_coords()
        assert shape(molecule(text).coordinates) == pytest.approx(shape(expected), abs=1e-9)


ROWS = "O\nO 1 B1\nH 1 B2 2 A1\nH 2 B2 1 A1 3 -D1"
SAME = {
    "semicolons": PEROXIDE.replace("\n", "; "),
    "commas": PEROXIDE.replace(" ", ","),
    "a list of lines": PEROXIDE.split("\n"),
    "a list of lists": [row.split() for row in PEROXIDE.split("\n")],
    "labels": "O1\nO2 O1 1.45\nH1 o1 0.97 O2 100\nH2 O2 0.97 O1 100 H1 -115",
    "atomic numbers": PEROXIDE.replace("O", "8").replace("H", "1"),
    "GaussView": ROWS + " 0\n\n B1 1.45\n B2 0.97\n A1 100.\n D1 115.",
    "headings": ROWS + "\nVariables:\nB1= 1.45\nB2= 0.97\nConstants:\nA1 100\nD1 115",
    "one line of variables": ROWS + "\nb1=1.45, b2=0.97, a1=100, d1=115",
    "variables first": "B1 = 1.45; B2 = B1 - 0.48; A1 = 100; D1 = 115\n" + ROWS,
    "arithmetic": PEROXIDE.replace("2 100", "2 180 - 80").replace("-115", "(5 * 49)"),
    "a dummy": "O\nO 1 1.45\nX 1 1 2 90\nH 1 0.97 2 100 3 0\nH 2 0.97 1 100 X -115",
}


@pytest.mark.parametrize("name", SAME)
def test_spellings_of_a_z_matrix(name):
    found, expected = molecule(SAME[name]), molecule(PEROXIDE)
    assert found.symbols == ("O", "O", "H", "H")
    assert found.coordinates == pytest.approx(expected.coordinates, abs=1e-12)


def test_linear_molecules_and_lone_atoms_need_no_dummy():
    found = molecule("C\nC 1 2.3\nH 1 2 2 180\nH 2 2 1 180 3 0", units="bohr").coordinates
    assert found.tolist() == [[0, 0, 0], [0, 0, 2.3], [0, 0, -2], [0, 0, 4.3]]
    assert molecule("Be").symbols == ("Be",)


REFUSED = {
    "O\nH 2 1": "none of the atoms above",
    "H\nH 1 1\nO H 1 2 90": "several",
    "O\nH 1 1\nH 1 1 1 90": "twice",
    "O\nH 1 1\nH 1 1": "row 3",
    "O\nH 1 1\nH 1": "incomplete",
    "O\nH 0 0 1": "cannot be mixed",
    "O\nH 1 -1": "positive",
    "O\nH 1 1\nH 1 1 2 -5": "degrees",
    "O\nH 1 r": "'r' is not a number",
    "O\nH 1 r\nr 1\nr 2": "twice",
    "O\nH 1 r\nr 0.9 S 10 0.1": "key 'scan'",
    "O 0 0 0\n0 1\nH 0 0 1": "charge and spin",
    "C\nC 1 1\nH 1 1 2 180\nH 1 1 2 90 3 0\nH 2 1 1 90 3 0": "dummy",
    "ghost-H 0 0 0; X 0 0 1": "no atom with a nucleus",
    "2\n\nH 1.0 0 0 0\nF 9.0 0 0 1": "nuclear charges",
    "1\nProperties=species:S:1:q:R:1:pos:R:3\nHe 0 0 0": "lacks the columns",
}


@pytest.mark.parametrize("text", REFUSED)
def test_refusals(text):
    with pytest.raises(InputError, match=REFUSED[text]):
        molecule(text)


def test_a_file_of_any_name_and_a_scan_parameter_in_another_case():
    Path("my molecule").write_text("H\nH 1 R\n\nR 0.74\n")
    job = {"geometry": "my molecule", "units": "bohr", "basis": "sto-3g", "cas": [0, 0]}
    loaded = job_from_mapping(job | {"scan": {"r": [2, 3]}})
    assert [loaded.at(point).molecule().coordinates[1, 2] for point in loaded.points] == [2, 3]


@pytest.mark.parametrize("angle", [60, 104, 179, 179.9])
def test_x_is_normal_to_a_bent_molecule_at_every_angle(angle):
    frame = Symmetry(molecule(f"O; H 1 1; H 1 1 2 {angle}")).frame("auto")
    assert frame.group == "C2v" and abs(frame.axes[0, 1]) == pytest.approx(1)


def test_a_scan_replaces_variables_of_a_z_matrix():
    geometry = "O\nH 1 r\nH 1 r 2 angle\nr = 0.96\nhalf = 1\nangle = 2 * half"
    scan = bivarmrcc.run(
        {"geometry": geometry, "basis": "sto-3g", "cas": [0, 0], "scan": {"half": [50, 55]}}
    )
    for point, angle in zip(scan.points, (100, 110), strict=True):
        mol = gto.M(atom=f"O\nH 1 0.96\nH 1 0.96 2 {angle}", verbose=0)
        assert point.e_casci == pytest.approx(scf.RHF(mol).kernel(), abs=1e-8)


@pytest.mark.parametrize(
    "ghost",
    ["ghost-H", "GHOST_h", "ghost:H", "X-H", "x:H2", "@H", "Gh(H)", "H-Bq", "H1-bq", "H:", "H :"],
)
def test_spellings_of_a_ghost(ghost):
    found = molecule(f"He 0 0 0\n{ghost} 0 0 1\nBq 1 1 1")
    assert found.symbols == ("He", "ghost-H") and found.charges.tolist() == [2, 0]


def test_ghosts_lower_the_symmetry_and_survive_restart_and_export():
    geometry = "Li 0 0 0; H 1 1 1; ghost-H -1 -1 -1; ghost-Na 3 3 3"
    basis = {"H": "6-31g", "Gh(H)": "sto-3g", "Li": "sto-3g", "Na": "lanl2dz"}
    values = json_of("run", write_job(geometry=geometry, basis=basis, cas=[0, 0]))
    basis = {"H": "6-31g", "ghost-H": "sto-3g", "Li": "sto-3g", "ghost-Na": "lanl2dz"}
    field = scf.RHF(gto.M(atom=geometry, basis=basis, verbose=0)).run(conv_tol=1e-11)
    assert values["energy"] == pytest.approx(cc.CCSD(field).run(conv_tol=1e-9).e_tot, abs=1e-7)
    assert values["irrep"] == "A1"
    assert json_of("run", "job.yaml", "--restart")["energy"] == pytest.approx(values["energy"])
    command("export", "job.h5", "--molden", "out", "--orbitals", "all")
    mol, _, orbitals, *_ = molden.load("out")
    atoms = [line.split()[:3:2] for line in Path("out").read_text().splitlines()[2:6]]
    assert atoms == [["Li", "3"], ["H", "1"], ["H", "0"], ["Na", "0"]]
    assert np.abs(orbitals.T @ mol.intor("int1e_ovlp") @ orbitals - np.eye(mol.nao)).max() < 1e-8


def test_a_ghost_is_not_the_mirror_image_of_an_atom():
    geometry = "He 0 0 -0.6; ghost-He 0 0 0.6"
    found = bivarmrcc.run({"geometry": geometry, "basis": "cc-pvdz", "cas": [0, 0]})
    field = scf.RHF(gto.M(atom=geometry, basis="cc-pvdz", verbose=0)).run()
    assert found.energy == pytest.approx(cc.CCSD(field).run(conv_tol=1e-10).e_tot, abs=1e-7)


@pytest.mark.parametrize(
    ("comment", "form"),
    [
        ('Properties=species:S:1:pos:R:3:move_mask:L:1 pbc="F F F"', "{} {} F"),
        ("Properties=id:I:1:forces:R:3:species:S:1:pos:R:3", "7 0.1 0.2 0.3 {} {}"),
        ("", "{} {} T T F"),
        ("charges", "{} {} -0.3"),
    ],
)
def test_further_columns_of_an_xyz_file(comment, form):
    rows = [form.format("F", "0 0 0.1"), form.format("H", "0 0.5 1")]
    Path("hf.xyz").write_text("\n".join(["2", comment, *rows]))
    found = molecule("hf.xyz", units="bohr")
    assert found.symbols == ("F", "H") and found.coordinates.tolist() == [[0, 0, 0.1], [0, 0.5, 1]]


@pytest.mark.parametrize("width", [12, 20, 33, 80])
@pytest.mark.parametrize("flow", [False, None])
@pytest.mark.parametrize(
    "geometry",
    [
        "O 0.000000 0.000000 0.000000; H 0.000000 0.757000 0.587000; H 0.000000 -0.757000 0.587000",
        ["O 0.000000 0.000000 0.000000", "H 0.000000 0.757000 0.587000"],
        SAME["semicolons"],
        "a folder/with a long name/and a molecule.xyz",
    ],
)
def test_lines_that_a_yaml_writer_folded(geometry, flow, width):
    folder = Path("a folder/with a long name")
    folder.mkdir(parents=True)
    (folder / "and a molecule.xyz").write_text("1\n\nO 0 0 1\n")
    (folder / "and a basis").write_text("O S\n1 1\nH S\n1 1\n")
    job = {"geometry": geometry, "basis": str(folder / "and a basis"), "cas": [0, 0]}
    Path("job.yaml").write_text(yaml.safe_dump(job, width=width, default_flow_style=flow))
    found, expected = load_job("job.yaml"), job_from_mapping(job)
    assert np.array_equal(found.molecule().coordinates, expected.molecule().coordinates)
    assert found.basis() == expected.basis()


def test_a_legacy_code_page_matters_only_in_values():
    job = "title: Ångström\ngeometry: |\n  He 0 0 0  # in Å\nbasis: 6-31g\ncas: [0, 0]\n"
    Path("job.yaml").write_bytes(job.encode("cp1252"))
    assert "ngstr" in command("run", "job.yaml").stdout
    Path("job.yaml").write_bytes(job.replace("6-31g", "bäsis.nw").encode("cp1252"))
    assert "UTF-8" in command("run", "job.yaml", code=2).stderr

"""Geometries as other programs write them, and what their lines say of the job."""

import re
from pathlib import Path

import numpy as np
import pytest
from pyscf import gto, scf

from bivarmrcc import InputError
from bivarmrcc._input.load import job_from_mapping, job_from_text
from tests.support import command, json_of, write_job

WATER = "O\nH 1 0.96\nH 1 0.96 2 104.5"
NAMED = "O\nH 1 D\nH 1 D 2 W\n"
BOHR = 0.96 / 0.52917721092
IN_BOHR = WATER.replace("0.96", str(BOHR))
X, Z = 0.96 * np.sin(np.radians(104.5)), 0.96 * np.cos(np.radians(104.5))
CARTESIAN = f"O 0.0 0.0 0.0\nH 0.0 0.0 0.96\nH {X} 0.0 {Z}"


def load(geometry, **keys):
    return job_from_mapping({"geometry": geometry, "basis": "sto-3g", "cas": [0, 0]} | keys)


SAME = {
    "CFOUR": "O\nH 1 D*\nH 1 D* 2 W*\n\nD=0.96\nW=104.5",
    "a star and a product": "O\nH 1 h* 2\nH 1 D* 2 W\nh=0.48\nD=0.96\nW=104.5",
    "Gaussian's isotope": WATER.replace("H", "H(Iso=2)", 1),
    "Gaussian's attributes": "0,1 0,1 0,1\n" + CARTESIAN.replace("H", "H(Fragment=2, Iso=2.014)"),
    "Gaussian's flags": CARTESIAN.replace("O", "O -1").replace("H", "H 0"),
    "Gaussian's frozen variable": "0 1\n" + NAMED + "\nD 0.96 F\nW=104.5 A",
    "deuterium and tritium": "O\nT 1 D\nD 1 D 2 W\nD 0.96\nW 104.5",
    "Molpro": "O\nH1,O,d\nH2,O,d,H1,w\nd=0.96 ang\nw=104.5 degree",
    "Molpro's braces": "r=0.96 ANG, w=104.5 Deg\ngeometry={O;H1,O,r;H2,O,r,H1,w}",
    "Molpro's settings": f"bohr\nsymmetry,nosym\norient,noorient\ngeometry={{\n{IN_BOHR}\n}}",
    "Molpro's dummy": "O\nH 1 0.96\nQ1 1 1 2 90\nH 1 0.96 2 104.5 Q1 0",
    "Molpro's empty field": re.sub("([OH]),", r"\1,,", CARTESIAN.replace(" ", ",")),
    "Molpro's .xyz": f"geomtyp=xyz\ngeometry={{\n3\nwater\n{CARTESIAN}\n}}",
    "other units": NAMED + f"D = {BOHR} bohr\nW {np.radians(104.5)} rad",
    "a variable called ang": "O\nH 1 0.96\nH 1 0.96 2 2 * ang\nang 52.25",
    "Psi4": IN_BOHR + "\nunits bohr",
    "Psi4's block": f"molecule w {{\n0 1\n{IN_BOHR}\nunits = a.u.\nno_com\nno_reorient\n}}",
    "Psi4's labels": "O_a\nH1@2.014 O_a 0.96\n2H O_a 0.96 H1 104.5",
    "ORCA": f"* xyz 0 1\n{CARTESIAN}\n*",
    "Q-Chem": f"$molecule\n0 1\n{WATER}\n$end",
}


@pytest.mark.parametrize("name", SAME)
def test_every_dialect_gives_the_same_water(name):
    found = load(SAME[name]).molecule()
    assert found.symbols == ("O", "H", "H")
    assert found.coordinates == pytest.approx(load(WATER).molecule().coordinates, abs=1e-8)


@pytest.mark.parametrize(
    ("geometry", "charge", "multiplicity"),
    [
        ("-1 3\nAu\nAu 1 2.5", -1, 3),
        ("O; H 1 1; set,charge=1; spin=2", 1, 3),
        ("O; H 1 1; charge -1", -1, None),
        ("1 2\nHe 0 0 0\n--\n0 3\nO 0 0 3\n--\nH 0 0 6", 1, 5),
        ("0 1\n--\n0 2\nH 0 0 0\n--\n0 2\nH 0 0 3", 0, 1),
        ("H 0 0 0\n--\nH 0 0 spin\nspin = 3", 0, None),
    ],
)
def test_charge_and_multiplicity(geometry, charge, multiplicity):
    loaded = load(geometry)
    for job in (loaded.job, job_from_text(loaded.text, Path(), "job").job):
        assert (job.charge, job.state.multiplicity) == (charge, multiplicity)


def test_the_lines_reach_a_scan_its_restart_and_its_export():
    Path("oh.zmat").write_text("1 3\nO\nH 1 r\nunits bohr\nsymmetry c1\n")
    job = write_job(geometry="oh.zmat", basis="sto-3g", cas=[2, 2], scan={"r": [1.9, 2.0]})
    point = json_of("run", job)["points"][1]
    mol = gto.M(atom="O 0 0 0; H 0 0 2", unit="bohr", charge=1, spin=2, verbose=0)
    assert point["e_casci"] == pytest.approx(scf.ROHF(mol).kernel(), abs=1e-7)
    assert point["irrep"] == "A"
    assert json_of("run", job, "--restart")["points"][1]["energy"] == point["energy"]
    command("export", "job.h5", "--point", 2, "--fcidump", "out")
    assert re.search(r"NELEC= *8, *MS2= *2", Path("out").read_text())


@pytest.mark.parametrize(
    ("geometry", "keys", "message"),
    [
        (SAME["Psi4"], {"units": "angstrom"}, "units as bohr, but the job has angstrom"),
        ("1 2\n" + WATER, {"charge": 0}, "charge as 1, but the job has 0"),
        ("0 1\n" + WATER, {"state": "triplet"}, "multiplicity as 1, but the job has 3"),
        ("0 1\n" + WATER, {"state": {"ms2": 2}}, "no component"),
        (WATER + "\nnosym", {"symmetry": "C2v"}, "symmetry as C1, but the job has C2v"),
        ("angstrom\n" + SAME["Psi4"], {}, "an earlier one as angstrom"),
        (WATER + "\nsymmetry c3v", {}, "not an Abelian"),
        (WATER + "\nunits nm", {}, "not a unit"),
        (WATER + "\nbasis=vdz", {}, "as a key of the job"),
        (WATER + "\n*CFOUR(CALC=CCSD,UNITS=BOHR)", {}, "another program's keywords"),
        (WATER.replace("O", "O(Znuc=7.5)"), {}, "'Znuc=7.5' of O is not supported"),
        (WATER.replace("O", "Q") + "\nQ 1 1 2 90 3 90", {}, "nor a dummy"),
        (NAMED + "D = 96 pm\nW = 104.5", {}, "only a unit may follow"),
        (NAMED + "D = 0.96\nW = 104.5 bohr", {}, "uses it as an angle"),
        (SAME["other units"], {"scan": {"D": [1.8, 1.9]}}, "under 'scan' would have the unit"),
        ("O 0 0.1 0.2 -0.8\nH 0.5 0.5 0.5", {}, "four numbers"),
        (SAME["Gaussian's isotope"], {"vibrations": True}, "H has the mass 2, but 'vibrations'"),
        ("H; D 1 0.74", {"vibrations": True}, "H has the mass 2,"),
        ("13C; O 1 1.1", {"vibrations": True}, "C has the mass 13,"),
        ("C@12.011; O 1 1.1", {"vibrations": True}, "C has the mass 12.011"),
    ],
)
def test_contradictions_and_refusals(geometry, keys, message):
    with pytest.raises(InputError, match=message):
        load(geometry, **keys)


def test_a_contradiction_names_its_line():
    Path("job.yaml").write_text("charge: 1\ngeometry: |\n  0 1\n  He\nbasis: 6-31g\ncas: [0, 0]")
    assert "job.yaml, line 3" in command("check", "job.yaml", code=2).stderr


@pytest.mark.parametrize(
    ("geometry", "keys", "warning"),
    [
        (SAME["CFOUR"], {}, "add 'optimize: true'"),
        (SAME["CFOUR"], {"optimize": True}, None),
        (SAME["CFOUR"].replace("W*", "W"), {"optimize": True}, "marks W as fixed"),
        (NAMED + "Variables:\nW 104\nConstants:\nD 1", {"optimize": True}, "marks D as fixed"),
        (SAME["Gaussian's flags"], {"optimize": True}, "marks atom 1 as fixed"),
        (SAME["Molpro"], {"units": "bohr"}, "gives d in angstrom"),
        (SAME["Molpro"], {}, None),
        ("0 1\n" + SAME["Psi4"], {"units": "bohr", "charge": 0, "state": "singlet"}, None),
        ("C(Iso=12); O@15.9949 1 1.1", {"vibrations": True}, None),
    ],
)
def test_warnings(geometry, keys, warning):
    assert [warning in each for each in load(geometry, **keys).warnings] == [True] * bool(warning)

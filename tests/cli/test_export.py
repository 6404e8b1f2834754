"""Files for other programs, and result files that other programs have open."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from pyscf import symm
from pyscf.tools import fcidump, molden

import bivarmrcc
from tests.support import command, json_of, write_job


@pytest.mark.parametrize("group", ["D2h", "C2v", "C2h", "D2", "Cs", "Ci", "C2", "C1"])
def test_orbsym_has_molpros_numbers(group):
    job = write_job(
        geometry="H 0 0 0; H 0 0 0.8",
        basis="H S\n0.4 1\nH D\n1 1\n",
        symmetry=group,
        orbitals="scf",
        cas=[0, 0],
    )
    names = [each["irrep"] for each in json_of("check", job)["orbitals"]]
    command("export", job, "--fcidump", "out")
    expected = [fcidump.ORBSYM_MAP[group][symm.irrep_name2id(group, name)] for name in names]
    assert fcidump.read("out", verbose=False)["ORBSYM"] == expected
    assert len(set(expected)) == len(fcidump.ORBSYM_MAP[group])


@pytest.mark.parametrize(
    ("state", "isym"),
    [
        ({"multiplicity": 3, "irrep": "B1"}, 2),
        ({"irrep": "A2"}, 4),
        ({"irrep": "A1", "root": 1}, 1),
    ],
)
def test_the_printed_keys_repeat_the_job(state, isym):
    keys = {"frozen": 2, "cas": [4, 4], "orbitals": "scf", "state": state, "properties": []}
    water = "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"
    values = json_of("run", write_job(geometry=water, basis="sto-3g", **keys))
    lines = command("export", "job.h5", "--fcidump", "out").stdout.splitlines()
    printed = yaml.safe_load("\n".join(line.partition("  ")[2] for line in lines))
    assert fcidump.read("out", verbose=False)["ISYM"] == isym
    again = bivarmrcc.run({"fcidump": "out", "properties": []} | printed)
    assert again.energy == pytest.approx(values["energy"], abs=1e-7)


@pytest.mark.parametrize(("shell", "warned"), [("G", False), ("H", True)])
def test_functions_beyond_moldens_format_earn_a_warning(shell, warned):
    job = write_job(geometry="He", basis=f"He S\n1 1\nHe {shell}\n1 1\n", cas=[0, 0])
    message = command("export", job, "--molden", "out", "--orbitals", "all").stderr
    assert ("11 h and higher functions are left out" in message) == warned


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_a_result_loads_while_h5py_has_it_open(mode):
    job = {"geometry": "H 0 0 0; H 0 0 0.74", "basis": "sto-3g", "cas": [2, 2]}
    energy = bivarmrcc.run(job, output="h2.h5").energy
    with h5py.File("h2.h5", mode):
        assert bivarmrcc.load("h2.h5").energy == energy


def test_a_molden_file_names_the_element_that_has_a_core_potential():
    job = write_job(geometry="Na 0 0 0; H 0 0 1.9", basis="lanl2dz", cas=[0, 0])
    command("export", job, "--molden", "out", "--orbitals", "all")
    sections = dict(part.split("]") for part in Path("out").read_text().split("[")[1:])
    atoms = [line.split()[:3] for line in sections["Atoms"].splitlines()[1:]]
    assert atoms == [["Na", "1", "11"], ["H", "2", "1"]]
    assert sections["Pseudo"].split() == ["Na", "1", "1"]
    mol, _, orbitals, *_ = molden.load("out")
    assert mol.ecp == {"Na1": [10, []]}
    assert orbitals.T @ mol.intor("int1e_ovlp") @ orbitals == pytest.approx(
        np.eye(mol.nao), abs=1e-8
    )

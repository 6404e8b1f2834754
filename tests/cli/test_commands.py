"""The commands beside `run`."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from matplotlib.image import imread
from pyscf import fci
from pyscf.tools import fcidump, molden

import bivarmrcc
from bivarmrcc._output import hdf5
from bivarmrcc._output.plot import figure_of
from bivarmrcc._slurm.options import minutes_of
from tests.support import ROOT, WATER, command, json_of, write_job

JOB = {"geometry": WATER, "units": "bohr", "basis": "sto-3g", "frozen": 1, "cas": [4, 4]}
CURVE = {
    "geometry": "H 0 0 0\nH 0 0 r",
    "basis": "6-31g",
    "cas": [2, 2],
    "scan": {"r": {"start": 0.6, "stop": 1.3, "points": 8}},
}


def test_the_example_gives_the_reference_energy_and_every_json_key():
    values = json_of("run", ROOT / "inputs" / "beh2.yaml")
    assert values["energy"] == pytest.approx(-15.621892156, abs=1e-7)
    always = "energy e_casci converged iterations engine n_amplitudes s2 dipole e_fci"
    assert {*always.split(), "density_error", "density_error_trace", "dipole_error"} <= set(values)
    assert json_of("show", "beh2.h5") == values
    assert f"{values['energy']:.10f}" in command("show", "beh2.h5").stdout
    assert command("show", "beh2.h5", "--job").stdout == (ROOT / "inputs" / "beh2.yaml").read_text()


def test_check_describes_the_job_and_writes_nothing():
    plan = json_of("check", write_job(**JOB))
    assert [each["role"] for each in plan["orbitals"]].count("active") == 4
    assert sum(each["occupation"] for each in plan["orbitals"]) == pytest.approx(10)
    assert not Path("job.h5").exists() and "Memory estimate" in command("check", "job.yaml").stdout
    result = json_of("run", "job.yaml")
    assert (plan["engine"], plan["n_amplitudes"]) == (result["engine"], result["n_amplitudes"])


def test_init_writes_a_job_that_runs_and_overwrites_nothing():
    command("init", "first.yaml")
    assert json_of("check", "first.yaml")["n_amplitudes"] > 1000
    assert "exists already" in command("init", "first.yaml", code=2).stderr


def test_molden_files_hold_the_active_and_the_natural_orbitals():
    values = json_of("run", write_job(**JOB))
    command("export", "job.h5", "--molden", "active.molden")
    command("export", "job.h5", "--molden", "natural.molden", "--orbitals", "natural")
    assert molden.load("active.molden")[2].shape == (7, 4)
    mol, _, orbitals, occupations, *_ = molden.load("natural.molden")
    assert np.abs(orbitals.T @ mol.intor("int1e_ovlp") @ orbitals - np.eye(7)).max() < 1e-8
    electronic = np.tensordot(mol.intor("int1e_r"), (orbitals * occupations) @ orbitals.T)
    assert (
        np.abs(mol.atom_charges() @ mol.atom_coords() - electronic - values["dipole"]).max() < 1e-4
    )


@pytest.mark.parametrize("source", ["job.yaml", "job.h5"])
def test_an_exported_fcidump_gives_the_same_result(source):
    values = json_of("run", write_job(**JOB, compare_fci=True))
    advice = command("export", source, "--fcidump", "water.fcidump").stdout
    cas = yaml.safe_load(advice.partition("cas:")[2])
    dipoles = [f"water.dipole_{axis}" for axis in "xyz"]
    again = bivarmrcc.run({"fcidump": "water.fcidump", "dipole_files": dipoles, "cas": cas})
    assert again.energy == pytest.approx(values["energy"], abs=1e-8)
    assert again.dipole == pytest.approx(values["dipole"], abs=1e-6)
    read = fcidump.read("water.fcidump", verbose=False)
    exact = fci.direct_spin1.kernel(read["H1"], read["H2"], 6, read["NELEC"], ecore=read["ECORE"])[
        0
    ]
    assert exact == pytest.approx(values["e_fci"], abs=1e-8)


def test_a_point_of_a_scan_is_shown_and_exported():
    third = json_of("run", write_job(**CURVE))["points"][2]
    assert json_of("show", "job.h5", "--point", 3) == third
    assert "--point" in command("export", "job.h5", "--fcidump", "out", code=2).stderr
    for source in ("job.h5", "job.yaml"):
        command("export", source, "--point", 3, "--fcidump", "out")
        assert bivarmrcc.run({"fcidump": "out", "cas": [2, 2]}).energy == pytest.approx(
            third["energy"]
        )


def test_plots_show_the_results():
    values = json_of("run", write_job(**CURVE, compare_fci=True, title=r"$\oops$"))
    spectrum = json_of("run", write_job("one.yaml", **JOB, excited_states=3))
    curve, errors, _ = figure_of([hdf5.read(Path("job.h5"))], []).axes
    assert list(curve.lines[0].get_ydata()) == [point["energy"] for point in values["points"]]
    assert np.abs(errors.lines[0].get_ydata()).max() < 1e-5
    sticks = figure_of([hdf5.read(Path("one.h5"))], ["spectrum"]).axes[0].lines[1]
    assert sticks.get_xdata() == pytest.approx(27.2114 * np.array(spectrum["excitation_energies"]))
    command("plot", "job.h5", "one.h5")
    assert imread("job.png").shape[1] > 2000
    assert "needs a scan" in command("plot", "one.h5", "--kind", "curve", code=2).stderr
    assert "not a result file" in command("plot", "job.yaml", code=2).stderr


def test_submit_sizes_and_quotes_its_script(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda _: None)  # a real cluster has limits of its own
    name = write_job(
        "it's $(touch evaluated) a job.yaml", **JOB, slurm={"account": "a b", "time": "2 h"}
    )
    script = command("submit", name, "--print", "--cpus", 3).stdout
    for line in ('--account="a b"', "--time=2:00:00", "--cpus-per-task=3", "--requeue"):
        assert f"#SBATCH {line}\n" in script
    assert 200 < int(re.search(r"--mem=(\d+)M", script)[1]) < 1000
    subprocess.run(["bash"], input=script, text=True, check=True, stdout=subprocess.DEVNULL)
    assert (
        bivarmrcc.load(Path(name).with_suffix(".h5")).converged and not Path("evaluated").exists()
    )


def test_submit_makes_an_array_of_a_scan():
    script = command("submit", write_job(**CURVE), "--print").stdout
    assert "--array=1-2" in script and script.index("--orbitals-only") < script.index("--part")
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_slurm_times():
    limits = ["90", "90:30", "1:30:00", "1-2", "1-2:30", "0-0:0:61"]
    assert list(map(minutes_of, limits)) == [90, 91, 90, 1560, 1590, 2]


def test_the_tutorial_runs_and_prints_what_it_says():
    text = (ROOT / "docs" / "tutorial.md").read_text()
    output = ""
    for kind, block in re.findall(r"(?ms)^```(\w+)\n(.*?)^```", text):
        if kind == "yaml":
            Path(block.split()[1]).write_text(block)
        elif kind == "sh":
            output = "".join(command(*shlex.split(line)[1:]).stdout for line in block.splitlines())
        elif kind == "python":
            Path("snippet.py").write_text(block)
            output = subprocess.check_output([sys.executable, "snippet.py"], text=True)
        else:
            assert all(
                " ".join(line.split()) in " ".join(output.split()) for line in block.splitlines()
            ), output
    assert Path("curve.png").exists()

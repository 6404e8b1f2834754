"""Scans: carrying, failures, restarts, parts, and points of the paper's curves."""

import csv
import io
import shutil
from pathlib import Path

import numpy as np
import pytest

import bivarmrcc
from benchmarks.common import INPUTS, job_keys
from benchmarks.paper.report import rows_of
from tests.support import REFERENCE, command, json_of, write_job

LIH = {
    "geometry": "Li 0 0 0\nH 0 0 2*r - 1",
    "basis": "sto-3g",
    "cas": {"electrons": 2, "irreps": {"A1": 2}},
    "compare_fci": True,
    "scan": {"r": {"start": 1.2, "stop": 1.7, "step": 0.1}},
}


def energies(values):
    return [point["energy"] for point in values["points"]]


def test_a_scan_gives_its_single_points_in_every_format():
    result = command("run", write_job(**LIH), "--json")
    values = bivarmrcc.load("job.h5").to_dict()
    single = bivarmrcc.run(LIH | {"geometry": "Li 0 0 0\nH 0 0 2.4", "scan": None})
    last = values["points"][-1]
    assert last["parameters"] == {"r": 1.7} and last["energy"] == pytest.approx(
        single.energy, abs=1e-8
    )
    assert (
        result.stderr.count("amplitudes of the point before") == 5 and "\x1b" not in result.stderr
    )
    assert last["iterations"] <= single.iterations
    with open("job.csv") as stream:
        assert [float(row["energy"]) for row in csv.DictReader(stream)] == energies(values)
    errors = np.array([point["energy"] - point["e_fci"] for point in values["points"]])
    expected = {"mad": abs(errors).mean(), "max": abs(errors).max(), "std": errors.std(ddof=1)}
    assert values["statistics"] == pytest.approx(expected | {"npe": np.ptp(errors), "n_points": 6})
    assert sorted(path.name for path in Path().iterdir()) == ["job.csv", "job.h5", "job.yaml"]


def test_a_terminal_gets_a_progress_bar(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    bivarmrcc.run(LIH | {"scan": {"r": [1.2, 1.3]}}, log=(screen := Terminal()))
    assert "2/2" in screen.getvalue() and "ket res." not in screen.getvalue()


def test_a_failed_point_is_marked_and_a_restart_does_only_that_one():
    job = write_job("=job.yaml", fcidump="at{x}.fcidump", cas=[2, 2], scan={"x": [1, 2, 3]})
    for name in ("at1.fcidump", "at3.0.fcidump"):
        shutil.copy(REFERENCE / "h8_0.1.fcidump", name)
    values = json_of("run", job, code=3)
    assert [point["status"] for point in values["points"]] == ["converged", "failed", "converged"]
    assert values["points"][1]["energy"] is None and not values["converged"]
    with open("=job.csv") as stream:
        failed = list(csv.DictReader(stream))[1]
    assert failed["energy"] == "" and failed["error"].startswith("'=job.yaml, line 1")
    shutil.copy("at1.fcidump", "at2.fcidump")
    log = command("run", job, "--restart").stdout
    assert log.count("holds this already") == 2 and bivarmrcc.load("=job.h5").converged
    assert not list(Path().glob("*bak*"))


def test_a_scan_can_grow_and_keeps_what_it_drops():
    command("run", write_job(**LIH | {"scan": {"r": [1.2, 1.4]}}))
    log = command("run", write_job(**LIH | {"scan": {"r": [1.2, 1.3, 1.4]}}), "--restart").stdout
    assert log.count("holds this already") == 2 and not Path("job.bak1.h5").exists()
    command("run", write_job(**LIH | {"scan": {"r": [1.3]}}), "--restart")
    assert len(bivarmrcc.load("job.bak1.h5").points) == 3
    message = command("run", write_job(**LIH | {"basis": "3-21g"}), "--restart", code=2).stderr
    assert "another Hamiltonian" in message and len(bivarmrcc.load("job.h5").points) == 1


def test_an_error_of_the_whole_job_ends_the_scan_at_once():
    message = command("run", write_job(**LIH | {"state": "quintet"}), code=2).stderr
    assert "state.multiplicity" in message and not Path("job.h5").exists()


def test_parts_give_the_serial_curve_and_collect_names_what_is_missing():
    job = write_job(**LIH)
    serial = json_of("run", job, "--output", "serial.h5")
    assert "--orbitals-only" in command("run", job, "--part", 2, 3, code=2).stderr
    command("run", job, "--orbitals-only")
    for part in (3, 1):
        command("run", job, "--part", part, 3)
    assert "Missing: r = 1.4; r = 1.5" in command("collect", job, code=3).stdout
    command("run", job, "--part", 2, 3)
    assert energies(json_of("collect", job)) == pytest.approx(energies(serial), abs=1e-9)
    assert not Path("job.points").exists()


def test_one_symmetry_serves_the_whole_scan():
    bent = "Be 0 0 0\nH 0 2.5 x\nH 0 -2.5 x"
    scan = bivarmrcc.run(
        {"geometry": bent, "basis": "sto-3g", "cas": [0, 0], "scan": {"x": [0, 0.2]}}
    )
    assert [point.to_dict()["irrep"] for point in scan.points] == ["A1", "A1"]


def test_a_jump_is_reported():
    notes = bivarmrcc.run(LIH | {"orbitals": "scf", "scan": {"r": [1.2, 8.0]}}).to_dict()["notes"]
    assert any("From r = 1.2 to r = 8" in note for note in notes)


CROSSING = {"x": [2.825, 2.75], "occupation": {"A1": 4, "B1": 2}}


@pytest.mark.parametrize(
    ("job", "scan", "row"),
    [
        ("beh2-sd", CROSSING, "beh2 1A1 1A1 2/2 mrcc SD"),
        ("beh2-fois", CROSSING, "beh2 1A1 1A1 2/2 mrcc FOIS"),
        ("beh2-mrecc-weighted", CROSSING, "beh2 1A1 1A1 2/2 mrecc FOIS-weighted"),
        ("beh2-cas46", CROSSING, "beh2 1A1 1A1 4/6 mrcc SD"),
        ("beh2-triplet", CROSSING, "beh2 3B1 3B1 2/2 mrcc FOIS"),
        ("beh2-orbitals-average-weighted", CROSSING, "beh2 1A1 1A1+3B1 2/2 mrcc FOIS-weighted"),
        ("hf-fois", {"r": [2.0, 2.5]}, "hf 1A1 1A1 2/2 mrcc FOIS"),
    ],
)
def test_points_of_the_papers_curves(job, scan, row):
    expected = {
        float(each["x"]): each
        for each in rows_of("independent.csv")
        if list(each.values())[:6] == row.split()
    }
    result = bivarmrcc.run(job_keys(INPUTS / "paper" / f"{job}.yaml") | {"scan": scan})
    assert result.converged
    for point in result.points:
        theirs = expected[next(iter(point.parameters.values()))]
        assert point.e_fci == pytest.approx(float(theirs["e_fci"]), abs=1e-6)
        error = 1000 * (point.energy - point.e_fci)
        assert error == pytest.approx(
            float(theirs["error_mEh"]), abs=0.03 if "4/6" in row else 0.005
        )
    if job == "beh2-fois":
        assert "reference changes from 02 to 20" in result.to_dict()["notes"][0]


def test_the_papers_h8():
    single, multi = bivarmrcc.run(INPUTS / "paper" / "h8-casccsd.yaml").points
    found = [single.energy, single.e_fci, multi.energy, multi.e_fci]
    assert found == pytest.approx([-4.352472, -4.352990, -4.203725, -4.204803], abs=5e-6)

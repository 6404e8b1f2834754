"""Minima, transition states, constraints and relaxed scans; and what is refused."""

import csv
import logging
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import bivarmrcc
from tests.optimize.jobs import H3_CATION, MINIMAL, distance, fci_energy, hydrogens
from tests.support import BEH2, command, json_of, write_job


def isosceles(side, base):
    return [(0, 0, np.sqrt(side**2 - base**2 / 4)), (0, base / 2, 0), (0, -base / 2, 0)]


def lowest(energy):
    return minimize_scalar(energy, bounds=(1.5, 2.2), options={"xatol": 1e-4})


def test_a_minimum_and_its_files(caplog):
    exact = lowest(lambda r: fci_energy(hydrogens(isosceles(r, r), charge=1)))
    with caplog.at_level(logging.DEBUG, logger="geometric.nifty"):
        values = json_of("run", write_job(**H3_CATION, optimize=True, excited_states=1))
    geometry, steps = np.array(values["geometry"]), values["optimization"]["steps"]
    assert values["energy"] == pytest.approx(exact.fun, abs=1e-7)
    assert [distance(geometry, 1, 2), distance(geometry, 2, 3)] == pytest.approx(
        [exact.x] * 2, abs=1e-3
    )
    assert geometry[1] == pytest.approx(geometry[2] * [1, -1, 1], abs=1e-14)
    assert np.abs(values["gradient"]).max() < 4.5e-4 and len(values["excitation_energies"]) == 1

    assert not [each for each in caplog.records if each.name.startswith("geometric")]
    assert {path.name for path in Path().iterdir()} == {
        "job.yaml",
        "job.h5",
        "job.opt.xyz",
        "job.path.xyz",
    }
    assert Path("job.path.xyz").read_text().count("Step") == len(steps)
    again = bivarmrcc.run(H3_CATION | {"geometry": "job.opt.xyz", "units": "angstrom"})
    assert again.energy == pytest.approx(values["energy"], abs=1e-9)
    assert "60.0" in command("show", "job.h5").stdout
    command("plot", "job.h5", "--kind", "optimization")
    command("export", "job.h5", "--fcidump", "last.fcidump")
    assert bivarmrcc.run({"fcidump": "last.fcidump", "cas": [0, 0]}).energy == pytest.approx(
        again.energy
    )

    write_job(**H3_CATION | {"geometry": "job.opt.xyz", "optimize": True})
    assert "this run would replace" in command("run", "job.yaml", code=2).stderr


def test_a_transition_state_is_the_same_with_and_without_symmetry_holding_it():
    exact = lowest(lambda r: fci_energy(hydrogens([(0, 0, z) for z in (0, r, -r)], spin=1)))
    for ends in ("H 0 0 1.72; H 0 0 -1.83", "H 0 0 1.76; H 0 0 -1.76"):
        job = MINIMAL | {"geometry": f"H 0 0 0; {ends}", "cas": [3, 3]}
        result = bivarmrcc.run(job | {"optimize": {"transition_state": True}})
        assert result.converged and result.energy == pytest.approx(exact.fun, abs=1e-7)
        lengths = [distance(result.geometry, 1, end) for end in (2, 3)]
        assert lengths == pytest.approx([exact.x] * 2, abs=1e-3)


def test_a_constraint_lowers_the_symmetry_and_a_relaxed_scan_holds_its_coordinate():
    exact = lowest(lambda r: fci_energy(hydrogens(isosceles(r, 2.1), charge=1)))
    held = {"constraints": [{"distance": [1, 2], "value": 2.1}]}
    result = bivarmrcc.run(H3_CATION | {"optimize": held})
    assert result.converged and result.energy == pytest.approx(exact.fun, abs=1e-7)
    assert distance(result.geometry, 1, 2) == pytest.approx(2.1, abs=1e-6)

    scan = {"geometry": "H; H 1 r; H 1 1.8 2 55", "scan": {"r": [2.0, 2.1]}}
    job = write_job(**H3_CATION | scan, optimize={"constraints": "distance 1 2"})
    assert json_of("run", job)["points"][1]["energy"] == pytest.approx(exact.fun, abs=1e-7)
    assert Path("job.opt.xyz").read_text().count("Optimised at r =") == 2
    row = next(csv.DictReader(Path("job.csv").read_text().splitlines()))
    assert int(row["steps"]) > 1 and "gradient_3_z" in row


def test_a_lost_state_stops_the_path_at_its_last_good_step():
    """The upper state of H3 falls towards its intersection with the lower, and steps across."""
    keys = {"geometry": "H 0 0 0; H 0 0.1 1.0; H 0 0.95 0.4", "basis": "sto-3g", "cas": [3, 3]}
    job = write_job(**keys, state={"root": 1}, symmetry="C1", optimize=True)
    values = json_of("run", job, code=3)
    assert (
        values["status"] == "failed"
        and "step 2" in values["error"]
        and "is lost" in values["error"]
    )
    assert len(values["optimization"]["steps"]) == 1 and not Path("job.opt.xyz").exists()
    assert "is lost" in command("show", "job.h5").stdout


def test_a_warning_of_an_earlier_step_reaches_the_result():
    """The σu difference of two nearly equal functions is left out as the bond shortens."""
    basis = "".join(f"H S\n{exponent} 1.0\n" for exponent in (1.2, 0.2, 0.2003))
    job = MINIMAL | {"geometry": "H 0 0 0; H 0 0 1.8", "basis": basis, "cas": [2, 2]}
    values = json_of("run", write_job(**job, optimize=True))
    (warning,) = (each for each in values["warnings"] if "energy may step" in each)
    assert warning.startswith("At step") and warning in bivarmrcc.load("job.h5").warnings
    assert not any("symmetry" in each for each in values["warnings"])


def test_an_xyz_file_hides_its_ghosts_from_viewers_and_not_from_the_next_job():
    job = MINIMAL | {"geometry": "H 0 0 0.7; ghost-He 0 0 3; H 0 0 -0.7", "cas": [0, 0]}
    result = bivarmrcc.run(job | {"optimize": {"thresholds": "loose"}}, output="job.h5")
    count, _, *rows = Path("job.opt.xyz").read_text().splitlines()
    assert count == "2" and [row.split()[0] for row in rows] == ["H", "H"]
    keys = {"geometry": "job.opt.xyz", "units": "angstrom", "properties": ["gradient"]}
    again = bivarmrcc.run(job | keys)
    assert again.energy == pytest.approx(result.energy, abs=1e-9)
    assert again.gradient == pytest.approx(result.gradient, abs=1e-6)


def held(*constraints):
    return {"optimize": {"constraints": list(constraints)}}


LINE = {"geometry": "H 0 0 0; H 0 0 1.8; H 0 0 -1.8"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"optimize": "ts"}, "transition_state: true"),
        ({"optimize": {"thresholds": "tihgt"}}, "tight"),
        ({"transition_state": True}, "indented under 'optimize'"),
        (held("distanse 1 2"), "distance"),
        (held("distance 1 1"), "2 different atoms"),
        (held("angle 1 2 3 181"), "between 1 and 180"),
        (held("distance 1 2 -1"), "positive"),
        (held("position 0"), "from 1"),
        (held("distance 1 4"), "no atom 4"),
        (held("distance 1 2", "bond 2 1 1.5"), "twice"),
        (held("angle 2 1 3 120") | LINE, "on a line"),
        (held("distance 1 2") | {"symmetry": "C2v"}, "'symmetry: Cs'"),
        ({"optimize": {"transition_state": True, "constraints": ["distance 1 2"]}}, "beside"),
        ({"optimize": True, "scan": {"r": [1, 2]}}, "Hold the scanned"),
        ({"vibrations": True, "scan": {"r": [1, 2]}}, "beside 'scan'"),
        ({"vibrations": True, "geometry": "Li 0 0 0; ghost-H 0 0 2"}, "two atoms"),
    ],
)
def test_bad_jobs_are_refused_with_their_line(keys, message):
    error = command("check", write_job(**H3_CATION | keys), code=2).stderr
    assert message in error and "job.yaml, line" in error


@pytest.mark.parametrize(
    "keys", [{"optimize": True}, {"vibrations": True}, {"properties": ["gradient"]}]
)
def test_an_fcidump_has_no_atoms_to_move(keys):
    error = command("run", write_job(**BEH2 | keys), code=2).stderr
    assert f"key '{next(iter(keys))}'" in error and "FCIDUMP does not hold" in error

"""A job with `states`, against the jobs of its states alone and against FCI."""

import csv
from pathlib import Path

import numpy as np
import pytest
from pyscf import fci, gto, scf

import bivarmrcc
from bivarmrcc._orbitals import from_geometry
from bivarmrcc._orbitals.prepare import Selection
from bivarmrcc._states import walk
from tests.support import BEH2, ROOT, command, json_of, write_job

NH = {"geometry": "N 0 0 0; H 0 0 1.04", "basis": "sto-3g", "frozen": 1, "cas": [2, 2]}
NH_STATES = [
    {"name": "X", "multiplicity": 3, "irrep": "A2"},
    {"name": "a", "multiplicity": 1, "irrep": "A2"},
    {"name": "a'", "multiplicity": 1, "irrep": "A1"},
    {"name": "b", "multiplicity": 1, "irrep": "A1", "root": 1},
]
OH = {"geometry": "O 0 0 0; H 0 0 1", "basis": "sto-3g", "frozen": 1, "cas": [3, 2]}
H2 = {"geometry": "H 0 0 0; H 0 0 0.9", "basis": "6-31g", "cas": [2, 2]}


def unnamed(states):
    return [{key: x for key, x in state.items() if key != "name"} for state in states]


def rows_of(name):
    with Path(name).open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def counting(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or original(*a, **k))
    return calls


def test_shared_orbitals_give_the_single_jobs_with_one_set_of_integrals(monkeypatch):
    keys, states = NH | {"triples": True}, unnamed(NH_STATES)
    alone = [bivarmrcc.run(keys | {"state": x, "orbitals": {"states": states}}) for x in states]
    atomic = counting(monkeypatch, from_geometry, "shell_integrals")
    transformed = counting(monkeypatch, Selection, "hamiltonian")
    result = json_of("run", write_job(**keys, states=NH_STATES))
    assert len(atomic) == len(transformed) == 1
    found, energies = result["states"], np.array([each.energy for each in alone])
    assert [each["energy"] for each in found] == pytest.approx(energies, abs=2e-7)
    assert [each["gap"] for each in found] == pytest.approx(energies - energies[0], abs=2e-7)
    assert result["energy"] == found[0]["energy"] and result["converged"]
    assert [each["term"] for each in found] == ["³Σ⁻", "¹Δ", "¹Δ", "¹Σ⁺"]
    assert found[0]["configuration"] == "1b1¹ 1b2¹ (100%)"
    (term,) = result["terms"]
    assert term["states"] == ["a", "a'"]
    assert term["spread"] == pytest.approx(abs(energies[1] - energies[2]), abs=2e-7)

    assert json_of("show", "job.h5") == result == bivarmrcc.load("job.h5").to_dict()
    gap = found[3]["gap"]
    shown = command("show", "job.h5").stdout
    for text in (f"{27.211386 * gap:.4f}", f"{627.50947 * gap:.2f}", f"{219474.63 * gap:.0f}"):
        assert text in shown
    assert json_of("show", "job.h5", "--state", "b")["energy"] == found[3]["energy"]
    assert [float(row["gap"]) for row in rows_of("job.csv")] == [each["gap"] for each in found]
    command("plot", "job.h5", "--kind", "levels", "-o", "levels.svg")
    assert "¹Δ" in Path("levels.svg").read_text()
    for source in ("job.h5", "job.yaml"):
        exported = command("export", source, "--state", "b", "--fcidump", "b.fcidump")
        assert "state: {multiplicity: 1, irrep: 1, root: 1}" in exported.stdout


def test_own_orbitals_give_the_single_jobs():
    states = [{"multiplicity": 1}, {"multiplicity": 3}]
    for keys in (NH, NH | {"cas": [0, 0]}):
        result = bivarmrcc.run(keys | {"states": states, "orbitals": {"shared": False}})
        alone = [bivarmrcc.run(keys | {"state": state}).energy for state in states]
        assert [each.energy for each in result.states] == pytest.approx(alone, abs=1e-7)


@pytest.mark.parametrize("keys", [{}, {"method": "fci"}, {"integrals": "cholesky"}])
def test_counted_states_of_two_electrons_are_those_of_fci(keys):
    result = bivarmrcc.run(H2 | keys | {"states": {"triplets": 1, "singlets": 2}})
    solver = fci.FCI(
        scf.RHF(gto.M(atom=H2["geometry"], basis="6-31g", verbose=0)).run(), singlet=False
    )
    exact = solver.kernel(nroots=3)[0]
    assert [each.name for each in result.states] == ["S0", "T1", "S1"]
    assert [each.gap for each in result.states] == pytest.approx(exact - exact[0], abs=1e-6)
    assert [each.term for each in result.states] == ["¹Σg⁺", "³Σu⁺", "¹Σu⁺"]
    assert result.states[1].lifetime is None and 1e-10 < result.states[2].lifetime < 1e-8


def test_lists_serve_an_fcidump_and_fci_without_a_model_space():
    states = [{"name": "S", "multiplicity": 1}, {"name": "T", "multiplicity": 3}]
    for keys in (BEH2, H2 | {"cas": None, "method": "fci"}):
        alone = [bivarmrcc.run(keys | {"state": state}).energy for state in unnamed(states)]
        result = bivarmrcc.run(keys | {"states": states})
        assert [each.energy for each in result.states] == pytest.approx(alone, abs=1e-7)


def test_a_twin_has_the_results_that_solving_it_would_give():
    ion = {"geometry": "H 1 1 0; H 2 1 0; H 1 2 0; H 2 2 0", "charge": 1, "symmetry": "C2v"}
    for keys in (OH, OH | ion | {"frozen": 0, "cas": [1, 2]}):
        keys = keys | {"states": {"doublets": 2}}
        once = bivarmrcc.run(keys).states
        twice = bivarmrcc.run(keys | {"properties": ["dipole", "effective_hamiltonian"]}).states
        assert once[1].iterations == 0 < twice[1].iterations
        assert once[1].to_dict()["equivalent_to"] == "D0"
        assert once[1].energy == pytest.approx(twice[1].energy, abs=1e-7)
        assert once[1].dipole == pytest.approx(twice[1].dipole, abs=1e-5)


def test_curves_keep_to_their_states_through_a_crossing():
    """Two triplets of a rectangle cross at the square. Without labels they are of one irrep."""
    geometry = "H 0 0 0; H 1 0 0; H 0 r 0; H 1 r 0"
    keys = {"geometry": geometry, "basis": "sto-3g", "cas": [4, 4], "symmetry": False}
    job = write_job(**keys, states={"triplets": 2}, scan={"r": [0.9, 0.97, 1.03, 1.1]})
    points = json_of("run", job)["points"]
    roots = [[state["root"] for state in point["states"]] for point in points]
    assert roots == [[0, 1], [0, 1], [0, 2], [0, 2]]
    mole = gto.M(atom=geometry.replace("r", "1.1"), basis="sto-3g", verbose=0)
    exact = fci.FCI(scf.RHF(mole).run()).kernel(nelec=(3, 1), nroots=3)[0][[0, 2]]
    assert [state["energy"] for state in points[-1]["states"]] == pytest.approx(exact, abs=1e-8)
    assert points[-1]["e_casscf"] == pytest.approx(exact.mean(), abs=1e-8)

    rows = rows_of("job.csv")
    assert [(row["r"], row["state"]) for row in rows[1:3]] == [("0.9", "T2"), ("0.97", "T1")]
    result = bivarmrcc.load("job.h5")
    assert result.energies[1] == result.points[1].states[0].energy == points[1]["energy"]
    assert result.points[3].states[1].array("solution/amplitudes/c").size == 16
    assert json_of("show", "job.h5", "--point", 2) == points[1]
    command("plot", "job.h5", "--kind", "curve", "-o", "curves.svg")
    assert "T2" in Path("curves.svg").read_text()
    assert "is followed from root" in command("run", job, "--restart").stdout


def test_each_state_finds_its_own_minimum_and_zero_point_level():
    keys = OH | {"cas": [5, 3], "optimize": True, "vibrations": True}
    states = [{"irrep": "B1"}, {"irrep": "B2"}, {"irrep": "A1"}]
    ground, twin, upper = json_of("run", write_job(**keys, states=states))["states"]
    alone = bivarmrcc.run(keys | {"state": states[2], "orbitals": {"states": states}})
    assert upper["energy"] == pytest.approx(alone.energy, abs=1e-7)
    assert upper["wavenumbers"] == pytest.approx(alone.wavenumbers, abs=0.5)
    assert np.ptp(upper["geometry"]) > np.ptp(ground["geometry"]) + 0.02
    assert (twin["equivalent_to"], twin["zero_point_gap"]) == ("1²B1", 0)
    change = upper["zero_point_energy"] - ground["zero_point_energy"]
    assert upper["zero_point_gap"] == pytest.approx(upper["gap"] + change)
    assert Path("job.opt.xyz").read_text().count("Optimised at state") == 3
    assert not Path("job.points").exists()
    command("export", "job.h5", "--state", 3, "--fcidump", "upper.fcidump")


def test_parts_restarts_and_one_failure(monkeypatch):
    monkeypatch.setenv("PATH", "")  # no cluster is asked for its limits
    job = write_job(**NH, states=NH_STATES)
    assert "4 states in 4 tasks" in command("submit", job, "--print").stdout
    assert "¹Σ⁺" in command("check", job).stdout
    assert "--orbitals-only first" in command("run", job, "--part", 1, 4, code=2).output
    command("run", job, "--orbitals-only")
    command("run", job, "--restart", "--part", 4, 4)
    with monkeypatch.context() as failing:
        failing.setattr(walk, "run_plan", lambda *_, **__: 1 / 0)
        command("run", job, "--restart", "--part", 2, 4, code=3)
    merged = json_of("collect", job, code=3)
    assert [x["status"] for x in merged["states"]] == ["missing", "failed", "missing", "converged"]
    assert [x["gap"] for x in merged["states"]] == [None] * 4 and not merged["converged"]

    short = write_job(**NH, states=NH_STATES, convergence={"max_iterations": 2})
    assert command("run", short, "--restart", code=3).stdout.count("holds this already") == 1
    renamed = [NH_STATES[0] | {"name": "=ground"}, *NH_STATES[1:]]
    found = json_of("run", write_job(**NH, states=renamed), "--restart")["states"]
    assert found[0]["name"] == "=ground" and rows_of("job.csv")[0]["state"] == "'=ground"
    assert found[3]["energy"] == merged["states"][3]["energy"] and found[3]["gap"] > 0

    for keys, key in [
        (NH | {"states": NH_STATES[:3]}, "key 'states': the checkpoint is of another list"),
        (NH | {"states": NH_STATES, "frozen": 0}, "key 'frozen': the checkpoint"),
        (NH, "the checkpoint is of a list of states"),
    ]:
        assert key in command("run", write_job(**keys), "--restart", code=2).output


def test_spin_orbit_levels_are_added_to_a_finished_list():
    keys = {"geometry": "C 0 0 0", "basis": "sto-3g", "cas": [2, 3], "states": {"triplets": 3}}
    assert "levels" not in json_of("run", write_job(**keys))
    levels = json_of("run", write_job(**keys, spin_orbit=True), "--restart")["levels"]
    gaps = np.array([level["gap"] for level in levels])
    assert gaps / gaps[1] == pytest.approx([0] + [1] * 3 + [3] * 5, abs=1e-4)  # Landé's rule
    assert bivarmrcc.load("job.h5").levels == levels
    assert [float(row["gap"]) for row in rows_of("job.levels.csv")] == gaps.tolist()
    part = bivarmrcc.run(keys | {"states": {"triplets": 2}, "spin_orbit": True})
    assert any("only part of the degenerate term ³P" in warning for warning in part.warnings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"states": {"singlets": 4}}, "key 'states': CAS(2,2) holds only 3 states"),
        ({"states": ["singlet", {"multiplicity": 3, "irrep": "Ag"}]}, "holds no state of"),
        ({"states": ["singlet", {"root": 2}], "orbitals": {"shared": False}}, "key 'states.1'"),
        ({"states": ["singlet", {"irrep": "Ag"}]}, "name the same state"),
        ({"states": ["singlet", "doublet"]}, "cannot have multiplicity 2"),
        ({"states": [{"name": "X"}, {"name": "X", "root": 1}]}, "key 'states.1.name'"),
        ({"states": {"singlest": 2}}, "singlets"),
        ({"states": {"multiplicity": 3}}, "takes a list"),
        ({"states": {"singlets": 0}}, "needs from 1"),
        ({"states": ["singlet"], "state": "triplet"}, "replaces 'state'"),
        ({"orbitals": {"shared": False}}, "has no effect without 'states'"),
        ({"spin_orbit": True}, "couples the states of a list"),
        ({"states": ["triplet"], "spin_orbit": True, "optimize": True}, "at one geometry"),
        (
            {"states": ["triplet"], "spin_orbit": True, "orbitals": {"shared": False}},
            "needs shared",
        ),
    ],
)
def test_a_bad_list_is_refused_before_any_state_is_solved(keys, words):
    output = command("run", write_job(**H2 | {"basis": "sto-3g"}, **keys), code=2).output
    assert words in output and "job.yaml, line" in output and "iter " not in output
    assert [path.name for path in Path().iterdir()] == ["job.yaml"]


def test_the_frozen_lists_open_whole():
    point = bivarmrcc.load(ROOT / "tests/data/format-1-states.h5")
    assert point.converged and [each.term for each in point.states] == ["²Π", "²Π", "²Σ⁺"]
    assert [level["omega"] for level in point.levels] == [1.5, 1.5, 0.5, 0.5, 0.5, 0.5]
    assert point.states[2].array("solution/amplitudes/t").size
    curves = bivarmrcc.load(ROOT / "tests/data/format-1-unfinished-curves.h5")
    assert [each.states[1].converged for each in curves.points] == [False, False]
    Path("job.h5").write_bytes((ROOT / "tests/data/format-1-unfinished-curves.h5").read_bytes())
    job = H2 | {"geometry": "H 0 0 0; H 0 0 r", "scan": {"r": [0.9, 1.0]}}
    job |= {"states": ["triplet", "singlet"]}
    resumed = bivarmrcc.run(job, output="job.h5", restart=True)
    for ours, theirs in zip(resumed.points, bivarmrcc.run(job).points, strict=True):
        assert ours.states[1].gap == pytest.approx(theirs.states[1].gap, abs=1e-7)

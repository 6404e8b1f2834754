"""`blend_references`: a curve without a step, whichever way it is walked."""

import numpy as np
import pytest

import bivarmrcc
from bivarmrcc._run.progress import Progress
from tests.support import BEH2, REFERENCE, ROOT, command, json_of, write_job

PATH = {
    "geometry": "Be 0 0 0; H 2.54-0.46*x 0 x; H 0.46*x-2.54 0 x",
    "units": "bohr",
    "basis": str(ROOT / "inputs" / "paper" / "beh2.nw"),
    "symmetry": "C2v",
    "cas": {"electrons": 2, "irreps": {"A1": 1, "B1": 1}},
    "blend_references": True,
}
CROSSING = BEH2 | {"blend_references": True}


def test_beh2_has_no_step():
    scan = {"x": {"start": 2.70, "stop": 2.82, "step": 0.01}}
    job = PATH | {"frozen": 1, "properties": [], "compare_fci": True, "triples": True}
    points = bivarmrcc.run(job | {"scan": scan}).points
    weights = [point.to_dict()["blend"][0]["weight"] for point in points]
    assert weights[0] > 0.9 and weights[-1] < 0.5
    for key in ("e_cc", "energy"):
        errors = [1000 * (getattr(point, key) - point.e_fci) for point in points]
        assert np.abs(np.diff(errors, 2)).max() < 0.05


def test_direction_and_parts_change_nothing():
    places, job = [2.6, 2.76, 2.78, 2.8], PATH | {"properties": []}
    forth = bivarmrcc.run(job | {"scan": {"x": places}})
    back = bivarmrcc.run(job | {"scan": {"x": places[::-1]}})
    assert back.energies[::-1] == pytest.approx(forth.energies, abs=1e-7)
    assert not [note for note in forth.to_dict()["notes"] if "reference" in note]
    write_job(**job, scan={"x": places})
    command("run", "job.yaml", "--orbitals-only")
    for part in (2, 1):
        command("run", "job.yaml", "--restart", "--part", part, 2)
    split = [point["energy"] for point in json_of("collect", "job.yaml")["points"]]
    assert split == pytest.approx(forth.energies, abs=1e-7)


def test_a_scan_that_changes_its_reference_names_the_key():
    job = PATH | {"blend_references": False, "properties": [], "scan": {"x": [2.74, 2.82]}}
    assert "blend_references: true" in " ".join(bivarmrcc.run(job).to_dict()["notes"])


def test_a_square_has_a_flat_top():
    """H4 is cyclobutadiene's π system. The curve is even in d, so any slope at 0 is a cusp."""
    corners = "; ".join(f"H, {x}*(0.6+d), {y}*(0.6-d), 0" for x in (1, -1) for y in (1, -1))
    shifts = [0.0004, 0.0002, 0.0]
    job = {"geometry": corners, "basis": "6-31g", "cas": [2, 2], "properties": []}
    job |= {"scan": {"d": shifts}, "convergence": {"energy": 1e-12, "residual": 1e-9}}
    cusp, flat = (
        np.polyfit(shifts, bivarmrcc.run(job | {"blend_references": blend}).energies, 2)[1]
        for blend in (False, True)
    )
    assert abs(cusp) > 1e-3 and abs(flat) < 0.02 * abs(cusp)


def test_energies_and_expectation_values_are_weighted_means():
    result = bivarmrcc.run(CROSSING | {"triples": True}, output="job.h5")
    parts = result._record.solution.blend
    weights = [part["weight"] for part in result.to_dict()["blend"]]
    alone = bivarmrcc.run(BEH2 | {"triples": True})
    assert len(parts) == 2 and sum(weights) == pytest.approx(1) and weights[0] > weights[1] > 0
    assert parts[0].energy == pytest.approx(alone.energy, abs=1e-8)
    assert abs(parts[1].energy - alone.energy) > 1e-4
    for key in ("energy", "e_cc", "e_triples", "s2"):
        assert getattr(result, key) == pytest.approx(
            np.dot(weights, [getattr(x, key) for x in parts]), abs=1e-12
        )
    density = sum(w * part.density for w, part in zip(weights, parts, strict=True))
    assert result.array("solution/density") == pytest.approx(density)
    assert bivarmrcc.load("job.h5").to_dict() == result.to_dict()


@pytest.mark.parametrize(
    "job",
    [
        PATH | {"geometry": "Be 0 0 0; H 2.08 0 1; H -2.08 0 1"},
        {
            "fcidump": str(REFERENCE / "beh2_2.75_triplet.fcidump"),
            "cas": [2, 2],
            "state": {"multiplicity": 3, "ms2": 0},
        },
    ],
    ids=["far from a crossing", "twins by spin"],
)
def test_one_reference_costs_and_changes_nothing(job):
    plain, blend = (bivarmrcc.run(job | {"blend_references": x}) for x in (False, True))
    assert blend.energy == pytest.approx(plain.energy, abs=1e-12)
    assert blend.iterations == plain.iterations and "blend" not in blend.to_dict()


def test_a_restart_keeps_finished_references_and_adds_triples(monkeypatch):
    whole = json_of("run", write_job(**CROSSING, triples=True), "--output", "whole.h5")
    with monkeypatch.context() as patch:
        patch.setattr(
            Progress, "should_stop", lambda self: bool(self._others) and len(self._history) == 5
        )
        assert not json_of("run", write_job(**CROSSING), code=3)["converged"]
    assert command("run", "job.yaml", "--restart").output.count("ket res.") == 1
    assert "ket res." not in command("run", write_job(**CROSSING, triples=True), "--restart").output
    assert bivarmrcc.load("job.h5").energy == pytest.approx(whole["energy"], abs=1e-7)
    plain = json_of("run", write_job(**BEH2), "--restart")
    assert plain["energy"] == pytest.approx(whole["blend"][0]["e_cc"], abs=1e-7)
    assert "blend" not in plain

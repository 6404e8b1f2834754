"""`method: nevpt2`, `natural_orbitals` and `basis_limit`, as jobs."""

import re
from pathlib import Path

import numpy as np
import pytest
from pyscf import cc, gto, mcscf, mp, mrpt, scf

import bivarmrcc
from bivarmrcc._corrections import stages
from bivarmrcc._input.basis.series import series_of
from bivarmrcc._orbitals import from_geometry
from bivarmrcc._run import checkpoint
from bivarmrcc._run.signals import Interrupted
from tests.support import ROOT, command, json_of, write_job

WATER = {"geometry": "O 0 0 0; H 0 0.76 0.59; H 0 -0.76 0.59", "basis": "6-31g", "frozen": 1}
METHYLENE = {"geometry": "C 0 0 0; H 0 0.9 0.6; H 0 -0.9 0.6", "basis": "6-31g", "cas": [2, 2]}
H2 = {"geometry": "H 0 0 0; H 0 0 0.9", "basis": "cc-pvdz", "cas": [2, 2], "properties": []}
SPINS = ["triplet", "singlet"]


def test_nevpt2_has_the_values_of_an_independent_program():
    job = {"geometry": "O 0 0 0; H 0 1.2 0.9; H 0 -1.2 0.9", "basis": "cc-pvdz", "frozen": 1}
    job |= {"cas": {"electrons": 4, "irreps": {"A1": 2, "B2": 2}}, "method": "nevpt2"}
    found = json_of("run", write_job(**job))
    assert found["energy"] == found["e_second_order"] == pytest.approx(-76.04551358, abs=5e-8)
    assert found["second_order_classes"]["1h1p"] == pytest.approx(-0.03895952, abs=5e-8)
    assert json_of("show", "job.h5") == found


def test_nevpt2_of_an_object_lies_just_below_pyscfs_strongly_contracted_form():
    mole = gto.M(atom=METHYLENE["geometry"], basis="6-31g", spin=2, verbose=0)
    casscf = mcscf.CASSCF(scf.ROHF(mole).run(), 4, 4).run()
    strong = casscf.e_tot + mrpt.NEVPT(casscf).kernel()
    assert 0 < strong - bivarmrcc.MRCC(casscf, method="nevpt2").kernel() < 2e-3


def test_nevpt2_has_a_gradient_by_differences():
    job = H2 | {"basis": "6-31g", "method": "nevpt2"}
    slope = bivarmrcc.run(job | {"properties": ["gradient"]}).gradient[1, 2]
    ends = bivarmrcc.run(job | {"geometry": "H 0 0 0; H 0 0 r", "scan": {"r": [0.899, 0.901]}})
    assert slope == pytest.approx(np.diff(ends.energies)[0] / 0.002 * 0.52917721, abs=1e-5)


@pytest.mark.parametrize("integrals", ["exact", "cholesky"])
def test_an_empty_cas_is_pyscfs_frozen_natural_orbital_ccsd(integrals):
    field = scf.RHF(gto.M(atom=WATER["geometry"], basis="6-31g", verbose=0)).run(conv_tol=1e-12)
    whole = mp.MP2(field, frozen=1).run()
    dropped, orbitals = whole.make_fno(thresh=2e-3)
    parts = (kind(field, dropped, orbitals).run().e_corr for kind in (cc.CCSD, mp.MP2))
    expected = whole.e_tot + np.subtract(*parts)
    job = WATER | {"cas": [0, 0], "natural_orbitals": {"external": 2e-3}, "integrals": integrals}
    found = bivarmrcc.run(job)
    assert found.kept_orbitals == {"inactive": 4, "external": 9 - len(dropped)} and len(dropped) > 1
    assert found.e_second_order == pytest.approx(whole.e_tot, abs=1e-6)
    assert found.energy == pytest.approx(expected, abs=1e-6)
    ours = bivarmrcc.MRCC(field, frozen=1, natural_orbitals={"external": 2e-3}, integrals=integrals)
    assert ours.kernel() == pytest.approx(expected, abs=1e-6)
    assert np.trace(ours.make_rdm1()) == pytest.approx(10)


@pytest.mark.parametrize("shared", [True, False])
def test_states_keep_like_spaces_and_their_gap(shared):
    job = METHYLENE | {"states": SPINS, "orbitals": {"shared": shared}, "properties": []}
    whole, kept = (
        bivarmrcc.run(job | {"natural_orbitals": x}).states for x in (False, {"external": 1e-3})
    )
    assert kept[0].kept_orbitals == kept[1].kept_orbitals
    assert kept[0].kept_orbitals["inactive"] == 2 and kept[0].kept_orbitals["external"] < 8
    assert kept[1].gap == pytest.approx(whole[1].gap, abs=8e-4)
    nothing = {"external": 0, "inactive": 0}
    same = bivarmrcc.run(job | {"natural_orbitals": nothing}).states[1]
    assert (same.energy, same.e_dropped) == pytest.approx((whole[1].energy, 0), abs=1e-7)


def test_a_curve_keeps_its_numbers_and_degenerate_shells():
    job = H2 | {"geometry": "H 0 0 0; H 0 0 r", "natural_orbitals": {"external": 1.5e-4}}
    curve = bivarmrcc.run(job | {"scan": {"r": [0.7, 1.2, 1.8]}}, output="curve.h5")
    alone = bivarmrcc.run(job | {"geometry": "H 0 0 0; H 0 0 1.8"})
    assert [x.kept_orbitals["external"] for x in curve.points] == [3] * 3
    assert alone.kept_orbitals["external"] < 3
    exported = command("export", "curve.h5", "--point", 2, "--fcidump", "kept.fcidump")
    assert "Wrote" in exported.stdout
    inner = bivarmrcc.run({"fcidump": "kept.fcidump", "method": "fci"}).energy
    assert inner + curve.points[1].e_dropped == pytest.approx(curve.energies[1], abs=1e-7)


def limit_of(lower, upper):
    """From NEVPT2 in double and triple zeta, by the formulas of the manual."""
    first, second = (x.e_second_order - x.e_casci for x in (lower, upper))
    ratio = 3 * np.exp(-9 * 2**0.5) / (4 * np.exp(-9 * 3**0.5))
    return (ratio * upper.e_casci - lower.e_casci) / (ratio - 1) + (27 * second - 8 * first) / 19


@pytest.mark.parametrize(
    "keys", [{}, {"states": SPINS}, {"states": SPINS, "orbitals": {"shared": False}}]
)
def test_the_limit_is_that_of_separate_jobs_in_each_basis(keys):
    job = H2 | keys | {"symmetry": "C2v"}
    lower, upper = (
        bivarmrcc.run(job | {"method": "nevpt2", "basis": x}) for x in ("cc-pvdz", "cc-pvtz")
    )
    plain, found = (bivarmrcc.run(job | {"basis_limit": x}) for x in (False, "auto"))
    results = [(x.states or [x])[-1] for x in (lower, upper, plain, found)]
    lower, upper, plain, found = results
    assert found.e_basis == pytest.approx(limit_of(lower, upper) - lower.energy, abs=1e-7)
    assert found.energy == pytest.approx(plain.energy + found.e_basis, abs=1e-8)


def test_each_stage_restarts(monkeypatch):
    job = H2 | {"basis": "6-31g", "natural_orbitals": True, "basis_limit": ["cc-pvdz", "cc-pvtz"]}
    expected, bases, in_larger = bivarmrcc.run(job).energy, [], stages._in_larger

    def stopping(system, *rest):
        bases.append(system.basis["H"])
        if bases == ["cc-pvdz", "cc-pvtz"]:
            raise Interrupted
        return in_larger(system, *rest)

    monkeypatch.setattr(stages, "_in_larger", stopping)
    monkeypatch.setattr(checkpoint, "_WORTH_KEEPING_SECONDS", 0)
    monkeypatch.setattr(checkpoint, "_PAUSE_PER_WRITE", 0)
    assert json_of("run", write_job(**job), code=3)["energy"] is None
    assert json_of("run", "job.yaml", "--restart")["energy"] == pytest.approx(expected, abs=1e-8)
    assert bases == ["cc-pvdz", "cc-pvtz", "cc-pvtz"]

    without = command("run", write_job(**job | {"basis_limit": False}), "--restart").stdout
    assert "These amplitudes have converged already" in without
    assert bivarmrcc.load("job.h5").e_basis is None
    other = write_job(**job | {"natural_orbitals": {"external": 1e-2}})
    assert "key 'natural_orbitals'" in command("run", other, "--restart", code=2).output


def test_a_job_that_is_too_large_is_told_which_thresholds_fit():
    job = {"geometry": "N 0 0 0; N 0 0 1.1", "basis": "cc-pvdz", "frozen": 2, "cas": [6, 6]}
    job |= {"symmetry": False, "orbitals": "scf", "memory": "250 MB", "properties": []}
    assert "'natural_orbitals: true'" in command("check", write_job(**job), code=2).output
    refusal = command("check", write_job(**job, natural_orbitals=True), code=2).output
    advice = re.search(r"external: (\S+), inactive: 0}' .* at most (\d+) external", refusal)
    plan = json_of("check", write_job(**job, natural_orbitals={"external": advice[1]}))
    assert plan["kept_orbitals"]["external"] == int(advice[2]) and plan["memory_bytes"] < 250e6


@pytest.mark.parametrize(
    ("own", "asked", "names"),
    [
        ("cc-pVTZ", ["auto"], ["cc-pvtz", "cc-pvqz"]),
        ("def2-SVP", ["def2-TZVPP"], ["def2-svp", "def2-tzvpp"]),
        ("6-31g", ["aug-cc-pV5Z", "aug-cc-pVQZ"], ["aug-cc-pvqz", "aug-cc-pv5z"]),
        ({"I": "cc-pvdz-pp", "default": "ccpvdz"}, ["auto"], ["I: cc-pvdz-pp", "I: cc-pvtz-pp"]),
    ],
)
def test_series(own, asked, names):
    assert [x.name.partition(",")[0] for x in series_of(own, tuple(asked))] == names


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"basis_limit": "6-311g"}, "is in no series"),
        ({"basis_limit": ["cc-pvtz", "aug-cc-pvqz"]}, "not two sizes of one series"),
        ({"basis_limit": "cc-pvdz"}, "not two sizes of one series"),
        ({"basis": "cc-pvtz", "basis_limit": "cc-pvdz"}, "smaller than the job's basis"),
        ({"basis_limit": "auto", "optimize": True}, "has no gradient"),
        ({"natural_orbitals": True, "properties": ["gradient"]}, "has no gradient"),
        ({"natural_orbitals": True, "compare_fci": True}, "compare_fci"),
        ({"natural_orbitals": "some"}, "write true, or thresholds"),
        ({"method": "nevpt2", "triples": True}, "key 'triples': has no effect"),
        ({"method": "nevpt2", "properties": ["dipole"]}, "Remove dipole"),
        ({"basis_limit": ["cc-pvqz", "cc-pv5z"], "memory": "150 MB"}, "in cc-pv"),
    ],
)
def test_refusals(keys, words):
    assert words in command("run", write_job(**H2 | keys), code=2).output
    assert not Path("job.h5").exists()


def test_the_frozen_result_opens_whole():
    found = bivarmrcc.load(ROOT / "tests/data/format-1-second-order.h5")
    assert found.converged and found.kept_orbitals == {"inactive": 1, "external": 5}
    parts = found.e_cc, found.e_triples, found.e_dropped, found.e_basis
    assert found.energy == pytest.approx(sum(parts), abs=1e-12)
    assert [x["basis"] for x in found.to_dict()["basis_series"]] == ["cc-pvdz", "cc-pvtz"]


def test_a_job_that_is_far_too_large_is_refused_before_any_integral(monkeypatch):
    monkeypatch.setattr(from_geometry, "atomic_source", None)
    job = {"geometry": str(ROOT / "inputs/large/m-xylylene.xyz"), "basis": "cc-pvtz", "cas": [2, 2]}
    refusal = command("run", write_job(**job, frozen="auto", memory="8 GB"), code=2).output
    assert "8 GB are allowed" in refusal and "natural_orbitals" in refusal

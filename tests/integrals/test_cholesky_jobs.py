"""Whole jobs on Cholesky vectors, and the choice between the two forms."""

import gc
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyscf import ao2mo, mcscf, scf
from pyscf.tools import fcidump

import bivarmrcc
from bivarmrcc import MRCC, InputError
from bivarmrcc._costs.orbitals import peak_bytes
from bivarmrcc._input.fcidump.reader import read_fcidump
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._integrals import decomposition, listed
from bivarmrcc._integrals.cholesky import CholeskyIntegrals
from bivarmrcc._integrals.exact import PairIntegrals, dense
from bivarmrcc._model.problem import Method
from bivarmrcc._model.request import Purpose
from bivarmrcc._orbitals.prepare import select_orbitals
from bivarmrcc._run.point import job_orbitals, plan_point
from tests.support import TIGHT, WATER, command, json_of, mean_field, molecule, write_job

JOB = {
    "geometry": WATER.split(";"),
    "units": "bohr",
    "basis": "6-31g",
    "frozen": 1,
    "cas": [2, 2],
    "properties": [],
    "convergence": TIGHT,
}
LARGER = JOB | {"basis": "cc-pvtz", "symmetry": False, "cas": [0, 0]}


def energy(**keys):
    return json_of("run", write_job(**keys))["energy"]


def test_the_error_falls_with_the_threshold():
    job = JOB | {"basis": "6-31g*", "triples": True, "engine": "tensor"}
    exact = energy(**job, integrals="exact")
    errors = [
        abs(energy(**job, integrals="cholesky", **keys) - exact)
        for keys in ({"cholesky_threshold": 1e-3}, {}, {"cholesky_threshold": 1e-10})
    ]
    assert errors[0] > 30 * errors[1] > 900 * errors[2]
    assert errors[1] < 1e-5 and errors[2] < 1e-8


@pytest.mark.parametrize("engine", ["determinant", "tensor"])
def test_an_open_shell_with_its_bra_and_response(engine):
    job = JOB | {"charge": 1, "cas": [1, 1], "engine": engine, "excited_states": 1}
    job |= {"properties": ["dipole", "s2"], "convergence": {}}
    exact, found = (json_of("run", write_job(**job, integrals=x)) for x in ("exact", "cholesky"))
    for key in ("energy", "dipole", "s2"):
        assert found[key] == pytest.approx(exact[key], abs=1e-5)
    first, second = (each["excited_states"][0]["energy"] for each in (exact, found))
    assert first == pytest.approx(second, abs=1e-5)


def test_degenerate_orbitals_keep_their_numbers():
    job = {"geometry": "Ne 0 0 0", "basis": "cc-pvtz", "cas": [0, 0]}
    exact, found = (
        job_orbitals(job_from_mapping(job | {"integrals": x})).orbitals
        for x in ("exact", "cholesky")
    )
    assert np.array_equal(*(each.irreps[np.argsort(each.numbers)] for each in (exact, found)))


@pytest.mark.parametrize("form", ["exact", "cholesky"])
def test_the_inputs_integrals_are_freed_before_the_solver(form):
    gc.collect()
    gc.disable()
    try:
        plan = plan_point(job_from_mapping(JOB | {"integrals": form}), None)
        held = weakref.ref(plan.selection.source.hamiltonian.two_body)
        assert (plan.problem.partition.n_vectors is None) == (form == "exact")
        assert held() is None
    finally:
        gc.enable()


def test_auto_turns_to_vectors_only_if_the_orbital_stage_does_not_fit():
    loaded = job_from_mapping(LARGER)
    exact = job_orbitals(loaded)
    assert job_orbitals(loaded, exact.peak_bytes).orbitals.cholesky_threshold is None
    tight = job_orbitals(loaded, exact.peak_bytes - 1)
    assert "exact ones would not fit" in "".join(tight.orbitals.notes)
    assert tight.peak_bytes < exact.peak_bytes
    assert tight.orbitals.e_scf == pytest.approx(exact.orbitals.e_scf, abs=1e-5)
    with pytest.raises(InputError, match="'integrals: cholesky' it would fit"):
        job_orbitals(job_from_mapping(LARGER | {"integrals": "exact"}), exact.peak_bytes - 1)
    with pytest.raises(InputError, match="key 'memory'"):
        job_orbitals(loaded, 10**8)


def test_auto_turns_to_vectors_if_only_they_let_the_solver_fit(monkeypatch):
    def estimate(partition, *_):
        if partition.n_vectors is None:
            raise InputError("too large.", key="memory")

    monkeypatch.setattr("bivarmrcc._costs.purpose.estimate", estimate)
    loaded = job_from_mapping(JOB | {"basis": "cc-pvtz"})
    request = replace(loaded.job.to_request(None), purpose=Purpose(Method()))
    found = select_orbitals(loaded.system(), request)
    asked = job_orbitals(job_from_mapping(JOB | {"basis": "cc-pvtz", "integrals": "cholesky"}))
    assert found.orbitals.e_casscf == pytest.approx(asked.orbitals.e_casscf, abs=1e-11)
    assert found.partition.n_vectors == asked.partition.n_vectors


def test_check_and_the_log_say_that_the_integrals_are_vectors():
    job = write_job(**JOB, integrals="cholesky")
    for verb in ("check", "run"):
        assert "Cholesky vectors with the threshold 1e-07" in command(verb, job).output
    assert "Cholesky" not in command("check", write_job(**JOB)).output


def test_a_restart_keeps_the_form_of_its_checkpoint():
    short = JOB | {"convergence": TIGHT | {"max_iterations": 3}, "cholesky_threshold": 1e-3}
    whole = energy(**JOB, integrals="cholesky", cholesky_threshold=1e-3)
    assert not json_of("run", write_job(**short, integrals="cholesky"), code=3)["converged"]
    for keys, key in (({"integrals": "exact"}, "integrals"), ({}, "cholesky_threshold")):
        output = command("run", write_job(**JOB, **keys), "--restart", code=2).output
        assert f"key '{key}'" in output and "Cholesky vectors" in output
    found = json_of("run", write_job(**JOB, cholesky_threshold=1e-3), "--restart")
    assert found["energy"] == pytest.approx(whole, abs=1e-8)
    assert abs(energy(**JOB) - whole) > 1e-6
    output = command("run", write_job(**JOB, integrals="cholesky"), "--restart", code=2).output
    assert "checkpoint is of exact integrals" in output


def test_a_scan_and_its_export():
    job = JOB | {"geometry": ["H 0 0 0", "F 0 0 R"], "scan": {"R": [1.7, 1.9]}}
    job |= {"integrals": "cholesky", "cholesky_threshold": 1e-4}
    command("run", write_job(**job))
    last = bivarmrcc.load("job.h5").points[-1].energy
    command("export", "job.h5", "--point", 2, "--fcidump", "out.fcidump")
    cas = {"electrons": 2, "indices": [4, 5]}
    again = {"fcidump": "out.fcidump", "cas": cas, "properties": [], "convergence": TIGHT}
    assert energy(name="again.yaml", **again) == pytest.approx(last, abs=1e-8)


@pytest.mark.parametrize(
    "keys",
    [
        {"integrals": "ri"},
        {"cholesky_threshold": 0},
        {"cholesky_threshold": 1e-5, "integrals": "exact"},
    ],
)
def test_bad_keys_are_named(keys):
    assert f"key '{next(iter(keys))}'" in command("check", write_job(**JOB, **keys), code=2).output


@pytest.mark.parametrize("eri", ["stored", "absent", "changed"])
def test_pyscf_objects(eri):
    field = scf.RHF(molecule(WATER, "6-31g", symmetry=True))
    if eri == "changed":
        field._eri = 0.9 * field.mol.intor("int2e", aosym="s8")
    mc = mcscf.CASCI(field.run(), 2, 2).run()
    if eri == "absent":
        field._eri = None
    exact, found = (
        MRCC(mc, frozen=1, properties=[], **keys).kernel()
        for keys in ({}, {"integrals": "cholesky", "cholesky_threshold": 1e-4})
    )
    assert 1e-7 < abs(found - exact) < 1e-3


@pytest.fixture
def water_file(monkeypatch):
    """Its rows are too many for one pass."""
    monkeypatch.setattr(listed, "_SAMPLE_ELEMENTS", 2000)
    monkeypatch.setattr(decomposition, "_FEWEST_COLUMNS", 4)
    fcidump.from_scf(mean_field(molecule(WATER, "cc-pvdz", symmetry=True)), "water.fcidump")
    return Path("water.fcidump")


def test_a_file_is_decomposed_in_passes_as_if_it_were_held(water_file, monkeypatch):
    exact = read_fcidump(water_file).hamiltonian.two_body
    expected = CholeskyIntegrals.from_exact(exact, 1e-5)
    monkeypatch.setattr(PairIntegrals, "__init__", None)
    found = read_fcidump(water_file, threshold_for=lambda _: 1e-5).hamiltonian.two_body
    assert 1e-6 < np.abs(dense(found) - dense(exact)).max() <= 1e-5
    assert np.allclose(dense(found), dense(expected), rtol=0, atol=1e-11)
    assert found.fingerprint() == pytest.approx(expected.fingerprint(), rel=1e-12)


def test_auto_does_not_read_a_file_whole_that_leaves_no_room(water_file):
    loaded = job_from_mapping(
        {"fcidump": str(water_file), "cas": [0, 0], "cholesky_threshold": 1e-3}
    )
    irreps = loaded.system().hamiltonian.irreps
    needed = peak_bytes(irreps, loaded.job.to_request(None), None)
    assert loaded.system(needed).hamiltonian.two_body.threshold is None
    assert loaded.system(needed - 1).hamiltonian.two_body.threshold == 1e-3
    assert job_orbitals(loaded, needed - 1).orbitals.cholesky_threshold == 1e-3


def test_faulty_files_are_still_found_out(water_file):
    text = water_file.read_text()
    for changed, message in (
        (text[: text.index("\n", len(text) // 2) + 1], "cut short"),
        (text.replace("&END\n", "&END\n 0.5 3 1 1 3\n"), "contradicts"),
    ):
        water_file.write_text(changed)
        with pytest.raises(InputError, match=message):
            read_fcidump(water_file, threshold_for=lambda _: 1e-6)


@pytest.mark.parametrize("on_site, neighbours", [(-2.0, 0.0), (0.0, 1.0), (1.0, 2.0)])
def test_a_model_that_is_not_positive_is_refused(on_site, neighbours):
    hops = np.eye(4, k=1) + np.eye(4, k=-1)
    two_body, (p, q) = np.zeros((4,) * 4), np.indices((4, 4))
    two_body[p, p, q, q] = on_site * np.eye(4) + neighbours * hops
    with pytest.raises(InputError, match="not positive"):
        MRCC.from_integrals(-hops, two_body, 4, integrals="cholesky").kernel()
    fcidump.from_integrals("model.fcidump", -hops, ao2mo.restore(8, two_body, 4), 4, 4)
    job = write_job(fcidump="model.fcidump", cas=[2, 2], integrals="cholesky")
    assert "not positive" in command("check", job, code=2).output

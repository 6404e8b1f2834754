"""(T) of converged amplitudes: exact values, PySCF, additivity, invariance, and whole jobs."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from pyscf import cc

import bivarmrcc
from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._cc.equations import scattered
from bivarmrcc._cc.model_space import ModelSpace, reference_bits
from bivarmrcc._output import hdf5
from bivarmrcc._output.plot import figure_of
from bivarmrcc._run.progress import Progress
from bivarmrcc._triples import tensor
from bivarmrcc._triples.correction import Correction
from tests.support import (
    BEH2,
    REFERENCE,
    TIGHT,
    WATER,
    command,
    hydrogen_chain,
    integrals,
    json_of,
    mean_field,
    molecule,
    problem_of,
    rotated,
    side_by_side,
    solved,
    write_job,
)

CASES = yaml.safe_load((REFERENCE / "triples.yaml").read_text())
on_both_engines = pytest.mark.parametrize("engine", ["determinant", "tensor"])
ENERGY_ALONE = {"triples": True, "properties": frozenset()}


@on_both_engines
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["job"].get("fcidump", "HF"))
def test_exact_values(case, engine):
    job = case["job"] | {"engine": engine, "properties": [], "convergence": TIGHT}
    if "fcidump" in job:
        job["fcidump"] = str(REFERENCE / job["fcidump"])
    result = bivarmrcc.run(job)
    assert result.converged and result.energy == result.e_cc + result.e_triples
    assert {"e_cc": result.e_cc, "e_triples": result.e_triples} == pytest.approx(
        case["expected"], abs=1e-8
    )


@on_both_engines
def test_an_empty_cas_gives_ccsd_t(engine):
    field = mean_field(molecule(WATER, "6-31g", symmetry=True))
    peer = cc.CCSD(field, frozen=1).run(conv_tol=1e-11, conv_tol_normt=1e-9)
    ours = bivarmrcc.MRCC(field, frozen=1, truncation="CCSD(T)", engine=engine, convergence=TIGHT)
    assert ours.kernel() == pytest.approx(peer.e_tot + peer.ccsd_t(), abs=1e-8)
    assert ours.result.e_triples == pytest.approx(peer.ccsd_t(), abs=1e-9)
    assert np.trace(ours.make_rdm1()) == pytest.approx(10)


@on_both_engines
@pytest.mark.parametrize("both_active", [False, True])
def test_it_adds_over_fragments(engine, both_active):
    first = integrals(mean_field(hydrogen_chain(6, 2.4)))
    second = integrals(mean_field(hydrogen_chain(4, 2.0)))
    if both_active:
        own, order, whole = (1, 2, (1, 1)), [0, 1, 6, 2, 3, 7, 8, 4, 5, 9], (3, 4, (2, 2))
    else:
        own, order, whole = (2, 0, (0, 0)), [0, 1, 6, 7, 2, 3, 4, 5, 8, 9], (4, 2, (1, 1))
    problems = [
        problem_of(*first, 2, 2, (1, 1)),
        problem_of(*second, *own),
        problem_of(*side_by_side(first, second, order), *whole),
    ]
    one, other, both = (solved(x, engine=engine, **ENERGY_ALONE).e_triples for x in problems)
    assert abs(one) > 1e-4 and both == pytest.approx(one + other, abs=1e-9)


@on_both_engines
@pytest.mark.parametrize(
    ("charge", "sizes", "classes"),
    [
        (0, (2, 4, (2, 2)), [[0, 1], [2, 3], [4, 5], [6, 7]]),
        (1, (2, 3, (2, 1)), [[0, 1], [5, 6, 7]]),
    ],
)
def test_it_is_invariant_within_the_four_blocks(engine, charge, sizes, classes, rng):
    chain = hydrogen_chain(8, charge=charge, spin=charge)
    one_body, two_body, core = integrals(mean_field(chain))
    plain, turned = (
        solved(problem_of(*pair, core, *sizes), engine=engine, **ENERGY_ALONE)
        for pair in ((one_body, two_body), rotated(one_body, two_body, classes, rng))
    )
    assert abs(plain.e_triples) > 1e-5
    assert turned.e_triples == pytest.approx(plain.e_triples, abs=1e-9)


def test_the_least_denominator_is_that_of_all_of_level_three():
    problem = problem_of(*integrals(mean_field(hydrogen_chain(6))), 2, 2, (1, 1))
    amplitudes, partition = solved(problem).amplitudes, problem.partition
    layout = Layout(ActiveAlgebra(partition, reference_bits(partition, amplitudes.reference)), 2)
    ket, levels = (
        scattered(layout, amplitudes, amplitudes.c, amplitudes.t),
        np.diag(ModelSpace(problem).fock),
    )
    correction = Correction(problem.hamiltonian, np.diag(levels), layout, ket)
    wide, padded = Layout(layout.active, 3), np.append(np.tile(levels, 2), 0.0)
    gaps = padded[wide.excitations.particles].sum(axis=1) - padded[wide.excitations.holes].sum(
        axis=1
    )
    least = min(gaps[group.span].min() for group in wide.groups if group.level == 3)
    assert correction.smallest_denominator() == pytest.approx(least)


def test_a_small_denominator_is_warned_of():
    """A twentieth of the Hamiltonian has the same amplitudes, and a twentieth of each gap."""
    problem = problem_of(*integrals(mean_field(hydrogen_chain(6))), 2, 2, (1, 1))
    hamiltonian = problem.hamiltonian
    for block in hamiltonian.two_body.blocks:
        block *= 0.05
    shrunk = replace(
        problem, hamiltonian=replace(hamiltonian, one_body=0.05 * hamiltonian.one_body)
    )
    assert "least denominator" in " ".join(solved(shrunk, **ENERGY_ALONE).warnings)
    assert not solved(
        problem_of(*integrals(mean_field(hydrogen_chain(6))), 2, 2, (1, 1)), **ENERGY_ALONE
    ).warnings


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "mrecc"},
        {"method": "fci"},
        {"fois": False},
        {"fois_threshold": 0.01},
        {"truncation": "SDT"},
        {"orbital_adaptive": True},
    ],
)
def test_other_methods_are_refused(keys):
    output = command("run", write_job(**BEH2, triples=True, **keys), code=2).output
    assert "key 'triples'" in output and "`truncation: SD`" in output


def test_cascc_and_a_higher_root():
    job = BEH2 | {"truncation": "SD(T)", "state": {"root": 1}, "compare_fci": True}
    ours, other = bivarmrcc.run(job), bivarmrcc.run(job | {"method": "cascc", "engine": "tensor"})
    assert other.e_triples == pytest.approx(ours.e_triples, abs=1e-7)
    assert abs(ours.energy - ours.e_fci) < 0.6 * abs(ours.e_cc - ours.e_fci)


def test_it_is_added_to_a_finished_result_and_taken_off_again():
    plain = json_of("run", write_job(**BEH2))
    done = command("run", write_job(**BEH2, triples=True), "--restart")
    assert "ket res." not in done.output and "properties are those without" in done.output
    added = bivarmrcc.load("job.h5")
    assert (added.e_cc, added.s2, added.iterations) == (
        plain["energy"],
        plain["s2"],
        plain["iterations"],
    )
    assert added.e_triples == pytest.approx(-0.001052489, abs=1e-7)
    assert "(T) correction" in command("show", "job.h5").output
    again = json_of("run", write_job(**BEH2), "--restart")
    assert again["energy"] == plain["energy"] and "e_triples" not in again


def test_a_stopped_correction_is_unconverged_and_goes_on(monkeypatch):
    monkeypatch.setattr(tensor, "BATCH_ELEMENTS", 300)
    job, sums = write_job(**BEH2, triples=True, engine="tensor", properties=[]), []
    whole = json_of("run", job, "--output", "whole.h5")
    report = Progress.summed_triples
    monkeypatch.setattr(Progress, "summed_triples", lambda *x: (sums.append(x[1]), report(*x)))
    monkeypatch.setattr(Progress, "should_stop", lambda _: len(sums) == 4)
    stopped = json_of("run", job, code=3)
    assert not stopped["converged"] and "e_triples" not in stopped
    assert "(T) unfinished" in command("show", "job.h5").output
    resumed = json_of("run", job, "--restart")
    assert sums[4] == sums[3] and 0 < sums[3].n_done < sums[3].n_elements
    assert resumed["converged"] and resumed["iterations"] == whole["iterations"]
    assert resumed["energy"] == pytest.approx(whole["energy"], abs=1e-11)


def test_a_scan_has_it_in_its_table_and_its_plot():
    job = {"geometry": "F 0 0 0; H 0 0 r", "basis": "6-31g", "frozen": "auto", "cas": [2, 2]}
    values = json_of(
        "run", write_job(**job, triples=True, compare_fci=True, scan={"r": [1.0, 1.2]})
    )
    with Path("job.csv").open() as stream:
        for row, point in zip(csv.DictReader(stream), values["points"], strict=True):
            assert [float(row[key]) for key in ("e_cc", "e_triples")] == [
                point["e_cc"],
                point["e_triples"],
            ]
            assert float(row["energy_error"]) == point["energy"] - point["e_fci"] < 4e-4
    for axes in figure_of([hdf5.read(Path("job.h5"))], ["curve", "errors"]).axes:
        assert "job, without (T)" in axes.get_legend_handles_labels()[1]

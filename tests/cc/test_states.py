"""Each spin, irrep and root converges to itself."""

import h5py
import numpy as np
import pytest

import bivarmrcc
from benchmarks.states.cases import LARGE, SMALL
from benchmarks.states.sweep import outcomes, problems
from bivarmrcc._calculation.stages import calculate
from bivarmrcc._cc.solver import Solver
from bivarmrcc._model.problem import Method
from tests.support import BEH2, command, json_of, solved, write_job

B_STATE = {"multiplicity": 1, "irrep": "Ag", "root": 1}


@pytest.mark.parametrize("name", ["O2", "B2", "O", "CH2", "H4 square", "NH without symmetry"])
def test_every_state_of_the_model_space_is_that_of_fci(name):
    found = list(outcomes(problems(SMALL[name]), "determinant"))
    lowest = min(found, key=lambda x: x.solution.e_casci).solution
    for outcome in found:
        assert outcome.solution.converged and outcome.verdict.is_right, outcome.name
        assert outcome.solution.iterations <= 3 * lowest.iterations, outcome.name


def test_no_state_among_intruders_is_wrong_and_converged():
    """In the ground state's orbitals, the upper roots mix strongly with external determinants."""
    found = list(outcomes(problems(SMALL["H3"], averaged=False), "determinant"))
    assert all(each.verdict.is_right for each in found if each.solution.converged)
    lost = [each.solution for each in found if not each.solution.converged]
    assert len(lost) <= 1
    assert all("outside the model space" in " ".join(each.warnings) for each in lost)


@pytest.mark.parametrize(
    ("name", "multiplicity", "irrep", "root", "energy"),
    [
        ("O2/cc-pVDZ", 1, "B1g", 0, -149.931962),
        ("O2/cc-pVDZ", 1, "Ag", 1, -149.906181),
        ("B2/cc-pVDZ", 1, "Ag", 1, -49.217424),
    ],
)
def test_singlets_that_lie_above_a_state_of_their_irrep(name, multiplicity, irrep, root, energy):
    """The energies are those of secant steps on c, with T converged at each."""
    (problem,) = (
        each
        for each in problems(LARGE[name])
        if (each.multiplicity, each.irrep_name(each.partition.state_irrep), each.root)
        == (multiplicity, irrep, root)
    )
    found = calculate(problem, Method(properties=frozenset()))
    assert found.converged and found.reference_changes == 0 and found.casci_overlap > 0.95
    assert found.energy == pytest.approx(energy, abs=3e-6)


@pytest.fixture(scope="module")
def upper_root():
    return next(each for each in problems(SMALL["B2"]) if each.root)


def test_the_engines_find_the_same_upper_root(upper_root):
    first, second = (solved(upper_root, engine=name) for name in ("determinant", "tensor"))
    assert second.energy == pytest.approx(first.energy, abs=1e-9)


def test_secant_steps_find_the_same_solution(upper_root, monkeypatch):
    expected = solved(upper_root).energy
    monkeypatch.setattr(Solver, "from_casci", Solver.by_secant_steps)
    assert solved(upper_root).energy == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    "options",
    [{"name": "cascc"}, {"name": "mrecc"}, {"ranks": (1, 2, 3)}, {"fois": False}],
    ids=str,
)
def test_the_other_methods_keep_an_upper_root(options):
    problem = next(each for each in problems(SMALL["NH"]) if each.root)
    found = calculate(problem, Method(compare_fci=True, **options))
    assert found.converged and found.casci_overlap > 0.9
    assert not any("most like FCI root" in text for text in found.warnings)


def test_a_scan_and_a_blend_keep_the_b_state_of_oxygen():
    job = SMALL["O2"] | {"geometry": "O 0 0 0; O 0 0 r", "scan": {"r": [1.2, 1.3]}}
    a_state, b_state = (
        bivarmrcc.run(job | {"state": B_STATE | {"root": root}, "blend_references": blend})
        for root, blend in ((0, False), (1, True))
    )
    assert b_state.converged and all(x.casci_overlap > 0.95 for x in b_state.points)
    assert np.all((b_state.energies - a_state.energies) * 27.21 > 0.4)


def test_an_open_shell_singlet_is_optimised_as_one():
    job = {"geometry": "C; H 1 1.08; H 1 1.08 2 140", "basis": "6-31g", "frozen": 1, "cas": [2, 2]}
    job |= {"state": {"multiplicity": 1, "irrep": "B1"}, "optimize": True}
    found = bivarmrcc.run(job)
    assert found.converged and found.s2 < 0.05 and found.casci_overlap > 0.99


@pytest.mark.parametrize(("atom", "electrons", "irrep"), [("C", 2, "Ag"), ("N", 3, "Au")])
def test_the_second_root_of_a_term_is_that_term(atom, electrons, irrep):
    """¹D and ²D. Orbitals for root 1 alone would put it below its partner."""
    job = {"geometry": f"{atom} 0 0 0", "basis": "6-31g", "frozen": 1, "cas": [electrons, 3]}
    first, second = (
        bivarmrcc.run(job | {"state": {"irrep": irrep, "root": root}, "properties": []})
        for root in (0, 1)
    )
    assert second.converged and second.energy == pytest.approx(first.energy, abs=1e-3)


def test_a_root_that_cannot_have_its_own_orbitals_has_the_gradient_of_the_average():
    job = {"geometry": "Li 0 0 0; H 0 0 r", "basis": "6-31g", "cas": [2, 2], "state": {"root": 1}}
    job |= {"scan": {"r": [2.6]}, "orbitals": {"guess": "scf"}, "properties": ["gradient"]}
    averaged = job | {"orbitals": {"guess": "scf", "states": [{"root": 0}, {"root": 1}]}}
    (found,), (expected,) = (bivarmrcc.run(each).points for each in (job, averaged))
    assert found.converged and found.energy == pytest.approx(expected.energy, abs=1e-7)
    assert found.gradient == pytest.approx(expected.gradient, abs=1e-6)


def test_the_overlap_is_in_the_log_and_the_json():
    assert "Overlap with CASCI" in command("run", write_job(**BEH2)).stdout
    assert 0.9 < json_of("show", "job.h5")["casci_overlap"] < 1


def test_a_restart_does_not_trust_an_unchecked_result_on_another_state():
    """The file is made as the first releases wrote it: the triplet's amplitudes for the singlet."""
    job = SMALL["O2"] | {"orbitals": {"states": [{"multiplicity": 3}]}}
    singlet = job | {"state": {"multiplicity": 1, "irrep": "B1g"}}
    expected = json_of("run", write_job(**singlet))["energy"]
    bivarmrcc.run(job | {"state": {"multiplicity": 3, "ms2": 0}}, output="triplet.h5")
    with h5py.File("job.h5", "r+") as file, h5py.File("triplet.h5") as triplet:
        del file["solution"]
        triplet.copy("solution", file)
        del file["solution"].attrs["casci_overlap"]
    assert bivarmrcc.load("job.h5").s2 == pytest.approx(2, abs=0.05)
    values = json_of("run", "job.yaml", "--restart")
    assert values["converged"] and values["energy"] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("state", "is_warned"),
    [({}, True), ({"multiplicity": 1}, False), (B_STATE, False), ({"irrep": "Ag"}, False)],
)
def test_only_a_job_that_leaves_its_state_open_is_warned_of_lower_ones(state, is_warned):
    found = bivarmrcc.run(SMALL["O2"] | {"state": state, "properties": []})
    assert any("below the target" in text for text in found.warnings) == is_warned


def test_an_averaged_state_without_an_irrep_is_not_the_target_again():
    target = {"multiplicity": 1, "irrep": "B1g"}
    energies = [
        bivarmrcc.run(SMALL["O2"] | {"state": target, "orbitals": {"states": [x, target]}}).energy
        for x in ({"multiplicity": 1}, {"multiplicity": 1, "irrep": "Ag"})
    ]
    assert energies[0] == pytest.approx(energies[1], abs=1e-9)
    with pytest.raises(bivarmrcc.InputError, match="entries 1 and 2 name the same state"):
        bivarmrcc.run(SMALL["O2"] | {"orbitals": {"states": [target, target]}})

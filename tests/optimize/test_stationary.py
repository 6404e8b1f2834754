"""Soft motions and straight angles: where a search may end, and which modes are found there."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from pyscf import cc
from scipy.optimize import minimize_scalar

import bivarmrcc
from bivarmrcc._input.load import job_from_text
from bivarmrcc._optimize.harmonic import Motions
from bivarmrcc._optimize.proposer import GeometryProposer
from bivarmrcc._optimize.start import start_of
from tests.optimize.jobs import H3_CATION, MINIMAL, distance, fci_energy, hydrogens
from tests.support import command, json_of, mean_field, molecule, write_job

NOISE = 1e-7


def start_at(geometry, **options):
    job = MINIMAL | {"geometry": geometry, "cas": [0, 0], "optimize": options or True}
    return start_of(job_from_text(yaml.safe_dump(job), Path(), "job"))


def slopes(function, place, step=1e-4):
    shifts = step * np.eye(place.size).reshape(-1, *place.shape)
    return np.array([function(place + s) - function(place - s) for s in shifts]) / (2 * step)


def searched(energy, geometry, hessian=None, **options):
    """The last geometry and the number of steps, on a model surface with a noisy gradient."""
    start, random = start_at(geometry, **options), np.random.default_rng(0)
    proposer = GeometryProposer(start, start.loaded.job.optimize.thresholds, hessian)
    place = start.molecule.coordinates
    for number in range(1, 40):
        gradient = slopes(energy, place) + NOISE / 3 * random.normal(size=place.size)
        proposer.tell(energy(place), start.group.projected(gradient.reshape(-1, 3)), NOISE)
        if proposer.converged:
            return place, number
        place = proposer.propose()
    raise AssertionError("not converged")


def angle(place, first, apex, last):
    one, other = place[[first - 1, last - 1]] - place[apex - 1]
    return np.arctan2(np.linalg.norm(np.cross(one, other)), one @ other)


def neon(place):
    """Lennard-Jones, with each pair's minimum at 6 bohr."""
    sixth = (
        6 / np.linalg.norm(place[:, None] - place, axis=2)[np.triu_indices(len(place), 1)]
    ) ** 6
    return 1.3e-4 * np.sum(sixth**2 - 2 * sixth)


def triatomic(length, bend):
    def energy(place):
        stretches = np.linalg.norm(place[1:] - place[0], axis=1) - length
        return 0.2 * stretches @ stretches + bend(np.pi - angle(place, 2, 1, 3))

    return energy


@pytest.mark.parametrize(
    ("geometry", "options"),
    [
        ("Ne 0 0 0; Ne 0 0 5.7", {}),
        ("Ne 0 0 0; Ne 0 0 8", {}),  # where the curve is concave
        ("Ne 0 0 0; Ne 0 0 7.5", {"thresholds": "tight"}),
        ("Ne 0 0 0; Ne 0 0 6.4", {"constraints": "position 1"}),
        ("Ne; Ne 1 6; Ne 1 6.5 2 66", {"constraints": "distance 1 2"}),
    ],
)
def test_weakly_bound_atoms_reach_their_minimum(geometry, options):
    place, _ = searched(neon, geometry, **options)
    for other in range(1, len(place)):
        assert distance(place, other, len(place)) == pytest.approx(6, abs=2e-3)


@pytest.mark.parametrize("geometry", ["O; Li 1 3.1; Li 1 3.1 2 178", "O; Li 1 3; Li 1 3.3 2 150"])
def test_a_soft_bend_ends_straight(geometry):
    place, _ = searched(triatomic(3.1, lambda x: 0.003 * x**2), geometry)
    assert np.degrees(angle(place, 2, 1, 3)) == pytest.approx(180, abs=0.1)


def test_a_stiff_molecule_takes_no_further_step():
    water = triatomic(1.8, lambda x: 0.08 * (x - 1.3) ** 2)
    assert searched(water, "O; H 1 1.85; H 1 1.85 2 108")[1] <= 4


def test_a_soft_transition_state():
    def barrier(place):
        return -neon(place)

    geometry = "Ne 0 0 0; Ne 0 0 6.2"
    hessian = slopes(lambda x: slopes(barrier, x), start_at(geometry).molecule.coordinates, 1e-2)
    stretch = np.outer(*[np.array([0, 0, 1, 0, 0, -1]) / 2**0.5] * 2)
    hessian = stretch @ hessian @ stretch + 10 * (np.eye(6) - stretch)
    place, _ = searched(barrier, geometry, hessian, transition_state=True)
    assert distance(place, 1, 2) == pytest.approx(6, abs=2e-3)


@pytest.mark.parametrize(
    ("begin", "held", "end"),
    [
        (180, "angle 2 1 3", 180),
        (180, "angle 1 2 3", 180),
        (179.6, "angle 2 1 3", 179.6),
        (150, "angle 2 1 3 180", 180),
        (179.5, "angle 2 1 3 170", 170),
    ],
)
def test_an_angle_is_held_on_or_near_a_line(begin, held, end):
    water = triatomic(1.8, lambda x: 0.08 * (np.cos(x) - 0.25) ** 2)
    place, _ = searched(water, f"O; H 1 1.7; H 1 1.9 2 {begin}", constraints=held)
    assert np.degrees(angle(place, 2, 1, 3)) == pytest.approx(end, abs=2e-3)
    assert [distance(place, 1, 2), distance(place, 1, 3)] == pytest.approx([1.8] * 2, abs=1e-3)


def test_elements_beyond_curium_move():
    place, _ = searched(lambda x: 0.1 * (distance(x, 1, 2) - 3.9) ** 2, "Og 0 0 0; Cf 0 0 3.7")
    assert distance(place, 1, 2) == pytest.approx(3.9, abs=1e-3)


@pytest.mark.parametrize(
    ("degrees", "bend", "n_modes"),
    [
        (178, lambda x: 0.003 * x**2, 4),
        (165, lambda x: 0.003 * x**2, 4),
        (177, lambda x: -0.003 * x**2, 4),
        (175, lambda x: 0.3 * (x**2 - np.radians(5) ** 2) ** 2, 3),  # a true minimum
        (120, lambda x: 0.003 * x**2, 3),
    ],
)
def test_the_gradient_says_whether_a_bent_structure_is_a_linear_molecule(degrees, bend, n_modes):
    start, energy = start_at(f"O; Li 1 3.1; Li 1 3.1 2 {degrees}"), triatomic(3.1, bend)
    place = start.molecule.coordinates
    gradient, hessian = slopes(energy, place), slopes(lambda x: slopes(energy, x), place)
    motions = Motions(start.molecule, start.group).straightened(gradient, hessian)
    wavenumbers = motions.vibrations(hessian).wavenumbers
    assert len(wavenumbers) == n_modes
    if n_modes == 4:
        assert wavenumbers[0] == pytest.approx(wavenumbers[1], rel=0.03)


def test_vibrations_alone_keep_both_bends_of_a_nearly_linear_molecule():
    def run(degrees):
        job = {"geometry": f"Be; H 1 2.49; H 1 2.49 2 {degrees}", "cas": [0, 0], "frozen": 1}
        return bivarmrcc.run(MINIMAL | job | {"vibrations": True})

    bent = run(178)
    assert bent.wavenumbers == pytest.approx(run(180).wavenumbers, abs=2)
    assert any("3N - 5" in each for each in bent.warnings)


def test_the_helium_dimer_is_found_across_a_restart():
    basis = "6-31g"

    def energy(r):
        field = mean_field(molecule(f"He 0 0 0; He 0 0 {r}", basis=basis))
        return cc.CCSD(field).run(conv_tol=1e-12, conv_tol_normt=1e-9).e_tot

    job = MINIMAL | {"geometry": "He 0 0 0; He 0 0 5.8", "basis": basis, "cas": [0, 0]}
    assert any("bohr to go" in each for each in bivarmrcc.run(job | {"vibrations": True}).warnings)
    assert not bivarmrcc.run(job | {"optimize": {"max_steps": 2}}, output="job.h5").converged
    result = bivarmrcc.run(job | {"optimize": True}, output="job.h5", restart=True)
    below, at, above = (energy(distance(result.geometry, 1, 2) + x) for x in (-0.03, 0, 0.03))
    assert result.converged and 0.015 * abs(above - below) / (below - 2 * at + above) < 0.01


def on_a_line(r, root=0):
    return fci_energy(hydrogens([(0, 0, z) for z in (0, r, -r)], charge=1), root)


def test_a_relaxed_bending_scan_reaches_the_line():
    exact = minimize_scalar(on_a_line, bounds=(1.4, 1.8), options={"xatol": 1e-4})
    keys = {"geometry": "H; H 1 1.58; H 1 1.58 2 a", "scan": {"a": [170, 180]}}
    job = write_job(**H3_CATION | keys, optimize={"constraints": "angle 2 1 3"})
    straight = json_of("run", job)["points"][1]
    assert straight["energy"] == pytest.approx(exact.fun, abs=1e-7) and not straight["warnings"]


def test_the_straight_points_of_a_scan_have_the_irreps_of_the_bent_one():
    """B₂ would be a Π state, were the twofold axis laid along the atoms."""
    keys = {"geometry": "H; H 1 2; H 1 2 2 a", "scan": {"a": [180, 170, 180]}, "cas": [2, 3]}
    points = json_of("run", write_job(**H3_CATION | keys, state={"irrep": "B2"}))["points"]
    assert [each["energy"] for each in points[::2]] == pytest.approx(
        [on_a_line(2, 1)] * 2, abs=1e-7
    )
    assert not any("symmetry" in text for each in points for text in each["warnings"])


def test_a_point_that_failed_is_not_sent_to_a_restart():
    keys = {"geometry": "H 0 0 0; H 0 0 r", "scan": {"r": [1.4, 0]}, "cas": [0, 0]}
    log = command("run", write_job(**MINIMAL | keys), code=3).stdout
    assert "same place" in log and "--restart" not in log


@pytest.mark.parametrize(
    ("geometry", "basis", "length", "wavenumbers"),
    [
        ("O; Li 1 1.6476; Li 1 1.6476 2 178", "6-31g", 1.6476, [120.8, 120.8, 806.0, 1066.1]),
        ("Ne 0 0 0; Ne 0 0 3.0", "aug-cc-pvdz", 3.255, [24.9]),
    ],
    ids=["Li2O", "Ne2"],
)
def test_soft_molecules_have_the_structures_and_modes_of_pyscfs_ccsd(
    geometry, basis, length, wavenumbers
):
    job = {"geometry": geometry, "basis": basis, "frozen": "auto", "cas": [0, 0]}
    result = bivarmrcc.run(job | {"optimize": True, "vibrations": True})
    assert 0.529177 * distance(result.geometry, 1, 2) == pytest.approx(length, abs=1e-3)
    assert result.wavenumbers == pytest.approx(wavenumbers, abs=0.2) and not result.warnings

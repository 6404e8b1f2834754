"""Wavenumbers and modes against PySCF, which here uses no symmetry."""

from pathlib import Path

import numpy as np
import pytest
from pyscf import cc
from scipy.spatial.transform import Rotation

import bivarmrcc
from bivarmrcc._model.system import Molecule
from bivarmrcc._molecule.point_group import PointGroup
from bivarmrcc._optimize.harmonic import Motions
from tests.optimize.jobs import H3_CATION, MINIMAL, fci_energy, harmonic_analysis, hydrogens
from tests.support import command, json_of, mean_field, molecule, write_job

TILT = Rotation.from_rotvec([0.3, -0.7, 0.5]).as_matrix()


def test_an_empty_cas_gives_the_vibrations_of_ccsd_in_a_tilted_frame():
    start = np.array([[0, 0, 0], [0, 1.45, 1.29], [0, -1.45, 1.29]]) @ TILT + 0.4

    def water(coordinates):
        return molecule(list(zip("OHH", coordinates, strict=True)))

    def gradient(shift):
        solver = cc.CCSD(mean_field(water(start + shift)), frozen=1).run(conv_tol_normt=1e-7)
        return solver.nuc_grad_method().kernel().ravel()

    shifts = 0.002 * np.eye(9).reshape(9, 3, 3)[3:]
    rows = np.array([gradient(shift) - gradient(-shift) for shift in shifts]) / 0.004
    hessian = np.vstack([-rows[:3] - rows[3:], rows])  # a translation changes nothing
    wavenumbers, modes = harmonic_analysis(water(start), 0.5 * (hessian + hessian.T))
    atoms = [[symbol, *row] for symbol, row in zip("OHH", start.tolist(), strict=True)]
    job = write_job(**MINIMAL, geometry=atoms, cas=[0, 0], frozen=1, vibrations=True)
    values = json_of("run", job)
    assert values["wavenumbers"] == pytest.approx(wavenumbers, abs=0.2)
    assert values["hessian"] == pytest.approx(hessian, abs=5e-5)
    assert np.abs(np.sum(values["normal_modes"] * modes, axis=(1, 2))) == pytest.approx(1, abs=1e-6)
    assert values["zero_point_energy"] == pytest.approx(wavenumbers.sum() / 2 / 219474.63, abs=1e-6)
    assert values["mode_irreps"] == ["A1", "A1", "B2"] and "geometry" not in values

    sections = Path("job.modes.molden").read_text().split("[")
    assert np.array(sections[3].split()[1:], float) == pytest.approx(wavenumbers, abs=0.2)
    last = np.array(sections[5].split("vibration 3")[1].split(), float)
    assert last == pytest.approx(np.ravel(values["normal_modes"][2]), abs=1e-9)


def test_a_state_is_followed_to_where_it_is_a_higher_root():
    """¹B₂ becomes the second ¹A′ state, beside the ¹A₁ state that the orbitals average with it."""
    job = H3_CATION | {
        "geometry": "H 0 0 1.2; H 0 1.3 0; H 0 -1.3 0",
        "cas": {"electrons": 2, "irreps": {"A1": 1, "B2": 1}},
        "state": {"irrep": "B2"},
        "orbitals": {"states": [{"irrep": "A1"}, {"irrep": "B2"}]},
        "vibrations": True,
    }
    result = bivarmrcc.run(job)
    centre = np.array([[0, 0, 1.2], [0, 1.3, 0], [0, -1.3, 0]])
    assert result.converged and any("not stationary" in each for each in result.warnings)
    for wavenumber, mode in zip(result.wavenumbers, result.normal_modes, strict=True):
        energies = [
            fci_energy(hydrogens(centre + x * mode, charge=1), 1) for x in (-0.004, 0, 0.004)
        ]
        square = np.dot(energies, [1, -2, 1]) / 0.004**2 / (1.007825 * 1822.8885)
        assert wavenumber == pytest.approx(
            219474.63 * np.sign(square) * abs(square) ** 0.5, rel=2e-4
        )
    exact = bivarmrcc.run(job | {"method": "fci", "cas": None, "orbitals": None})
    assert exact.wavenumbers == pytest.approx(result.wavenumbers, rel=2e-4)


def test_orbitals_are_kept_from_breaking_the_symmetry():
    """In Cs, water's CAS(2,2) would rather describe one bond than the antisymmetric pair."""
    centre = np.array([[0, 0, 0], [0, 1.453, 1.291], [0, -1.453, 1.291]])
    cas = {"electrons": 2, "irreps": {"B2": 2}}
    atoms = [[symbol, *row] for symbol, row in zip("OHH", centre, strict=True)]
    result = bivarmrcc.run(MINIMAL | {"geometry": atoms, "cas": cas, "vibrations": True})
    assert result.converged and not result.warnings
    mode = result.normal_modes[2]
    at, beside = (
        fci_energy(molecule(list(zip("OHH", centre + x * mode, strict=True)))) for x in (0, 0.005)
    )
    mass = 1822.8885 * np.sum(mode**2, axis=1) @ [15.994915, 1.007825, 1.007825]
    exact = 219474.63 * (2 * (beside - at) / 0.005**2 / mass) ** 0.5
    assert result.wavenumbers[2] == pytest.approx(exact, abs=1)


def test_a_ghost_stays_in_place_and_adds_no_mode():
    job = MINIMAL | {"geometry": "H 0 0 0.7; H 0 0 -0.7; ghost-H 0 1 0", "cas": [2, 2]}
    result = bivarmrcc.run(job | {"optimize": True, "vibrations": True})
    assert result.geometry[2] == pytest.approx([0, 1, 0]) and not result.normal_modes[:, 2].any()
    assert result.geometry[:2, :2] == pytest.approx(0, abs=1e-8)

    def energy(half):
        return fci_energy(molecule(f"H 0 0 {half}; H 0 0 {-half}; ghost-H 0 1 0"))

    below, at, above = (energy(result.geometry[0, 2] + x) for x in (-0.002, 0, 0.002))
    assert above == pytest.approx(below, abs=2e-6)
    square = (below - 2 * at + above) / 0.004**2 / (1.007825 / 2 * 1822.8885)
    assert result.wavenumbers == pytest.approx([219474.63 * square**0.5], abs=0.5)


@pytest.mark.parametrize(
    ("symbols", "coordinates", "n_modes", "n_displacements"),
    [
        ("OCO", [[0, 0, 2.2], [0, 0, 0], [0, 0, -2.2]], 4, 5),
        ("OCO", [[0, 0, 2.2], [0, 0.002, 0], [0, 0, -2.2]], 4, 6),
        ("HCN", [[0, 0, -2], [0, 0, 0], [0, 0, 2.2]], 4, 6),
        (
            "CCHHHH",
            [[0, 0, z] for z in (1.3, -1.3)] + [[0, y, z] for y in (2, -2) for z in (2, -2)],
            12,
            15,
        ),
    ],
)
def test_symmetry_saves_displacements(symbols, coordinates, n_modes, n_displacements):
    atoms = Molecule(tuple(symbols), np.array(coordinates) @ TILT)
    group = PointGroup.of(atoms, "auto")
    motions = Motions(atoms, group)
    assert sum(map(len, motions.internal.values())) == n_modes
    assert len(motions.shifts()) == n_displacements
    for irrep, shift in motions.shifts():
        kept = group.kept_by(irrep)
        assert kept.projected(shift) == pytest.approx(shift, abs=1e-12)
        assert len(kept.matrices) == len(group.matrices) // (2 if irrep else 1)


def test_a_square_keeps_its_curvature_where_its_degenerate_orbitals_turn():
    corners = np.array([[0, y, z] for y in (1.1, -1.1) for z in (1.1, -1.1)])
    job = MINIMAL | {"geometry": [["H", *row] for row in corners], "cas": [2, 2]}
    result = bivarmrcc.run(job | {"basis": "6-31g", "vibrations": True})
    assert result.converged and any("irrep B3g change" in each for each in result.warnings)
    rhombus = result.to_dict()["mode_irreps"].index("B3g")
    shifts = [x * result.normal_modes[rhombus] for x in (0, 0.01)]
    at, beside = (fci_energy(hydrogens(corners + shift, basis="6-31g")) for shift in shifts)
    exact = 219474.63 * (2 * (beside - at) / 0.01**2 / (1.007825 * 1822.8885)) ** 0.5
    assert result.wavenumbers[rhombus] == pytest.approx(exact, rel=0.005)


def test_a_degenerate_state_has_no_wavenumbers():
    triangle = f"H 0 1 0; H 0 -1 0; H 0 0 {3**0.5}"
    values = json_of(
        "run", write_job(**MINIMAL, geometry=triangle, cas=[3, 3], vibrations=True), code=3
    )
    assert "degenerate" in values["error"] and "wavenumbers" not in values
    assert "missing displacements: 5" in command("show", "job.h5").stdout
    assert not Path("job.modes.molden").exists()

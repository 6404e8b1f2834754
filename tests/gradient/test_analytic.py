"""The analytic gradient against differences of energies, each from a job of its own."""

import numpy as np
import pytest

import bivarmrcc
from bivarmrcc._gradient import derivatives
from bivarmrcc._numerics.linear import SymmetricEquations
from tests.gradient.cases import (
    AMIDOGEN,
    H4,
    METHYLENE,
    SULFANE,
    WATER,
    assert_balanced,
    direction,
    job,
    slope,
    with_gradient,
)

AVERAGE = [{"root": 0, "weight": 2}, {"root": 1}, {"multiplicity": 3}]
WITHOUT_FOIS = {"fois": False}  # the energy then feels every rotation of the orbitals strongly
SCF = {"orbitals": {"method": "scf"}}

ON_BOTH_ENGINES = {
    "closed shell, core potential": (
        SULFANE,
        {"cas": [2, 2], "basis": {"S": "lanl2dz", "H": "sto-3g"}, "frozen": 2},
    ),
    "doublet, frozen core, no FOIS": (AMIDOGEN, {"cas": [3, 3], "frozen": 1} | WITHOUT_FOIS),
    "triplet": (H4, {"cas": [2, 2], "state": "triplet"}),
    "excited root of an unequal average, no FOIS": (
        H4,
        {"cas": [2, 2], "state": {"root": 1}, "orbitals": {"states": AVERAGE}} | WITHOUT_FOIS,
    ),
}
ORBITAL_CONDITIONS = {
    "natural orbitals, and a threshold that tells them all apart": (
        WATER,
        {"cas": [4, 4], "frozen": 1, "fois_threshold": 0.09},
    ),
    "RHF orbitals, cascc": (
        WATER,
        {"cas": [4, 4], "frozen": 1, "method": "cascc"} | SCF | WITHOUT_FOIS,
    ),
    "ROHF orbitals, triples in full": (
        AMIDOGEN,
        {"cas": [3, 3], "frozen": 2, "symmetry": "C1", "truncation": "SDT"} | SCF | WITHOUT_FOIS,
    ),
    "a full SCF orbital is external": (
        WATER,
        {"cas": {"electrons": 4, "indices": [3, 4, 6], "inactive": [1, 2, 5]}} | SCF,
    ),
    "occupations that spin keeps equal": (
        H4,
        {"cas": [2, 2], "state": {"multiplicity": 3, "ms2": 0}} | WITHOUT_FOIS,
    ),
    "an excited root in its own orbitals": (
        METHYLENE,
        {"cas": [2, 2], "frozen": 1, "state": {"root": 1}},
    ),
}


def assert_is_the_slope(molecule, keys, engines):
    along = direction(molecule)
    expected = slope(molecule, along, **keys)
    results = [with_gradient(molecule, engine=engine, **keys) for engine in engines]
    for result in results:
        assert np.vdot(result.gradient, along) == pytest.approx(expected, abs=2e-7)
        assert result.gradient == pytest.approx(results[0].gradient, abs=1e-7)
        assert_balanced(result.gradient, molecule[1])
        assert not [text for text in result.warnings if "gradient" in text]


@pytest.mark.parametrize("name", ON_BOTH_ENGINES)
def test_both_engines_give_the_slope_of_the_energy(name):
    assert_is_the_slope(*ON_BOTH_ENGINES[name], ("determinant", "tensor"))


@pytest.mark.parametrize("name", ORBITAL_CONDITIONS)
def test_every_condition_on_the_orbitals_responds(name):
    assert_is_the_slope(*ORBITAL_CONDITIONS[name], ("determinant",))


def test_symmetry_threads_blocks_and_the_users_frame_change_nothing(monkeypatch, rng):
    rectangle = np.array([[x, y, 0] for x in (-0.9, 0.9) for y in (-1.3, 1.3)])
    turn = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    keys = {"cas": [2, 2], "basis": "6-31g"}
    plain = with_gradient((H4[0], rectangle), symmetry="C1", **keys).gradient
    monkeypatch.setattr(derivatives, "BLOCK_ELEMENTS", 1)
    moved = job((H4[0], rectangle @ turn + [1, 2, 3]), properties=["gradient"], **keys)
    result = bivarmrcc.run(moved | {"engine": "tensor"}, threads=2)
    assert result.to_dict()["irrep"] == "Ag"
    assert result.gradient == pytest.approx(plain @ turn, abs=1e-7)


def test_a_ghost_feels_the_force_on_its_functions():
    assert_is_the_slope((("H", "H", "ghost-H"), WATER[1]), {"cas": [0, 0]}, ("auto",))


def test_cholesky_vectors_give_the_exact_gradient_to_their_threshold():
    keys = {"cas": [2, 2], "frozen": 1} | SCF
    exact = with_gradient(WATER, **keys).gradient
    loose, tight = (
        with_gradient(WATER, integrals="cholesky", cholesky_threshold=x, **keys).gradient - exact
        for x in (1e-3, 1e-6)
    )
    assert np.abs(tight).max() < 1e-5 < np.abs(loose).max() < 1e-2


SQUARE = H4[0], np.array([[x, y, 0] for x in (-1.2, 1.2) for y in (-1.2, 1.2)])
TRIANGLE = ("H",) * 3, 1.5 * np.eye(3)
UNEQUAL_DOUBLETS = {"states": [{"multiplicity": 2, "root": k, "weight": 1 + k} for k in (0, 1)]}


@pytest.mark.parametrize(
    ("molecule", "keys", "fault"),
    [
        (SQUARE, {"cas": [2, 2], "symmetry": "C1"}, "(active) are degenerate"),
        (
            (("He", "He"), np.array([[0, 0, 0], [0, 0, 14.0]])),
            {"cas": [0, 0], "frozen": 1, "symmetry": "C1", "basis": "6-31g"},
            "(inactive) are degenerate",
        ),
        (
            METHYLENE,
            {"cas": {"electrons": 4, "irreps": {"A'": 2, 'A"': 1}}, "state": "triplet"},
            "exactly full",
        ),
        (TRIANGLE, {"cas": [3, 3], "symmetry": "C1"}, "the surface has a cusp"),
        (
            TRIANGLE,
            {"cas": [3, 3], "symmetry": "C1", "state": "quartet", "orbitals": UNEQUAL_DOUBLETS},
            "the same weight",
        ),
    ],
    ids=["equal occupations", "half a shell frozen", "a full orbital", "a cusp", "unequal weights"],
)
def test_what_nothing_fixes_is_warned_of(molecule, keys, fault):
    warnings = with_gradient(molecule, **keys).warnings
    assert any("The gradient is ill defined" in text and fault in text for text in warnings)


def test_indefinite_equations_are_solved_beyond_one_subspace(rng):
    levels = np.append([-3.0, -0.5], np.geomspace(0.01, 10, 398))
    target = rng.normal(size=len(levels))
    equations = SymmetricEquations(lambda x: levels * x, lambda r: r, len(levels))
    solution, left = equations.solve(target, 1e-8)
    assert left < 1e-8 and solution == pytest.approx(target / levels, abs=1e-6)

"""Integrals made from symmetry-distinct shells, against PySCF's whole array."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bivarmrcc._integrals.exact import dense
from bivarmrcc._molecule.atomic import function_scales, symmetry_functions
from bivarmrcc._molecule.shell_integrals import shell_integrals
from bivarmrcc._source.source import OrbitalSet
from tests.support import molecule

SPD = [[0, [3.0, 0.4, 0.1], [0.5, 0.7, -1.0]], [1, [0.8, 1.0]], [2, [0.9, 1.0]]]
SP = [[0, [0.6, 1.0]], [1, [0.7, 1.0]]]
CORNERS = [(x, 1.3 * y, 1.7 * z) for x in (1, -1) for y in (1, -1) for z in (1, -1)]
CASES = {
    "D2h": ([("H", x) for x in CORNERS], {"H": SP}),
    "D2": ([("H", x) for x in CORNERS if np.prod(x) > 0], {"H": SP}),
    "C2v": ([("O", (0, 0, 0)), ("H", (0, 1.4, 1.1)), ("H", (0, -1.4, 1.1))], {"O": SPD, "H": SP}),
    "Dooh": ([("N", (0, 0, 1)), ("N", (0, 0, -1))], {"N": SPD}),
    "SO3": ([("Be", (0, 0, 0))], {"Be": [*SPD, [3, [1.0, 1.0]]]}),
    "Ci": (
        [("H", np.multiply(s, x)) for x in np.eye(3) * [1, 2, 3] + 0.2 for s in (1, -1)],
        {"H": SP},
    ),
    "C1": ([("O", (0, 0, 0)), ("H", (0.2, 1.4, 1)), ("H", (0, -1.6, 1.1))], {"O": SPD, "H": SP}),
}


def adapted(group, *, turned=False, cart=False):
    atoms, basis = CASES[group]
    if turned:
        turn = Rotation.from_rotvec([0.3, -0.7, 1.1])
        atoms = [(symbol, turn.apply(place) + 0.4) for symbol, place in atoms]
    mole = molecule(atoms, basis, symmetry=group != "C1", cart=cart)
    functions = symmetry_functions(mole)
    columns = function_scales(mole)[:, None] * functions.coefficients
    expected = mole.intor("int2e")
    for _ in range(4):
        expected = np.tensordot(expected, columns, (0, 0))
    return mole, OrbitalSet(columns, functions.irreps), expected


@pytest.mark.parametrize("group", CASES)
@pytest.mark.parametrize("options", [{}, {"turned": True}, {"turned": True, "cart": True}], ids=str)
def test_both_forms_are_pyscfs_integrals(group, options):
    mole, functions, expected = adapted(group, **options)
    assert np.abs(dense(shell_integrals(mole, functions, None)) - expected).max() < 1e-10
    assert np.abs(dense(shell_integrals(mole, functions, 1e-9)) - expected).max() < 5e-8


def test_merged_irreps_use_only_the_operations_that_are_left():
    mole, functions, expected = adapted("D2h")
    merged = OrbitalSet(functions.coefficients, functions.irreps & 5)
    assert np.abs(dense(shell_integrals(mole, merged, None)) - expected).max() < 1e-10
    assert np.abs(dense(shell_integrals(mole, merged, 1e-9)) - expected).max() < 5e-8


@pytest.mark.parametrize("group", ["C1", "C2v"])
def test_the_threshold_bounds_the_error_over_atomic_orbitals(group):
    mole, functions, _ = adapted(group)
    counts, exact = [], mole.intor("int2e")
    for threshold in (1e-2, 1e-4, 1e-6):
        integrals = shell_integrals(mole, functions, threshold)
        back = dense(integrals)
        for _ in range(4):
            back = np.tensordot(back, functions.coefficients.T, (0, 0))
        assert threshold / 10 < np.abs(back - exact).max() <= threshold
        counts.append(sum(integrals.n_vectors))
    assert counts[0] < counts[1] < counts[2] < mole.nao * (mole.nao + 1) // 2


@pytest.mark.parametrize("symmetry", [False, True])
def test_a_nearly_flat_molecule_is_not_flattened(symmetry):
    places = [(1, 0, 4e-4), (-1, 0, 4e-4), (0, 1.5, -4e-4), (0, -1.5, -4e-4)]
    mole = molecule([("H", place) for place in places], "6-31g", symmetry=symmetry)
    functions, expected = symmetry_functions(mole), mole.intor("int2e")
    for _ in range(4):
        expected = np.tensordot(expected, functions.coefficients, (0, 0))
    assert np.abs(dense(shell_integrals(mole, functions, None)) - expected).max() < 1e-12

"""The algebra of state interaction, against matrices over all determinants of every M_S."""

import io
import json
import subprocess
import sys
from dataclasses import replace
from functools import cache, reduce
from pathlib import Path

import h5py
import numpy as np
import pytest
from pyscf import fci
from scipy.spatial.transform import Rotation

from bivarmrcc._ci.casci import ActiveSpace
from bivarmrcc._couplings import couplings_of
from bivarmrcc._couplings.levels import eigenstates
from bivarmrcc._couplings.operators import Operators
from bivarmrcc._couplings.spin import spin_matrices
from bivarmrcc._couplings.states import StateBasis
from bivarmrcc._couplings.zero_field import zero_field_splitting
from bivarmrcc._model.couplings import Couplings
from bivarmrcc._output.couplings import coupling_values, level_rows, report_couplings, state_values
from bivarmrcc._output.groups import read_fields, write_fields
from bivarmrcc._output.log import Log
from tests.couplings.lists import WAVENUMBERS, atom, diatomic, gaps, listed

SPIN = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
BENT = [("S", (0, 0, 0)), ("H", (2.6, 0.2, 0.1)), ("H", (-0.3, 2.9, 0.4))]
EVEN = "1 A, 3 A, 3 A, 1 A, 5 A, 3 A"
ODD = "2 A, 4 A, 2 A, 2 A, 4 A"


@cache
def sulfane(wanted, turned=False):
    turn = Rotation.from_rotvec([0.3, -0.8, 0.5] if turned else [0, 0, 0])
    atoms = [(symbol, turn.apply(place) + turned) for symbol, place in BENT]
    charge = int(wanted == ODD)
    options = {"method": "scf", "charge": charge, "symmetry": "C1"}
    return listed(atoms, "sto-3g", (4 - charge, 4), wanted, **options)


def all_components(states):
    """Columns over the Fock space, by lowering each CASCI vector; and a†(pσ) a(qτ) there."""
    shared = states[0].orbitals
    n, size = shared.n_active, 4**shared.n_active
    bit = [np.eye(2), np.array([[0, 0], [1, 0]]), np.diag([1, -1])]
    creators = [
        reduce(np.kron, [bit[0]] * (2 * n - 1 - p) + [bit[1]] + [bit[2]] * p) for p in range(2 * n)
    ]

    def operator(matrix):
        return sum(
            a @ b.T for a, b in zip(creators, np.tensordot(matrix, creators, 1), strict=True)
        )

    lowering, columns = operator(np.kron([[0, 0], [1, 0]], np.eye(n))), []
    for own in (state.orbitals for state in states):
        active = ActiveSpace(own.irreps[own.active], own.n_active_electrons)
        space, vector = active.determinants(own.multiplicity), np.zeros(size)
        alpha, beta = space.string_pairs(own.state_irrep)
        vector[space.alpha.masks[alpha] | space.beta.masks[beta] << np.uint64(n)] = own.model_state
        for _ in range(own.multiplicity):
            columns.append(vector / np.linalg.norm(vector))
            vector = lowering @ vector
    return np.array(columns).T, operator


def energies_of(couplings):
    return np.concatenate([level.energies for level in couplings.levels])


def observables(couplings):
    """Those that no rotation may change."""
    return [
        *gaps(couplings),
        *(each.value * WAVENUMBERS for each in couplings.constants),
        *(x * WAVENUMBERS for each in couplings.splittings for x in (each.d, each.e)),
        *(each.oscillator_strength or 0 for each in couplings.levels + couplings.terms),
        *(each.lifetime or 0 for each in couplings.levels + couplings.terms),
    ]


@pytest.mark.parametrize("wanted", [EVEN, ODD])
def test_levels_and_lifetimes_are_those_of_a_dense_diagonalisation(wanted):
    states, dipole = sulfane(wanted)
    columns, operator = all_components(states)
    basis = StateBasis(states)
    g = Operators(states[0].orbitals).spin_orbit(basis.mean_density())
    coupling = columns.T @ operator(1j * sum(map(np.kron, SPIN, g))) @ columns
    assert np.allclose(basis.spin_orbit(g), coupling, rtol=0, atol=1e-14)

    diagonal = np.repeat(
        [state.energy - states[0].energy for state in states], basis.multiplicities
    )
    energies, vectors = np.linalg.eigh(np.diag(diagonal) + coupling)
    found = couplings_of(states, dipole, spin_orbit=True)
    assert energies_of(found) - states[0].energy == pytest.approx(energies, abs=1e-11)
    kramers = wanted == ODD
    assert {len(level.energies) for level in found.levels} == {2 if kramers else 1}
    assert max(np.ptp(level.energies) for level in found.levels) < 1e-12

    vectors = columns @ vectors
    moments = [vectors.conj().T @ operator(np.kron(np.eye(2), axis)) @ vectors for axis in dipole]
    omega = (energies - energies[:, None]).clip(0)
    rates = (4 / 3 * (omega / 137.036) ** 3 * (np.abs(moments) ** 2).sum(axis=0)).sum(axis=0)
    levels = coupling_values(found, "abcdef", [None] * 6)["levels"]
    ours = [2.418884e-17 / (level["lifetime"] or np.inf) for level in levels]
    assert ours == pytest.approx(rates, rel=1e-4, abs=1e-19)

    second = np.flatnonzero(basis.state_of == 1)
    constant = next(each for each in found.constants if (each.first, each.second) == (0, 1))
    assert constant.value == pytest.approx(np.linalg.norm(coupling[: second[0], second]))


def test_turning_and_moving_the_molecule_changes_only_the_axes():
    first, second = (couplings_of(*sulfane(EVEN, x), spin_orbit=True) for x in (False, True))
    assert observables(second) == pytest.approx(observables(first), rel=1e-4, abs=1e-10)
    axes = Rotation.from_rotvec([0.3, -0.8, 0.5]).apply(first.splittings[0].axes)
    assert np.abs(axes @ second.splittings[0].axes.T) == pytest.approx(np.eye(3), abs=1e-4)


def test_transition_dipoles_are_pyscfs():
    states, dipole = sulfane(EVEN)
    space = ActiveSpace(np.zeros(4, dtype=int), 4).determinants(3)
    lower, upper = (space.as_matrix(states[k].orbitals.model_state, 0) for k in (1, 2))
    moment = np.tensordot(dipole, fci.direct_spin1.trans_rdm1(lower, upper, 4, (3, 1)))
    found = couplings_of(states, dipole, spin_orbit=False)
    own = next(each for each in found.transitions if (each.lower, each.upper) == (1, 2))
    gap = states[2].energy - states[1].energy
    assert own.oscillator_strength == pytest.approx(2 / 3 * gap * moment @ moment)
    assert not found.levels and state_values(found)[1] == {
        "oscillator_strength": 0,
        "lifetime": None,
    }


@pytest.mark.parametrize("multiplicity", [3, 4, 5, 6])
@pytest.mark.parametrize(("d", "e"), [(2e-5, 3e-6), (-2e-5, -6e-6)])
def test_d_and_e_of_a_spin_hamiltonian_come_back(multiplicity, d, e):
    axes = Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix()
    x, y, z = np.tensordot(axes, spin_matrices(multiplicity), 1)
    found = eigenstates(np.ones(multiplicity), d * z @ z + e * (x @ x - y @ y), None)
    splitting = zero_field_splitting(0, np.arange(multiplicity), found)
    assert (splitting.d, splitting.e) == pytest.approx((d, e))
    assert np.abs(splitting.axes @ axes.T) == pytest.approx(np.eye(3), abs=1e-8)


def test_oxygen_splits_through_its_b_state():
    states, dipole = listed(
        diatomic("O", "O", 1.2075), "sto-3g", (2, 2), "3 B1g, 1 B1g, 1 Ag, 1 Ag"
    )
    found = couplings_of(states, dipole, spin_orbit=True)
    (constant,), (splitting,) = found.constants, found.splittings
    second_order = constant.value**2 / (states[3].energy - states[0].energy)
    assert (splitting.d, splitting.e) == pytest.approx((second_order, 0), rel=1e-3, abs=1e-12)
    assert splitting.axes[2] == pytest.approx([0, 0, 1])
    assert [(len(x.energies), x.momentum) for x in found.levels] == [(1, 0), (2, 1), (2, 2), (1, 0)]
    assert [level.lifetime for level in found.levels] == [None] * 4  # all are gerade

    names, symbols = ["X", "a", "a2", "b"], ["³Σg⁻", "¹Δg", "¹Δg", "¹Σg⁺"]
    with h5py.File("couplings.h5", "w") as file:
        write_fields(file, found)
        values = coupling_values(read_fields(file, Couplings), names, symbols)
    assert json.loads(json.dumps(values)) == coupling_values(found, names, symbols)
    assert values["levels"][1]["gap"] == pytest.approx(values["zero_field_splittings"][0]["d"])
    assert [row["label"] for row in level_rows(found, names, symbols)][2:4] == ["³Σg⁻1", "¹Δg2"]
    report_couplings(Log(text := io.StringIO()), found, names, symbols)
    assert f"{splitting.d * WAVENUMBERS:.4f}" in text.getvalue() and "Spin-spin" in text.getvalue()


def test_the_choice_and_the_spread_of_a_terms_components_do_not_matter():
    wanted = "2 A, 2 A, 2 A, 4 A, 4 A, 4 A, 2 A, 2 A, 2 A, 2 A, 2 A"  # ²P°, ⁴P and ²D
    states, dipole = listed(atom("B"), "sto-3g", (3, 4), wanted, symmetry="C1")
    mixed = list(states)
    for first in (0, 3, 7):
        own = states[first : first + 3]
        turn = Rotation.from_rotvec([0.3, first, 0.5]).as_matrix()
        for k, vector in enumerate(turn @ [state.orbitals.model_state for state in own]):
            orbitals = replace(own[k].orbitals, model_state=vector)
            energy = own[k].energy + 1e-4 * (k - 1)
            mixed[first + k] = replace(own[k], orbitals=orbitals, energy=energy)
    before, after = (couplings_of(each, dipole, spin_orbit=True) for each in (states, mixed))
    assert observables(after) == pytest.approx(observables(before), rel=1e-5, abs=1e-12)
    assert [level.momentum for level in before.levels[:5]] == [0.5, 1.5, 0.5, 1.5, 2.5]
    assert before.levels[4].lifetime > 1e-3 and before.terms[1].lifetime is None  # spin-forbidden

    part = [replace(state, is_whole=False) for state in states[:2]]
    assert couplings_of(part, dipole, spin_orbit=True).levels[0].momentum is None


@pytest.mark.parametrize("cas", [(0, 0), (2, 2)])
def test_one_closed_shell_is_one_level(cas):
    states, dipole = listed(diatomic("H", "H", 0.74), "sto-3g", cas, "1 Ag", "scf")
    for given in (dipole, None):
        found = couplings_of(states, given, spin_orbit=True)
        (level,) = coupling_values(found, ["X"], [None])["levels"]
        assert (level["energy"], level["gap"], level["lifetime"]) == (states[0].energy, 0, None)


def test_transitions_need_no_pyscf():
    code = "import sys, bivarmrcc._couplings; sys.exit('pyscf' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parents[2])

"""Excitation energies, oscillator strengths and polarizabilities."""

from types import SimpleNamespace

import numpy as np
import pytest
from pyscf import cc, mcscf

import bivarmrcc
from bivarmrcc._integrals.exact import dense
from bivarmrcc._numerics.davidson import lowest_eigenpairs
from bivarmrcc._response.spectrum import lowest_excitations
from bivarmrcc._response.subspace import JacobianSubspace
from tests.dense import Dense
from tests.support import (
    BEH2,
    TIGHT,
    WATER,
    hydrogen_chain,
    integrals,
    mean_field,
    molecule,
    problem_of,
    side_by_side,
    solved,
)

ENGINES = ["determinant", "tensor"]


def states_of(calculation, count, **options):
    result = (
        bivarmrcc.MRCC(calculation, excited_states=count, convergence=TIGHT, **options).run().result
    )
    assert result.converged
    return result


@pytest.mark.parametrize("engine", ENGINES)
def test_empty_cas_is_eom_ccsd(engine):
    field = mean_field(molecule(WATER, "6-31g" if engine == "tensor" else "sto-3g", symmetry=True))
    peer = cc.CCSD(field, frozen=1).run(conv_tol=1e-11, conv_tol_normt=1e-9)
    states = states_of(field, 7, frozen=1, engine=engine).excited_states
    for multiplicity, solver in ((1, cc.eom_rccsd.EOMEESinglet), (3, cc.eom_rccsd.EOMEETriplet)):
        expected = solver(peer).set(conv_tol=1e-10).kernel(nroots=7)[0]
        found = [state["energy"] for state in states if state["multiplicity"] == multiplicity]
        assert len(found) >= 3
        assert np.abs(found - expected[: len(found)]).max() < 1e-6


def exact_spectrum(field, electrons, root=0):
    """Excitation energies, transition dipoles and ⟨S²⟩ from the whole FCI matrix."""
    one_body, two_body, core = integrals(field)
    dense = Dense(len(one_body), electrons)
    hamiltonian = problem_of(one_body, two_body, core, 0, 0, (0, 0)).hamiltonian
    energies, vectors = np.linalg.eigh(dense.hamiltonian(hamiltonian))
    position = field.mo_coeff.T @ field.mol.intor("int1e_r") @ field.mo_coeff
    moments = np.tensordot(position, dense.hops.sum(axis=0)) @ vectors[:, root] @ vectors
    s2 = np.diag(vectors.T @ dense.spin_square(electrons) @ vectors)
    return [np.delete(x, root, -1) for x in (energies - energies[root], moments, s2)]


COMPLETE = {
    # Two electrons, with degenerate Π states of different irreps or, without symmetry, of one.
    "h2": (
        lambda: molecule(
            "H 0 0 0; H 0 0 2.5", {"H": [[0, [0.4, 1]], [1, [0.3, 1]]]}, symmetry=True
        ),
        [2, 2],
        (1, 1),
        0,
    ),
    "h2-unlabelled": (
        lambda: molecule("H 0 0 0; H 0 0 2.5", {"H": [[0, [0.4, 1]], [1, [0.3, 1]]]}),
        [2, 2],
        (1, 1),
        0,
    ),
    "h5-doublet": (lambda: hydrogen_chain(5, spin=1), [5, 4], (3, 2), 0),
    # From the triplet's M_S = 0 component, the ground state is a negative root.
    "h4-triplet": (lambda: hydrogen_chain(4), [4, 3], (2, 2), 1),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("name", COMPLETE)
def test_a_complete_manifold_gives_fci(name, engine):
    build, cas, electrons, root = COMPLETE[name]
    field, count, frequency = mean_field(build()), 9, 0.05
    omega, moments, s2 = exact_spectrum(field, electrons, root)
    state = {"multiplicity": 3, "ms2": 0} if root else {}
    result = states_of(
        field,
        count,
        cas=cas,
        state=state,
        engine=engine,
        properties=["polarizability"],
        frequencies=[frequency],
    )
    strengths = 2 / 3 * omega * (moments**2).sum(axis=0)
    assert np.abs(result.excitation_energies - omega[:count]).max() < 1e-7
    assert (result.excitation_energies[0] < 0) == bool(root)
    for key, expected in (("oscillator_strength", strengths), ("s2", s2)):
        assert (
            np.abs([state[key] for state in result.excited_states] - expected[:count]).max() < 1e-6
        )
    for found, at in ((result.polarizability, 0), (result.dynamic_polarizability[0], frequency)):
        assert np.abs(found - (2 * omega / (omega**2 - at**2) * moments) @ moments.T).max() < 1e-5


@pytest.mark.parametrize("engine", ENGINES)
def test_polarizability_is_the_curvature_in_a_finite_field(engine):
    field = mean_field(hydrogen_chain(6))
    one_body, two_body, _ = integrals(field)
    position = field.mo_coeff.T @ field.mol.intor("int1e_r") @ field.mo_coeff
    direction = np.array([0.3, -0.5, 0.8])

    def result(strength, properties):
        shifted = one_body + strength * np.tensordot(direction, position, 1)
        return (
            bivarmrcc.MRCC.from_integrals(
                shifted,
                two_body,
                6,
                dipole_integrals=position,
                cas=[2, 2],
                engine=engine,
                properties=properties,
                convergence={"energy": 1e-11, "residual": 1e-10},
            )
            .run()
            .result
        )

    slope = (result(2e-5, ["dipole"]).dipole - result(-2e-5, ["dipole"]).dipole) / 4e-5
    assert np.abs(result(0, ["polarizability"]).polarizability @ direction - slope).max() < 1e-4


def test_a_distant_spectator_changes_no_excitation_energy():
    active, spectator = (
        integrals(mean_field(hydrogen_chain(4, 2.4))),
        integrals(mean_field(molecule("He 0 0 0", "6-31g"))),
    )
    alone = solved(problem_of(*active, 1, 2, (1, 1)), excited_states=5)
    both = solved(
        problem_of(*side_by_side(active, spectator, [4, 0, 1, 2, 3, 5]), 2, 2, (1, 1)),
        excited_states=5,
    )
    for first, second in zip(alone.excited_states, both.excited_states, strict=True):
        assert second.energy == pytest.approx(first.energy, abs=1e-7)


def test_the_engines_agree_and_an_irrep_can_be_chosen():
    field = mean_field(molecule("C 0 0 0; H 0 1.63 1.31; H 0 -1.63 1.31", "6-31g", symmetry=True))
    casscf = mcscf.CASSCF(field, 2, 2).run()
    first, second = (
        states_of(casscf, 4, frozen=1, engine=engine, properties=["polarizability"])
        for engine in ENGINES
    )
    assert np.abs(first.polarizability - second.polarizability).max() < 1e-6
    for ours, theirs in zip(first.excited_states, second.excited_states, strict=True):
        assert ours["irrep"] == theirs["irrep"]
        for key in ("energy", "oscillator_strength", "s2"):
            assert ours[key] == pytest.approx(theirs[key], abs=1e-6)
    chosen = states_of(casscf, {"count": 2, "irrep": "B1"}, frozen=1).excited_states
    expected = [state["energy"] for state in first.excited_states if state["irrep"] == "B1"]
    assert [state["energy"] for state in chosen] == pytest.approx(expected, abs=1e-7)


def test_no_root_hides_behind_an_unlabelled_symmetry():
    found = []
    for symmetry in (True, False):
        field = mean_field(molecule("N 0 0 0; N 0 0 2.1", symmetry=symmetry))
        found.append(states_of(field, 12, frozen=2, engine="determinant").excitation_energies)
    assert np.abs(found[0] - found[1]).max() < 1e-6


def awkward_matrix(rng, size=120):
    """A negative root, a degenerate pair and a complex pair, in a skewed basis."""
    blocks = np.diag([-0.2, 0.1, 0.1, 0.3, 0.3, *np.linspace(0.5, 4, size - 5)])
    blocks[3, 4], blocks[4, 3] = 0.02, -0.02
    basis = np.eye(size) + 0.01 * rng.normal(size=(size, size))
    return basis @ blocks @ np.linalg.inv(basis)


def test_davidson_finds_negative_degenerate_and_complex_roots(rng):
    matrix = awkward_matrix(rng)
    found = lowest_eigenpairs(
        matrix.dot,
        lambda r, value: r / np.maximum(abs(np.diag(matrix) - value), 0.05),
        list(np.eye(120)[:10]),
        5,
        symmetric=False,
        tolerance=1e-9,
    )
    assert found.converged.all()
    assert np.abs(found.values - [-0.2, 0.1, 0.1, 0.3 - 0.02j, 0.3 + 0.02j]).max() < 1e-8


def test_complex_roots_are_reported_as_such(rng):
    from tests.support import random_hamiltonian, random_layout

    layout = random_layout([0] * 6, 3, 0, (0, 0), rng)
    matrix = awkward_matrix(rng, layout.size)

    def subspace(left=False):
        return JacobianSubspace((matrix.T if left else matrix).dot, layout.size, layout.size)

    jacobian = SimpleNamespace(
        name="0",
        size=layout.size,
        layout=layout,
        subspace=subspace,
        precondition=lambda r, value: r / np.maximum(abs(np.diag(matrix) - value), 0.05),
        guesses=lambda count: zip(np.diag(matrix), np.eye(layout.size)[:count], strict=False),
        dipole_terms=dict,
        as_determinants=lambda x: x,
        spin_square=lambda x: 2 * x + matrix @ x,
    )
    hamiltonian = random_hamiltonian([0] * 6, rng)
    problem = problem_of(hamiltonian.one_body, dense(hamiltonian.two_body), 0, 3, 0, (0, 0))
    states = lowest_excitations(problem, [jacobian], 5, 0.0, 1e-8)
    assert [state.imaginary_energy for state in states] == pytest.approx([0, 0, 0, -0.02, 0.02])
    assert all(state.converged for state in states)
    assert [state.s2 for state in states] == pytest.approx([1.8, 2.1, 2.1, 2.3, 2.3])


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "mrecc"},
        {"method": "cascc"},
        {"method": "fci"},
        {"fois": False},
        {"fois_threshold": 1e-3},
        {"truncation": "SDT"},
        {"orbital_adaptive": True},
    ],
    ids=str,
)
def test_other_methods_are_refused(keys):
    with pytest.raises(bivarmrcc.InputError, match="need `method: mrcc`"):
        bivarmrcc.run(BEH2 | keys | {"excited_states": 2})

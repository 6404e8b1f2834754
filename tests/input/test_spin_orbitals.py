"""Unmarked spin orbitals are refused, and spatial orbitals that resemble them are not."""

import numpy as np
import pytest
from pyscf import fci
from pyscf.tools import fcidump

import bivarmrcc
from bivarmrcc import MRCC, InputError
from tests.support import hydrogen_chain, integrals, mean_field, molecule, rotated, side_by_side

TRIMER = integrals(mean_field(hydrogen_chain(3, charge=1)))


def both_ways(one_body, two_body, n_electrons):
    """Calls that solve FCI on a file of these integrals, and on the arrays."""
    fcidump.from_integrals("file", one_body, two_body, len(one_body), n_electrons, nuc=1.0)
    return (
        lambda: bivarmrcc.run({"fcidump": "file", "method": "fci"}).energy - 1,
        lambda: MRCC.from_integrals(one_body, two_body, n_electrons, method="fci").kernel(),
    )


@pytest.mark.parametrize("kind", ["GHF", "UHF in any order"])
def test_spin_orbitals_are_refused(kind, rng):
    one_body = np.kron(TRIMER[0], np.eye(2))
    two_body = np.kron(TRIMER[1], np.einsum("pq,rs->pqrs", np.eye(2), np.eye(2)))
    classes = [range(6)] if kind == "GHF" else [[0, 2, 4], [1, 3, 5]]
    one_body, two_body = rotated(one_body, two_body, classes, rng)
    order = [0, 1, 3, 2, 4, 5][: 6 if kind == "GHF" else 5]  # without one, nothing is doubled
    for solve in both_ways(one_body[np.ix_(order, order)], two_body[np.ix_(*[order] * 4)], 2):
        with pytest.raises(InputError, match="spin orbitals"):
            solve()


def pi_orbitals(_):
    field = mean_field(molecule("N 0 0 0; N 0 0 2.1", symmetry="D2h"))
    one_body, two_body, _ = integrals(field)
    pi = np.flatnonzero(np.isin(field.get_orbsym(), (2, 3, 6, 7)))
    return one_body[np.ix_(pi, pi)], two_body[np.ix_(*[pi] * 4)]


def twins(rng):
    return rotated(*side_by_side(TRIMER, TRIMER, range(6))[:2], [range(6)], rng)


def hubbard_ring(rng):
    """One bond of opposite sign makes every level twofold."""
    hopping, repulsion = -np.eye(4, k=1) + np.eye(4, k=3), np.zeros((4,) * 4)
    repulsion[(np.arange(4),) * 4] = 2.0
    return rotated(hopping + hopping.T, repulsion, [range(4)], rng)


@pytest.mark.parametrize("build", [pi_orbitals, twins, hubbard_ring])
def test_spatial_orbitals_with_doubled_levels_run(build, rng):
    one_body, two_body = build(rng)
    levels, n = np.linalg.eigvalsh(one_body), len(one_body)
    assert levels[::2] == pytest.approx(levels[1::2])
    energies, vectors = fci.direct_spin1.kernel(one_body, two_body, n, 4, nroots=8)
    singlets = [fci.spin_square(vector, n, 4)[0] < 1e-6 for vector in vectors]
    for solve in both_ways(one_body, two_body, 4):
        assert solve() == pytest.approx(min(np.compress(singlets, energies)), abs=1e-7)

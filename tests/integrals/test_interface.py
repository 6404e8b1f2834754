"""Both forms of the integrals against the dense array."""

from dataclasses import replace

import numpy as np
import pytest

from bivarmrcc._driver.planning import plan_calculation
from bivarmrcc._input.arrays import from_arrays
from bivarmrcc._integrals import transform
from bivarmrcc._integrals.cholesky import CholeskyIntegrals
from bivarmrcc._integrals.exact import PairIntegrals, dense
from bivarmrcc._model.problem import Method
from bivarmrcc._model.request import CasChoice, OrbitalRequest
from tests.support import hydrogen_chain, integrals, mean_field

IRREPS = {
    "C1": [0] * 7,
    "sorted": [0, 0, 0, 1, 1, 2, 3, 3, 5, 6],
    "mixed": [0, 3, 1, 0, 2, 0, 3, 1, 0],
}


@pytest.fixture(params=[(form, name) for form in ("exact", "cholesky") for name in IRREPS], ids=str)
def case(request):
    """Random positive integrals, their dense array, and a generator."""
    form, name = request.param
    rng, exact = np.random.default_rng(1), PairIntegrals(np.array(IRREPS[name]))
    for block in exact.blocks:
        factor = rng.normal(size=(len(block), (len(block) + 1) // 2))
        block[:] = factor @ factor.T
    own = exact if form == "exact" else CholeskyIntegrals.from_exact(exact, 1e-10)
    return own, dense(exact), rng


def columns(own, irreps, rng):
    return rng.normal(size=(len(own.irreps), len(irreps))) * (own.irreps[:, None] == irreps)


def test_values_and_rows(case):
    own, array, _ = case
    p, q = np.indices(array.shape[:2])
    assert np.allclose(dense(own), array)
    assert np.allclose(own.values(p, q, p, q), array[p, q, p, q])
    for r, s in own.pairs:
        if len(r):
            assert np.allclose(own.rows(s[::2], r[::2]), array[s[::2], r[::2]][:, r, s])


@pytest.mark.parametrize("chunk", [20, 1 << 21])
def test_fields(case, chunk, monkeypatch):
    monkeypatch.setattr(transform, "_CHUNK_ELEMENTS", chunk)
    own, array, rng = case
    density = rng.normal(size=array.shape[:2])
    coulomb, exchange = own.coulomb_exchange(density)
    assert np.allclose(coulomb, np.einsum("pqrs,rs->pq", array, density))
    assert np.allclose(exchange, np.einsum("psrq,rs->pq", array, density))
    orbitals = columns(own, own.irreps[:5], rng)
    density = (orbitals * [2, 1, -1, 0.5, 0]) @ orbitals.T
    exchange = np.einsum("psrq,rs->pq", array, density)
    assert np.allclose(own.exchange(density), exchange)
    assert np.allclose(own.mean_field(density), np.tensordot(array, density) - 0.5 * exchange)


def test_other_orbitals(case):
    own, array, rng = case
    chosen = np.array([4, 0, 6, 1, 3])
    assert np.allclose(dense(own.selected(chosen)), array[np.ix_(*[chosen] * 4)])
    irreps = own.irreps[chosen]
    new = columns(own, irreps, rng)
    expected = np.einsum("pqrs,pa,qb,rc,sd->abcd", array, new, new, new, new, optimize=True)
    assert np.allclose(dense(own.transformed(new, irreps)), expected)
    coulomb, exchange = own.active_pairs(new, irreps)
    assert np.allclose(coulomb, np.einsum("rspq,ru,sv->uvpq", array, new, new))
    assert np.allclose(exchange, np.einsum("prqs,ru,sv->uvpq", array, new, new))


def test_cholesky_vectors_give_the_same_casscf_energy_and_triples():
    one_body, two_body, core = integrals(mean_field(hydrogen_chain(6)))
    exact = from_arrays(one_body, two_body, n_electrons=6, core_energy=core)
    vectors = CholeskyIntegrals.from_exact(exact.hamiltonian.two_body, 1e-12)
    factorised = replace(exact, hamiltonian=replace(exact.hamiltonian, two_body=vectors))
    request = OrbitalRequest("casscf", cas=CasChoice(2, 2))
    expected, found = (
        plan_calculation(system, request, Method(triples=True)).solve()
        for system in (exact, factorised)
    )
    for key in ("e_casci", "e_cc", "e_triples", "s2"):
        assert getattr(found, key) == pytest.approx(getattr(expected, key), abs=1e-8)

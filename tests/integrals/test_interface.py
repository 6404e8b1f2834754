"""The `Integrals` interface is all that a calculation needs: factorised integrals can serve it."""

from dataclasses import replace

import numpy as np
import pytest

from bivarmrcc._driver.plan import plan_calculation
from bivarmrcc._input.arrays import from_arrays
from bivarmrcc._model.problem import Method
from bivarmrcc._model.request import CasChoice, OrbitalRequest
from tests.support import hydrogen_chain, integrals, mean_field


class Factorised:
    """(pq|rs) = Σ_J L[p, q, J] L[r, s, J], and nothing that the interface does not name."""

    def __init__(self, factors, irreps):
        self._factors, self.irreps = factors, irreps

    def values(self, p, q, r, s):
        return np.sum(self._factors[p, q] * self._factors[r, s], axis=-1)

    def coulomb_exchange(self, density):
        factors = self._factors, self._factors, density
        return np.einsum("pqj,rsj,rs->pq", *factors), np.einsum("psj,rqj,rs->pq", *factors)

    def mean_field(self, density):
        coulomb, exchange = self.coulomb_exchange(density)
        return coulomb - 0.5 * exchange

    def exchange(self, density):
        return self.coulomb_exchange(density)[1]

    def active_pairs(self, active, irreps):
        half = np.einsum("pqj,qu->puj", self._factors, active)
        coulomb = np.einsum("ru,rvj,pqj->uvpq", active, half, self._factors)
        return coulomb, np.einsum("puj,qvj->uvpq", half, half)

    def selected(self, orbitals):
        return Factorised(self._factors[np.ix_(orbitals, orbitals)], self.irreps[orbitals])

    def transformed(self, coefficients, irreps):
        factors = np.einsum("pqj,pr,qs->rsj", self._factors, coefficients, coefficients)
        return Factorised(factors, irreps)

    def antisymmetrised(self, first, last, bra, ket):
        alpha = np.arange(len(bra)) < len(self.irreps)
        pairs = (
            np.einsum("xyj,px,ry->prj", self._factors, bra, ket)
            * (alpha[:, None] == alpha)[..., None]
        )
        return lambda p, q, r, s: np.sum(
            pairs[p, r] * pairs[q, s] - pairs[p, s] * pairs[q, r], axis=-1
        )

    def fingerprint(self):
        return float(np.linalg.norm(self._factors)), 0.0


@pytest.mark.parametrize("engine", ["determinant", "tensor"])
def test_factorised_integrals_give_the_same_casscf_energy_and_triples(engine):
    one_body, two_body, core = integrals(mean_field(hydrogen_chain(6)))
    exact = from_arrays(one_body, two_body, n_electrons=6, core_energy=core)
    values, vectors = np.linalg.eigh(two_body.reshape(36, 36))
    factors = (vectors * np.sqrt(values.clip(0))).reshape(6, 6, 36)
    hamiltonian = replace(exact.hamiltonian, two_body=Factorised(factors, exact.hamiltonian.irreps))
    request, method = (
        OrbitalRequest("casscf", cas=CasChoice(2, 2)),
        Method(engine=engine, triples=True),
    )
    expected, found = (
        plan_calculation(system, request, method).solve()
        for system in (exact, replace(exact, hamiltonian=hamiltonian))
    )
    for key in ("e_casci", "e_cc", "e_triples", "s2"):
        assert getattr(found, key) == pytest.approx(getattr(expected, key), abs=1e-8)

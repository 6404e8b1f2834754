"""Second order against explicit vectors over all determinants."""

from itertools import product

import numpy as np
import pytest
from pyscf import fci
from scipy.linalg import block_diag, orth

from bivarmrcc._ci.casci import ActiveSpace, ModelState
from bivarmrcc._integrals.cholesky import CholeskyIntegrals
from bivarmrcc._integrals.exact import dense, explicit
from bivarmrcc._model.hamiltonian import Hamiltonian
from bivarmrcc._second_order.perturbation import Perturbation
from bivarmrcc._source.source import Source
from tests.support import random_hamiltonian

INACTIVE, ACTIVE, EXTERNAL = slice(2), slice(2, 5), slice(5, 7)


def string_operators(n, n_electrons):
    """[p, q] is the matrix of a†(p) a(q) over the strings of one spin."""
    links = fci.cistring.gen_linkstr_index(range(n), n_electrons)
    matrices = np.zeros((n, n, len(links), len(links)))
    for source, rows in enumerate(links):
        for p, q, target, sign in rows:
            matrices[p, q, target, source] = sign
    return matrices


def explicit_first_order(hamiltonian, electrons, root):
    """Each class's energy and densities, from Dyall's Hamiltonian over all E_pq E_rs|Ψ⟩."""
    n, h, eri = hamiltonian.n_orbitals, hamiltonian.one_body, dense(hamiltonian.two_body)
    alpha, beta = (string_operators(n, count) for count in electrons)
    counts = np.einsum("ppii->pi", alpha)[:, :, None] + np.einsum("ppii->pi", beta)[:, None]
    holes, particles = 4 - counts[INACTIVE].sum(axis=0), counts[EXTERNAL].sum(axis=0)

    def excited(c):
        return alpha @ c[..., None, None, :, :] + c[..., None, None, :, :] @ beta.mT

    def applied(one_body, two_body, c):
        absorbed = fci.direct_spin1.absorb_h1e(one_body, two_body, n, electrons, 0.5)
        return fci.direct_spin1.contract_2e(absorbed, c, n, electrons)

    def fock(density):
        return h + np.tensordot(eri, density) - 0.5 * np.einsum("prsq,rs->pq", eri, density)

    psi = np.zeros(holes.shape)
    psi[(holes == 0) & (particles == 0)] = root.ravel()
    whole = fock(fci.direct_spin1.make_rdm1(psi, n, electrons))
    core, inner = fock(np.diag([2.0] * 2 + [0] * 5)), np.zeros_like(eri)
    inner[ACTIVE, ACTIVE, ACTIVE, ACTIVE] = eri[ACTIVE, ACTIVE, ACTIVE, ACTIVE]
    dyall = block_diag(whole[INACTIVE, INACTIVE], core[ACTIVE, ACTIVE], whole[EXTERNAL, EXTERNAL])
    zeroth, driving = np.vdot(psi, applied(dyall, inner, psi)), applied(h, eri, psi)
    perturbers, found = excited(excited(psi)).reshape(-1, *psi.shape), {}
    for n_holes, n_particles in list(product(range(3), repeat=2))[1:]:
        own = (holes == n_holes) & (particles == n_particles)
        span = orth(perturbers[:, own].T, 1e-7)
        basis = np.zeros((span.shape[1], *psi.shape))
        basis[:, own] = span.T
        matrix = np.array([(applied(dyall, inner, c) - zeroth * c)[own] for c in basis]) @ span
        amplitudes = -np.linalg.solve(matrix, driving[own] @ span)
        first = np.tensordot(amplitudes, basis, 1)
        density = np.tensordot(excited(first), first)
        found[f"{n_holes}h{n_particles}p"] = (
            np.vdot(first, driving),
            2 * np.vdot(first, first) * np.eye(2) - density[INACTIVE, INACTIVE],
            density[EXTERNAL, EXTERNAL],
        )
    return found


@pytest.mark.parametrize(
    ("irreps", "n_electrons", "state"),
    [
        ([0] * 7, 2, ModelState(1, 0, 1)),
        ([0] * 7, 3, ModelState(2, 0)),
        ([1, 0, 0, 1, 0, 1, 0], 4, ModelState(3, 1)),
        ([0] * 7, 3, ModelState(4, 0)),
    ],
)
def test_every_class_and_both_densities(irreps, n_electrons, state, rng):
    model = random_hamiltonian(irreps, rng)
    vectors = [0.1 * rng.normal(size=(len(p), 9 * bool(len(p)))) for p, _ in model.two_body.pairs]
    factorised = CholeskyIntegrals(model.irreps, vectors, 1e-9)
    one_body = model.one_body + np.diag([-3.0] * 2 + [0] * 3 + [3] * 2)
    exact = Hamiltonian(0.0, one_body, explicit(factorised))
    space = ActiveSpace(model.irreps[ACTIVE], n_electrons)
    casci = space.solve(exact.restricted(filled=np.arange(2), kept=np.arange(2, 5)), state)
    strings = space.determinants(state.multiplicity)
    electrons = strings.alpha.n_electrons, strings.beta.n_electrons
    ascending = np.ix_(np.argsort(strings.alpha.masks), np.argsort(strings.beta.masks))
    root = strings.as_matrix(casci.vector, state.irrep)[ascending]
    expected = explicit_first_order(exact, (electrons[0] + 2, electrons[1] + 2), root)
    for two_body in (exact.two_body, factorised):
        source = Source.orthonormal(Hamiltonian(0.0, one_body, two_body), 4 + n_electrons, {})
        inactive, active, external = (source.orbitals[x] for x in (INACTIVE, ACTIVE, EXTERNAL))
        ours = Perturbation(source, inactive, active, electrons, state.irrep, casci.vector)
        found = ours.correction(inactive, external, holes=True, particles=True)
        assert ours.e_casci == pytest.approx(casci.energy)
        assert found.classes == pytest.approx({k: x[0] for k, x in expected.items()}, abs=1e-11)
        holes = sum(x[1] for name, x in expected.items() if name != "2h2p")
        assert inactive.matrix(found.hole_density) == pytest.approx(holes, abs=1e-11)
        particles = sum(x[2] for x in expected.values())
        assert external.matrix(found.particle_density) == pytest.approx(particles, abs=1e-11)

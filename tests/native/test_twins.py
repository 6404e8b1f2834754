"""Each compiled kernel against plain matrices, on random input."""

from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

from bivarmrcc._algebra.layout import Layout
from bivarmrcc._ci.sigma import FockSpace
from bivarmrcc._determinant.engine import DeterminantEngine, Embedding
from bivarmrcc._integrals.exact import dense
from bivarmrcc._native.monomials import product_table
from bivarmrcc._tensor.engine import TensorEngine
from bivarmrcc._tensor.operators import Rotation, hamiltonian_operator
from tests.dense import Dense
from tests.support import random_hamiltonian, random_layout

IRREPS = [0, 1, 0, 1, 0, 1]
ELECTRONS = [(1, 1), (2, 1), (2, 0)]


class Twin:
    def __init__(self, layout):
        self.dense = Dense(layout.partition.n_orbitals, layout.partition.electrons)
        self.reference = self.dense.determinant(layout.reference)

    def basis(self, layout):
        """The matrix of each element of a layout."""
        rows = zip(
            layout.signs, layout.excitations.holes, layout.excitations.particles, strict=True
        )
        return np.array([sign * self.dense.excitation(h, p) for sign, h, p in rows])


@pytest.mark.parametrize("electrons", [(3, 3), (3, 2), (1, 0), (4, 1)])
@pytest.mark.parametrize("irrep", [0, 1])
def test_sigma_and_spin_square(electrons, irrep, rng):
    hamiltonian, dense = random_hamiltonian(IRREPS, rng), Dense(6, electrons)
    sigma = FockSpace(hamiltonian).sigma(*electrons)
    space = sigma.space
    alpha, beta = space.string_pairs(irrep)

    def whole(values):
        return dense.from_strings(space.alpha.masks[alpha], space.beta.masks[beta], values)

    vector = rng.normal(size=space.size(irrep))
    assert np.allclose(
        whole(sigma(vector, irrep)),
        dense.hamiltonian(hamiltonian) @ whole(vector),
        rtol=0,
        atol=1e-12,
    )
    assert np.allclose(
        whole(space.spin_square(vector, irrep)),
        dense.spin_square(electrons) @ whole(vector),
        rtol=0,
        atol=1e-12,
    )


@pytest.mark.parametrize("electrons", [(3, 3), (3, 2), (1, 0)])
def test_transition_density(electrons, rng):
    space, dense = (
        FockSpace(random_hamiltonian(IRREPS, rng)).sigma(*electrons).space,
        Dense(6, electrons),
    )
    (alpha, beta), pair = space.string_pairs(1), rng.normal(size=(2, space.size(1)))
    bra, ket = (
        dense.from_strings(space.alpha.masks[alpha], space.beta.masks[beta], x) for x in pair
    )
    assert np.abs(space.density(*pair, 1) - dense.hops @ ket @ bra).max() < 1e-12


@pytest.mark.parametrize("electrons", ELECTRONS)
def test_cluster_product_overlaps_and_exponential(electrons, rng):
    layout = random_layout(IRREPS, 2, 2, electrons, rng, level=6)
    other, twin = Layout(layout.active, 6, 1), Twin(layout)
    engine = DeterminantEngine(random_hamiltonian(IRREPS, rng), layout, 6)
    algebra, even, odd = engine.algebra, engine.embedding, Embedding(engine.space, other)
    even_basis, odd_basis = twin.basis(layout), twin.basis(other)
    x, y, w = rng.normal(size=other.size), rng.normal(size=layout.size), rng.normal(size=other.size)
    y[0] = 0.0
    x_matrix, y_matrix = np.tensordot(x, odd_basis, 1), np.tensordot(y, even_basis, 1)
    odd_states, even_states = odd_basis @ twin.reference, even_basis @ twin.reference

    found = algebra.product(odd.expand(x), even.expand(y), x_level=6, level=6, irreps=(1, 0))
    assert (
        np.abs(odd.project(found) - odd_states @ x_matrix @ y_matrix @ twin.reference).max() < 1e-12
    )
    found = algebra.overlaps(odd.expand(w), odd.expand(x), bra_level=6, level=6, irreps=(1, 1))
    expected = (even_basis @ (x @ odd_states)) @ (w @ odd_states)
    assert np.abs(even.project(found) - expected).max() < 1e-12
    found = algebra.exp(even.expand(y), x_level=6, level=6)
    assert np.abs(even.project(found) - even_states @ expm(y_matrix) @ twin.reference).max() < 1e-11


@pytest.mark.parametrize("electrons", [(2, 2), (2, 1)])
def test_internal_products(electrons, rng):
    layout = random_layout(IRREPS, 1, 4, electrons, rng)
    twin = Twin(layout)
    basis = twin.basis(layout)
    states = basis @ twin.reference
    c, (v, w) = rng.normal(size=layout.n_model), rng.normal(size=(2, layout.size))
    matrices = states @ basis[layout.model] @ states.T
    assert np.abs(layout.internal.times(c, v) - np.tensordot(c, matrices, 1) @ v).max() < 1e-12
    assert np.abs(layout.internal.transposed(c, v) - v @ np.tensordot(c, matrices, 1)).max() < 1e-12
    assert np.abs(layout.internal.overlaps(w, v) - matrices @ v @ w).max() < 1e-12


def test_product_table(rng):
    left, right, products = (
        np.unique(rng.integers(256, size=k)).astype(np.uint64) for k in (40, 40, 200)
    )
    expected = []
    for (i, a), (j, b) in product(enumerate(left.tolist()), enumerate(right.tolist())):
        if not a & b and (a | b) in products:
            swaps = sum(a >> p & b >> q & 1 for p in range(8) for q in range(p))
            expected.append([i, j, products.tolist().index(a | b), (-1) ** swaps])
    assert product_table(left, right, products).tolist() == expected


def test_spin_integrals_in_rotated_orbitals(rng):
    hamiltonian, layout = (
        random_hamiltonian([0] * 4, rng),
        random_layout([0] * 4, 1, 2, (1, 1), rng),
    )
    rotation = Rotation(layout, 0.2 * rng.normal(size=(2, 2, 2)))
    coulomb = np.kron(np.einsum("pq,rs->pqrs", np.eye(2), np.eye(2)), dense(hamiltonian.two_body))
    bra, ket = rotation.bra, rotation.ket
    direct = np.einsum("pw,xr,qy,zs,wxyz->pqrs", bra, ket, bra, ket, coulomb, optimize=True)
    found = hamiltonian_operator(hamiltonian, layout, rotation).two_body(
        *np.indices((8,) * 4).reshape(4, -1)
    )
    assert np.abs(found - (direct - direct.swapaxes(2, 3)).ravel()).max() < 1e-13


@pytest.mark.parametrize("electrons", ELECTRONS)
def test_contraction_kernel_gives_the_similarity_transform(electrons, rng):
    hamiltonian, layout = (
        random_hamiltonian(IRREPS, rng),
        random_layout(IRREPS, 2, 2, electrons, rng),
    )
    twin, engine = Twin(layout), TensorEngine(hamiltonian, layout)
    basis = twin.basis(layout)
    t, b = 0.2 * rng.normal(size=(2, layout.size))
    t[0] = 0.0
    cluster = twin.dense.operator(layout.excitations, layout.signs * t)
    transformed = expm(-cluster) @ twin.dense.hamiltonian(hamiltonian) @ expm(cluster)
    states = basis @ twin.reference
    assert np.abs(engine.ket(t) - states @ transformed @ twin.reference).max() < 1e-12
    commutators = states @ transformed.T - basis @ (transformed @ twin.reference)
    assert np.abs(engine.bra(b) - commutators @ (b @ states)).max() < 1e-12

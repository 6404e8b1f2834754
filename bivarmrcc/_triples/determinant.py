"""The correction on FCI vectors, straight from its definition."""

from collections.abc import Iterator

import numpy as np

from .._algebra.layout import Layout
from .._ci.sigma import Sigma
from .._determinant.algebra import ClusterAlgebra
from .._determinant.engine import Embedding, excitation_space
from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .active import ActiveOperators


def determinant_sums(
    hamiltonian: Hamiltonian,
    layout: Layout,
    ket: Floats,
    operators: ActiveOperators,
    energies: Floats,
) -> Iterator[float]:
    """Σ L Ω / Δ, as a single batch. The arguments are those of `TensorTriples`."""
    space, wide = excitation_space(layout), Layout(layout.active, 3)
    sigma, algebra, embedding = (
        Sigma(hamiltonian, space),
        ClusterAlgebra(space),
        Embedding(space, layout),
    )
    in_model = np.arange(layout.size) < layout.n_model
    model, t = embedding.expand(ket * in_model), embedding.expand(ket * ~in_model)
    project = Embedding(space, wide).project
    psi = algebra.product(t, model, x_level=2, level=2)
    whole = project(sigma(psi, 0, level_in=2, level_out=3))
    image = embedding.expand(embedding.project(sigma(model, 0, level_in=0, level_out=2)))
    connected = whole - project(algebra.product(t, image, x_level=2, level=3))
    total, levels = 0.0, np.tile(energies, 2)
    for group in wide.groups:
        if group.level == 3:
            resolvent = operators.resolvent(group.sector)
            outer = levels[group.particles].sum(axis=1) - levels[group.holes].sum(axis=1)
            omega = connected[group.span].reshape(group.shape) @ resolvent.right.T
            left = whole[group.span].reshape(group.shape) @ resolvent.left.T
            total += float(np.sum(left * omega / (outer[:, None] + resolvent.energies)))
    yield total

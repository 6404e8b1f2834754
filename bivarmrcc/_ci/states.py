"""The lowest CI states of one spin and irrep."""

from collections.abc import Callable

import numpy as np

from .._model.arrays import Floats, Ints
from .._numerics.davidson import Eigenpairs, lowest_eigenpairs
from . import bits
from .sigma import Sigma
from .space import DeterminantSpace

_DENSE_LIMIT = 400
_LARGE = 100_000
# In an M_S = 0 triplet the reference's twin ends a little heavier, so a strict rule never stops.
OUTWEIGHED = 1.05


def count_determinants(orbital_irreps: Ints, n_alpha: int, n_beta: int, irrep: int) -> int:
    if min(n_alpha, n_beta) < 0 or max(n_alpha, n_beta) > len(orbital_irreps):
        return 0
    counts = bits.count_strings(orbital_irreps)
    return int(bits.combine_counts(counts[n_alpha], counts[n_beta])[irrep])


def count_states(orbital_irreps: Ints, n_electrons: int, multiplicity: int, irrep: int) -> int:
    n_beta, odd = divmod(n_electrons - multiplicity + 1, 2)
    n_alpha = n_electrons - n_beta
    highest = count_determinants(orbital_irreps, n_alpha, n_beta, irrep)
    higher = count_determinants(orbital_irreps, n_alpha + 1, n_beta - 1, irrep)
    return 0 if odd else highest - higher


def leading_determinant(
    space: DeterminantSpace, irrep: int, vector: Floats, incumbent: int | None = None
) -> int:
    """As α bits, then β bits. An incumbent stays until it is outweighed.

    Of equally heavy determinants it is the first, so that noise does not choose.
    """
    weights = np.abs(vector)
    alpha, beta = space.string_pairs(irrep)
    masks = space.alpha.masks[alpha] | space.beta.masks[beta] << np.uint64(space.beta.n_orbitals)
    if incumbent is not None and (OUTWEIGHED * weights[masks == incumbent] > weights.max()).any():
        return incumbent
    return int(masks[weights >= (1 - 1e-5) * weights.max()].min())


def lowest_states(
    sigma: Sigma,
    irrep: int,
    multiplicity: int | None,
    n_roots: int,
    *,
    tolerance: float = 1e-9,
    guess: Floats | None = None,
    max_iterations: int = 300,
    progress: Callable[[int, float, float], bool] | None = None,
) -> Eigenpairs:
    """Up to `n_roots` states, without the core energy. No multiplicity means any."""
    space, size = sigma.space, sigma.space.size(irrep)

    def project(vector: Floats) -> Floats:
        return vector if multiplicity is None else space.spin_projected(vector, irrep, multiplicity)

    if size <= _DENSE_LIMIT:
        weights, basis = np.linalg.eigh([project(unit) for unit in np.eye(size)])
        basis = basis[:, weights > 0.5]
        values, vectors = np.linalg.eigh(basis.T @ sigma.matrix(irrep) @ basis)
        values, vectors = values[:n_roots], vectors[:, :n_roots].T @ basis.T
        return Eigenpairs(values, vectors, np.ones(len(values), dtype=bool), 1)

    diagonal = sigma.diagonal(irrep)

    def precondition(residual: Floats, value: float) -> Floats:
        return project(residual / np.maximum(np.abs(diagonal - value), 1e-2))

    # The noise reaches states that the low determinants miss through an unlabelled symmetry.
    random = np.random.default_rng(0)
    guesses = [] if guess is None else [project(guess)]
    for determinant in np.argsort(diagonal, kind="stable")[
        : 4 * n_roots + (4 if size < _LARGE else 0)
    ]:
        vector = random.normal(size=size) / (1 + diagonal - diagonal.min()) ** 3
        vector *= 0.03 / np.linalg.norm(vector)
        vector[determinant] += 1
        guesses.append(project(vector))
    return lowest_eigenpairs(
        lambda vector: sigma(vector, irrep),
        precondition,
        guesses,
        n_roots,
        symmetric=True,
        tolerance=tolerance,
        n_guards=1,
        max_iterations=max_iterations,
        progress=progress,
    )

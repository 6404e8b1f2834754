"""Davidson's method for the lowest eigenpairs of a real operator, symmetric or not."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._model.arrays import Flags, Floats
from .subspace import Subspace, real_parts


@dataclass(frozen=True)
class Eigenpairs:
    """Ordered by real part. Rows of `vectors` are complex only where their values are."""

    values: Floats
    vectors: Floats
    converged: Flags
    iterations: int


def lowest_eigenpairs(
    operator: Callable[[Floats], Floats],
    precondition: Callable[[Floats, float], Floats],
    guesses: list[Floats],
    n_roots: int,
    *,
    symmetric: bool,
    tolerance: float,
    n_guards: int = 0,
    ceiling: float = np.inf,
    max_iterations: int = 200,
    progress: Callable[[int, float, float], bool] | None = None,
) -> Eigenpairs:
    """`precondition(r, ω)` approximates (A − ω)⁻¹ r. `progress` returns True to stop.

    Guard roots, above the wanted ones, are refined until their residual is too small to let them
    drop among those: that is how a root with a poor guess is not missed. A root above `ceiling`
    is treated as a guard too.
    """
    n_followed = n_roots + n_guards
    space = Subspace(operator, len(guesses[0]), max(len(guesses), 6 * n_followed) + 12)
    space.extend(guesses)
    iteration = 0
    while True:
        iteration += 1
        all_values, combinations = np.linalg.eigh(space.matrix) if symmetric else space.ritz_pairs()
        values, followed = all_values[:n_followed], combinations[:, :n_followed]
        if not values.imag.any():
            values, followed = values.real, followed.real
        vectors = followed.T @ space.basis
        residuals = followed.T @ space.images - values[:, None] * vectors
        norms = np.linalg.norm(residuals, axis=1)
        margin = values.real - min(values.real[:n_roots][-1], ceiling)
        done = norms < np.maximum(tolerance, 0.25 * margin)
        stop = progress and progress(iteration, values.real[:n_roots][-1], norms[:n_roots].max())
        if done.all() or stop or iteration == max_iterations:
            break
        pending = [
            (part, value.real)
            for residual, value in zip(residuals[~done], values[~done], strict=True)
            for part in real_parts(residual)
        ]
        if space.count + len(pending) > space.capacity and space.capacity < vectors.shape[1]:
            space.collapse(combinations[:, : 2 * n_followed + 2])
        # A perfect preconditioner gives back the Ritz vector; the bare residual is always new.
        added = space.extend(precondition(part, value) for part, value in pending)
        if not added and not space.extend(part for part, _ in pending):
            break
    return Eigenpairs(values[:n_roots], vectors[:n_roots], done[:n_roots], iteration)

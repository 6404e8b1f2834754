"""Davidson's method for the lowest eigenpairs of a real operator, symmetric or not."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .._model.arrays import Flags, Floats


@dataclass(frozen=True)
class Eigenpairs:
    """Ordered by real part. Rows of `vectors` are complex only where their values are."""

    values: Floats
    vectors: Floats
    converged: Flags
    iterations: int


class Subspace:
    """An orthonormal basis, its images under an operator, and the operator within it."""

    def __init__(self, operator: Callable[[Floats], Floats], size: int, capacity: int) -> None:
        self._operator = operator
        self.capacity = min(capacity, size)
        self._basis, self._images = np.empty((2, self.capacity, size))
        self._matrix = np.empty((self.capacity, self.capacity))
        self.count = 0

    @property
    def basis(self) -> Floats:
        return self._basis[: self.count]

    @property
    def images(self) -> Floats:
        return self._images[: self.count]

    @property
    def matrix(self) -> Floats:
        return self._matrix[: self.count, : self.count]

    def extend(self, vectors: Iterable[Floats]) -> int:
        """Adds what is new in these vectors, and returns how many that took."""
        before = self.count
        for vector in vectors:
            length = np.linalg.norm(vector)
            for _ in range(2):
                vector = vector - (self.basis @ vector) @ self.basis
            remainder = np.linalg.norm(vector)
            if self.count == self.capacity or not remainder > 1e-7 * length:
                continue
            new = self.count
            self._basis[new] = vector / remainder
            self._images[new] = self._operator(self._basis[new])
            self.count += 1
            self.matrix[:, new] = self.basis @ self._images[new]
            self.matrix[new] = self.images @ self._basis[new]
        return self.count - before

    def solve(
        self,
        target: Floats,
        precondition: Callable[[Floats], Floats],
        tolerance: float,
        singular: float,
    ) -> tuple[Floats, Floats]:
        """x and target − A x, for a symmetric operator A that may be indefinite.

        The subspace grows until the residual is below `tolerance`, or there is no room. Modes with
        an eigenvalue within `singular` of zero are left out.
        """
        while True:
            values, modes = np.linalg.eigh(0.5 * (self.matrix + self.matrix.T))
            regular = np.abs(values) > singular
            modes = modes[:, regular]
            weights = modes @ ((self.basis @ target) @ modes / values[regular])
            residual = target - weights @ self.images
            if np.linalg.norm(residual) < tolerance or not self.extend([precondition(residual)]):
                return weights @ self.basis, residual

    def collapse(self, combinations: Floats) -> None:
        """Keeps the span of these columns."""
        left, weights, _ = np.linalg.svd(
            np.hstack([combinations.real, combinations.imag]), full_matrices=False
        )
        kept = left[:, weights > 1e-10]
        n = kept.shape[1]
        self._basis[:n], self._images[:n] = kept.T @ self.basis, kept.T @ self.images
        self._matrix[:n, :n] = kept.T @ self.matrix @ kept
        self.count = n


def _ritz_pairs(matrix: Floats, symmetric: bool) -> tuple[Floats, Floats]:
    if symmetric:
        return np.linalg.eigh(matrix)
    values, vectors = np.linalg.eig(matrix)
    order = np.lexsort((values.imag, values.real))
    return values[order], vectors[:, order]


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
        all_values, combinations = _ritz_pairs(space.matrix, symmetric)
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
            (np.ascontiguousarray(part), value.real)
            for residual, value in zip(residuals[~done], values[~done], strict=True)
            for part in ((residual.real, residual.imag) if value.imag else (residual.real,))
        ]
        if space.count + len(pending) > space.capacity and space.capacity < vectors.shape[1]:
            space.collapse(combinations[:, : 2 * n_followed + 2])
        # A perfect preconditioner gives back the Ritz vector; the bare residual is always new.
        added = space.extend(precondition(part, value) for part, value in pending)
        if not added and not space.extend(part for part, _ in pending):
            break
    return Eigenpairs(values[:n_roots], vectors[:n_roots], done[:n_roots], iteration)

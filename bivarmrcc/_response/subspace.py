"""A growing subspace in which both eigenvectors and linear equations of an operator are solved.

Each product with the operator costs as much as an iteration of the amplitudes, so all roots and
right-hand sides of one block share theirs, and none is made twice.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from .._model.arrays import Floats
from .._native.vectors import add_rows, assign, copied, dots, mix_rows, norm
from .._numerics.diis import bordered

Precondition = Callable[[Floats, float], Floats]  # about (A − ω)⁻¹ r, from r and ω

_DEPENDENT = 1e-7  # what is left of a vector that adds nothing
_SINGULAR = 1e-5  # A − ω at one of the subspace's own roots
_GROWTH = 6  # rows
_LINEAR_ROWS, _ROOTS_KEPT, _MOST_LINEAR_PRODUCTS = 30, 8, 240


def real_parts(array: Floats) -> list[Floats]:
    """The real part and, unless it is zero, the imaginary one."""
    parts = [array.real, array.imag] if array.imag.any() else [array.real]
    return [np.ascontiguousarray(part) for part in parts]


def _sorted_eigenpairs(matrix: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eig(matrix)
    order = np.lexsort((values.imag, values.real))
    return values[order], vectors[:, order]


class Subspace:
    """An orthonormal basis, its images under the operator A, and A within it.

    Vectors have `size` elements, and lie in a space of `dimension`. A vector of the subspace is
    given by its `weights` [count].
    """

    def __init__(self, operator: Callable[[Floats], Floats], size: int, dimension: int) -> None:
        self._operator, self.size, self.dimension = operator, size, dimension
        self._basis, self._images = np.empty((0, size)), np.empty((0, size))
        self.matrix: Floats = np.zeros((0, 0))

    @property
    def count(self) -> int:
        return len(self.matrix)

    def _resize(self, rows: int) -> None:
        for name in ("_basis", "_images"):
            resized = np.empty((rows, self.size))
            assign(resized[: self.count].ravel(), getattr(self, name)[: self.count].ravel())
            setattr(self, name, resized)

    def extend(self, vectors: Iterable[Floats]) -> int:
        """Adds what is new in these vectors, and returns how many that took."""
        before = self.count
        for given in vectors:
            n, vector, length = self.count, copied(given), norm(given)
            for _ in range(2):
                add_rows(vector, -self.weights_of(vector), self._basis[:n])
            remainder = norm(vector)
            if n == self.dimension or not remainder > _DEPENDENT * length:
                continue
            if n == len(self._basis):
                self._resize(n + _GROWTH)
            assign(self._basis[n], vector, 1 / remainder)
            del vector
            assign(self._images[n], self._operator(self._basis[n]))
            self.matrix = bordered(self.matrix)
            self.matrix[:, n] = self.weights_of(self._images[n])
            self.matrix[n] = dots(self._images[: n + 1], self._basis[n])
        return self.count - before

    def improve(self, residuals: list[Floats], value: float, precondition: Precondition) -> bool:
        """False if nothing is new. A perfect preconditioner gives back the present vector."""
        corrections = (precondition(residual, value) for residual in residuals)
        return bool(self.extend(corrections) or self.extend(residuals))

    def collapse(self, weights: Floats) -> None:
        """Keeps the span of the columns of `weights`."""
        left, sizes, _ = np.linalg.svd(np.hstack(real_parts(weights)), full_matrices=False)
        kept = np.ascontiguousarray(left[:, sizes > 1e-10].T)
        for rows in (self._basis, self._images):
            mix_rows(rows[: self.count], kept)
        self.matrix = kept @ self.matrix @ kept.T
        self._resize(self.count)

    def weights_of(self, vector: Floats) -> Floats:
        return dots(self._basis[: self.count], vector)

    def vector(self, weights: Floats) -> Floats:
        """Complex if the weights are."""
        real, *imaginary = (self._combined(part, None) for part in real_parts(weights))
        return real + 1j * imaginary[0] if imaginary else real

    def _combined(self, of_basis: Floats, of_images: Floats | None) -> Floats:
        result = np.zeros(self.size)
        add_rows(result, np.ascontiguousarray(of_basis), self._basis[: self.count])
        if of_images is not None:
            add_rows(result, np.ascontiguousarray(of_images), self._images[: self.count])
        return result

    def residual(self, weights: Floats, value: complex) -> list[Floats]:
        """The `real_parts` of (A − value) x. The `weights` may be from before the last vectors."""
        weights = np.append(weights, np.zeros(self.count - len(weights)))
        shifted = -value * weights
        parts = [self._combined(shifted.real, weights.real)]
        if shifted.imag.any() or weights.imag.any():
            parts.append(self._combined(shifted.imag, weights.imag))
        return parts

    def ritz_pairs(self) -> tuple[Floats, Floats]:
        """Eigenvalues by their real part, and their weights as columns. Both may be complex."""
        return _sorted_eigenpairs(self.matrix)

    def galerkin(self, target: Floats, frequency: float) -> Floats:
        """The weights of the x for which (A − ω) x − target is orthogonal to the subspace."""
        shifted = self.matrix - frequency * np.eye(self.count)
        return np.linalg.lstsq(shifted, self.weights_of(target))[0] if self.count else np.zeros(0)

    def left_precondition(self, precondition: Precondition) -> Precondition:
        """A better one for Aᵀ, whose correction leaves no residual within this subspace.

        The images give that part of any product with Aᵀ for nothing. A subspace in which roots have
        converged holds just the directions that `precondition` gets most wrong.
        """

        def deflated(residual: Floats, frequency: float) -> Floats:
            correction = precondition(residual, frequency)
            left = self.weights_of(residual) + frequency * self.weights_of(correction)
            left -= dots(self._images[: self.count], correction)
            shifted = self.matrix.T - frequency * np.eye(self.count)
            weights = np.linalg.lstsq(shifted, left, rcond=_SINGULAR)[0]
            add_rows(correction, weights, self._basis[: self.count])
            return correction

        return deflated

    def left_guesses(self, count: int) -> Iterator[Floats]:
        """Real vectors that span the lowest left eigenvectors of A within the subspace."""
        for weights in _sorted_eigenpairs(self.matrix.T)[1].T[:count]:
            yield from real_parts(self.vector(weights))

    def solve(
        self, target: Floats, frequency: float, precondition: Precondition, tolerance: float
    ) -> tuple[Floats, bool]:
        """(A − ω)⁻¹ target for ω = `frequency`, and whether its residual is below `tolerance`."""
        most_rows = max(_LINEAR_ROWS, self.count)
        for _ in range(_MOST_LINEAR_PRODUCTS):
            weights = self.galerkin(target, frequency)
            solution, (residual,) = self.vector(weights), self.residual(weights, frequency)
            add_rows(residual, -np.ones(1), target[None])
            if norm(residual) < tolerance:
                return solution, True
            if self.count >= most_rows:  # the roots nearest to ω are the slowest to find again
                values, roots = self.ritz_pairs()
                nearest = roots[:, np.argsort(abs(values - frequency))[:_ROOTS_KEPT]]
                self.collapse(np.column_stack([weights / (np.linalg.norm(weights) or 1), nearest]))
            if not self.improve([residual], frequency, precondition):
                break
        return solution, False

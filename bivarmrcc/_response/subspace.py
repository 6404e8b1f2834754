"""The subspace in which the Jacobian's eigenvectors and linear equations are solved.

Each product with the operator costs as much as an iteration of the amplitudes, so all roots and
right-hand sides of one block share theirs, and none is made twice.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._model.arrays import Floats
from .._native.vectors import add_rows, assign, copied, dots, mix_rows, norm
from .._numerics.subspace import Subspace, real_parts, sorted_eigenpairs

Precondition = Callable[[Floats, float], Floats]  # about (A − ω)⁻¹ r, from r and ω

_SINGULAR = 1e-5  # A − ω at one of the subspace's own roots
_GROWTH = 6  # rows
_LINEAR_ROWS, _ROOTS_KEPT, _MOST_LINEAR_PRODUCTS = 30, 8, 240


class JacobianSubspace(Subspace):
    """For an unsymmetric A, and vectors as long as the amplitudes.

    So rows are allocated as they are needed and freed by a collapse, and the passes over them run
    in OpenMP, in place. The `capacity` is just the dimension of the space that they lie in.
    """

    def _first_rows(self) -> int:
        return 0

    def _resize(self, rows: int) -> None:
        for name in ("_basis", "_images"):
            resized = np.empty((rows, self.size))
            assign(resized[: self.count].ravel(), getattr(self, name)[: self.count].ravel())
            setattr(self, name, resized)

    def _orthogonalised(self, vector: Floats) -> tuple[Floats, float, float]:
        outside = copied(vector)
        for _ in range(2):
            add_rows(outside, -self.weights_of(outside), self.basis)
        return outside, norm(vector), norm(outside)

    def _append(self, vector: Floats, length: float) -> None:
        if self.count == len(self._basis):
            self._resize(self.count + _GROWTH)
        assign(self._basis[self.count], vector, 1 / length)

    _store, _dots, _mix = staticmethod(assign), staticmethod(dots), staticmethod(mix_rows)

    def improve(self, residuals: list[Floats], value: float, precondition: Precondition) -> bool:
        """False if nothing is new. A perfect preconditioner gives back the present vector."""
        corrections = (precondition(residual, value) for residual in residuals)
        return bool(self.extend(corrections) or self.extend(residuals))

    def collapse(self, weights: Floats) -> None:
        super().collapse(weights)
        self._resize(self.count)

    def weights_of(self, vector: Floats) -> Floats:
        return dots(self.basis, vector)

    def vector(self, weights: Floats) -> Floats:
        """Complex if the weights are."""
        real, *imaginary = (self._combined(part, None) for part in real_parts(weights))
        return real + 1j * imaginary[0] if imaginary else real

    def _combined(self, of_basis: Floats, of_images: Floats | None) -> Floats:
        result = np.zeros(self.size)
        add_rows(result, np.ascontiguousarray(of_basis), self.basis)
        if of_images is not None:
            add_rows(result, np.ascontiguousarray(of_images), self.images)
        return result

    def residual(self, weights: Floats, value: complex) -> list[Floats]:
        """The `real_parts` of (A − value) x. The `weights` may be from before the last vectors."""
        weights = np.append(weights, np.zeros(self.count - len(weights)))
        shifted = -value * weights
        parts = [self._combined(shifted.real, weights.real)]
        if shifted.imag.any() or weights.imag.any():
            parts.append(self._combined(shifted.imag, weights.imag))
        return parts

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
            left -= dots(self.images, correction)
            shifted = self.matrix.T - frequency * np.eye(self.count)
            weights = np.linalg.lstsq(shifted, left, rcond=_SINGULAR)[0]
            add_rows(correction, weights, self.basis)
            return correction

        return deflated

    def left_guesses(self, count: int) -> Iterator[Floats]:
        """Real vectors that span the lowest left eigenvectors of A within the subspace."""
        for weights in sorted_eigenpairs(self.matrix.T)[1].T[:count]:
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

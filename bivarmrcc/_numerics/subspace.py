"""A growing subspace, in which an operator's eigenvectors and linear equations are solved."""

from collections.abc import Callable, Iterable

import numpy as np

from .._model.arrays import Floats

_DEPENDENT = 1e-7  # what is left of a vector that adds nothing


def real_parts(array: Floats) -> list[Floats]:
    """The real part and, unless it is zero, the imaginary one."""
    parts = [array.real, array.imag] if array.imag.any() else [array.real]
    return [np.ascontiguousarray(part) for part in parts]


def sorted_eigenpairs(matrix: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues by their real part, and eigenvectors as columns. Both may be complex."""
    values, vectors = np.linalg.eig(matrix)
    order = np.lexsort((values.imag, values.real))
    return values[order], vectors[:, order]


def bordered(matrix: Floats) -> Floats:
    """With one more row and column of zeros. np.pad would be a small job's slowest call."""
    result = np.zeros((matrix.shape[0] + 1, matrix.shape[1] + 1))
    result[:-1, :-1] = matrix
    return result


class Subspace:
    """An orthonormal `basis` [count, size], its `images` under the operator A, and A within it.

    A vector of the subspace is given by its `weights` [count]. There are at most `capacity` rows.
    """

    def __init__(self, operator: Callable[[Floats], Floats], size: int, capacity: int) -> None:
        self._operator, self.size, self.capacity = operator, size, min(capacity, size)
        self._basis, self._images = np.empty((2, self._first_rows(), size))
        self.clear()

    def clear(self) -> None:
        self.matrix: Floats = np.zeros((0, 0))

    @property
    def count(self) -> int:
        return len(self.matrix)

    @property
    def basis(self) -> Floats:
        return self._basis[: self.count]

    @property
    def images(self) -> Floats:
        return self._images[: self.count]

    def extend(self, vectors: Iterable[Floats]) -> int:
        """Adds what is new in these vectors, and returns how many that took."""
        before = self.count
        for given in vectors:
            n, (vector, length, remainder) = self.count, self._orthogonalised(given)
            if n == self.capacity or not remainder > _DEPENDENT * length:
                continue
            self._append(vector, remainder)
            del vector  # before the operator needs the room
            self._store(self._images[n], self._operator(self._basis[n]))
            self.matrix = bordered(self.matrix)
            self.matrix[:, n] = self._dots(self.basis, self._images[n])
            self.matrix[n] = self._dots(self.images, self._basis[n])
        return self.count - before

    def collapse(self, weights: Floats) -> None:
        """Keeps the span of the columns of `weights`."""
        left, sizes, _ = np.linalg.svd(np.hstack(real_parts(weights)), full_matrices=False)
        kept = np.ascontiguousarray(left[:, sizes > 1e-10].T)
        for rows in (self.basis, self.images):
            self._mix(rows, kept)
        self.matrix = kept @ self.matrix @ kept.T

    def ritz_pairs(self) -> tuple[Floats, Floats]:
        """The `sorted_eigenpairs` of A within the subspace. The columns are weights."""
        return sorted_eigenpairs(self.matrix)

    def solve_symmetric(
        self,
        target: Floats,
        precondition: Callable[[Floats], Floats],
        tolerance: float,
        singular: float,
        shift: float = 0.0,
    ) -> tuple[Floats, Floats]:
        """x and target − (A − shift) x, for a symmetric A. A − shift may be indefinite.

        The subspace grows until the residual is below `tolerance`, or there is no room. Modes with
        an eigenvalue within `singular` of the shift are left out.
        """
        while True:
            values, modes = np.linalg.eigh(0.5 * (self.matrix + self.matrix.T))
            regular = np.abs(values - shift) > singular
            modes = modes[:, regular]
            weights = modes @ ((self.basis @ target) @ modes / (values[regular] - shift))
            solution, residual = weights @ self.basis, target - weights @ self.images
            if shift:
                residual += shift * solution
            if np.linalg.norm(residual) < tolerance or not self.extend([precondition(residual)]):
                return solution, residual

    # What a subclass for very long vectors replaces: their storage, and the passes over them.

    def _first_rows(self) -> int:
        return self.capacity

    def _orthogonalised(self, vector: Floats) -> tuple[Floats, float, float]:
        """Its part outside the subspace, and its length before and after."""
        length = float(np.linalg.norm(vector))
        for _ in range(2):
            vector = vector - (self.basis @ vector) @ self.basis
        return vector, length, float(np.linalg.norm(vector))

    def _append(self, vector: Floats, length: float) -> None:
        self._basis[self.count] = vector / length

    def _store(self, out: Floats, vector: Floats) -> None:
        out[:] = vector

    def _dots(self, rows: Floats, vector: Floats) -> Floats:
        return rows @ vector

    def _mix(self, rows: Floats, matrix: Floats) -> None:
        rows[: len(matrix)] = matrix @ rows

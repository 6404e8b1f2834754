"""exp(κ) on FCI vectors. Rotating the vector lets σ keep its symmetric integrals."""

import numpy as np

from .._ci.space import DeterminantSpace, string_operator
from .._ci.strings import Strings
from .._model.arrays import Floats


class StringRotation:
    """κ = Σ kappa[spin, p, q] a†(p) a(q) over the active orbitals. exp(κ) acts on each spin apart.

    It takes a vector from the rotated, biorthogonal orbitals to the problem's orthonormal ones.
    """

    def __init__(self, space: DeterminantSpace, active: slice, kappa: Floats) -> None:
        self._space = space
        self._forward, self._backward = (
            [
                _exponential(strings, active, sign * generator)
                for strings, generator in zip((space.alpha, space.beta), kappa, strict=True)
            ]
            for sign in (1, -1)
        )

    def to_orthonormal(self, vector: Floats, *, bra: bool) -> Floats:
        """exp(κ)|v⟩, or ⟨v|exp(−κ)."""
        return self._apply(self._backward if bra else self._forward, vector, bra)

    def from_orthonormal(self, vector: Floats, *, bra: bool) -> Floats:
        """exp(−κ)|v⟩, or ⟨v|exp(κ)."""
        return self._apply(self._forward if bra else self._backward, vector, bra)

    def _apply(self, matrices: list[Floats], vector: Floats, transposed: bool) -> Floats:
        alpha, beta = (matrix.T if transposed else matrix for matrix in matrices)
        return self._space.as_vector((beta @ (alpha @ self._space.as_matrix(vector, 0)).T).T, 0)


def _exponential(strings: Strings, active: slice, kappa: Floats) -> Floats:
    """[string, string] by Taylor's series. Strings mix only if their outer orbitals agree."""
    from scipy.sparse import eye_array

    generator = np.zeros((strings.n_orbitals, strings.n_orbitals))
    generator[active, active] = kappa
    matrix = string_operator(strings, generator)
    total = term = eye_array(len(strings), format="csr")
    order = 0
    while term.nnz and abs(term).max() > 1e-17:
        order += 1
        term = term @ matrix / order
        total = total + term
    return total

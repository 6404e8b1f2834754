"""CI vectors in other orbitals.

If ⟨p|q′⟩ = M_pq, two strings of one spin overlap by the minor of M in their occupied rows and
columns. With the matrix X of those minors, a vector c[α, β] becomes X_α c X_βᵀ.
"""

import numpy as np

from .._model.arrays import Floats, Ints
from .space import DeterminantSpace
from .strings import Strings


def occupied_lists(strings: Strings) -> Ints:
    """[string, electron]: its orbitals, ascending."""
    return np.nonzero(strings.occupied)[1].reshape(len(strings), strings.n_electrons)


def minors(overlaps: Floats, rows: Ints, columns: Ints) -> Floats:
    """[I, J], for strings that are given as lists of orbitals."""
    return np.array([np.linalg.det(overlaps[row][:, columns].swapaxes(0, 1)) for row in rows])


def turned(space: DeterminantSpace, irrep: int, vectors: Floats, overlaps: Floats) -> Floats:
    """Rows of `vectors`, from the orbitals q′ to the orbitals p of the same irreps."""
    alpha, beta = (occupied_lists(strings) for strings in (space.alpha, space.beta))
    left = minors(overlaps, alpha, alpha)
    right = left if space.beta is space.alpha else minors(overlaps, beta, beta)
    return np.array(
        [space.as_vector(left @ space.as_matrix(c, irrep) @ right.T, irrep) for c in vectors]
    )

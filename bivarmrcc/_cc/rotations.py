"""The rotations of the active orbitals that both orbital conditions vary.

The ket's active orbitals of one spin become φ exp(κ), and the bra's exp(−κ) φ (the paper's Eq. 18).
κ[spin, p, q] mixes an orbital that is occupied in the formal reference with one that is empty.
κ[a, i], with a empty and i occupied, excites. It is independent of κ[i, a]: exp(κ) is not unitary.
"""

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._model.arrays import Floats


class Rotations:
    """Packs the elements of a [spin, p, q] array that are varied into a vector of angles."""

    def __init__(self, active: ActiveAlgebra, *, vary_exciting: bool = True) -> None:
        occupied = active.occupied.reshape(2, -1)
        self.same_irrep = active.irreps[:, None] == active.irreps  # [p, q]
        excites = ~occupied[:, :, None] & occupied[:, None, :] & self.same_irrep
        self.allowed = excites | excites.transpose(0, 2, 1)  # [spin, p, q]
        self._free = self.allowed.copy() if vary_exciting else self.allowed & ~excites
        self._spins_tied = active.is_closed_shell
        if self._spins_tied:
            self._free[1] = False

    def packed(self, matrices: Floats) -> Floats:
        return matrices[self._free]

    def kappa(self, angles: Floats) -> Floats:
        kappa = np.zeros(self._free.shape)
        kappa[self._free] = angles
        if self._spins_tied:
            kappa[1] = kappa[0]
        return kappa

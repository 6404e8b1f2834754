"""A molecule's spin-free one-electron X2C operators. The repulsion stays nonrelativistic."""

from typing import Any

import numpy as np
from pyscf import lib

from .._model.arrays import Floats
from .dirac import Decoupling, DiracParts

_INTEGRALS = ("int1e_ovlp", "int1e_kin", "int1e_nuc", "int1e_pnucp")


class SpinFreeX2C:
    """Matrices over the Mole's AOs. The Dirac matrix is decoupled among their `primitives`."""

    def __init__(self, mole: Any) -> None:
        self.primitives, self._contraction = mole.decontract_basis(aggregate=True)
        parts = DiracParts(*map(self.primitives.intor_symmetric, _INTEGRALS))
        self._decoupling = Decoupling(parts, lib.param.LIGHT_SPEED)

    def hamiltonian(self) -> Floats:
        return self._contracted(self._decoupling.hamiltonian())

    def position(self) -> Floats:
        """[axis, μ, ν]: ∂h/∂F, with the potential F·r of a field F in the Dirac matrix."""
        mole = self.primitives
        with mole.with_common_orig((0, 0, 0)):
            large = mole.intor_symmetric("int1e_r")
            # Of the four parts of σ·p r σ·p, the last is free of spin.
            small = mole.intor("int1e_sprsp").reshape(3, 4, mole.nao, mole.nao)[:, 3]
        return np.array([self._contracted(x) for x in map(self._decoupling.change, large, small)])

    def derivatives(self, density: Floats) -> DiracParts:
        """Of h·density, by the integrals over the primitives."""
        return self._decoupling.derivatives(self._contraction @ density @ self._contraction.T)

    def _contracted(self, operator: Floats) -> Floats:
        matrix = self._contraction.T @ operator @ self._contraction
        return (matrix + matrix.T) / 2

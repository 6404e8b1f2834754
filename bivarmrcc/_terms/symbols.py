"""Term symbols of atoms and linear molecules."""

from typing import Any, NamedTuple

import numpy as np

from .._model.arrays import Floats
from .._model.spelling import superscript
from .._molecule.full_symmetry import Operation, Turns
from .wavefunction import Wavefunction

_ATOMIC, _LINEAR = "SPDFGHIKLMNOQ", "ΣΠΔΦΓHIK"
_ON_AXIS = 1e-3  # bohr
# What ⟨L²⟩ or ⟨L_z²⟩ may miss its eigenvalue by. Orbitals that suit one component add about 0.05.
_IMPURITY = 0.25


class Symbol(NamedTuple):
    text: str
    momentum: int  # L or Λ
    n_components: int  # in space


class Namer:
    """Names nothing unless the molecule is one atom or a line of them, without ghosts."""

    def __init__(self, mole: Any, operations: list[Operation]) -> None:
        atoms = mole.atom_coords()
        centre = atoms.mean(axis=0)
        axes = np.linalg.svd(atoms - centre)[2]
        self._is_atom = len(atoms) == 1
        self._generators: list[Floats] = []
        if abs((atoms - centre) @ axes[1:].T).max() > _ON_AXIS or not mole.atom_charges().all():
            return
        with mole.with_common_orig(centre):
            generators = mole.intor("int1e_cg_irxp")  # r × ∇ = i l
        self._generators = list(
            generators if self._is_atom else [np.tensordot(axes[0], generators, 1)]
        )
        mirror = np.eye(3) - 2 * np.outer(axes[1], axes[1]), np.arange(len(atoms))
        inversion = [each for each in operations if np.trace(each[0]) < -2.99][:1]
        self._turns = Turns(mole, [mirror, *inversion])

    def __call__(self, state: Wavefunction) -> Symbol | None:
        """None for a mixture of terms, too."""
        if not self._generators:
            return None
        squared = sum(map(state.squared, self._generators))
        letters = _ATOMIC if self._is_atom else _LINEAR
        allowed = np.array([m * (m + self._is_atom) for m in range(len(letters))])
        momentum = int(abs(allowed - squared).argmin())
        if abs(allowed[momentum] - squared) > _IMPURITY:
            return None
        matrices = self._turns.matrices(state.occupied, state.occupied)
        mirror, *parity = (state.overlap(state, matrix) for matrix in matrices)
        text = superscript(state.orbitals.multiplicity) + letters[momentum]
        if self._is_atom:
            return Symbol(text + _sign(parity[0], "", "°"), momentum, 2 * momentum + 1)
        text += "".join(_sign(each, "g", "u") for each in parity)
        if momentum:
            return Symbol(text, momentum, 2)
        return Symbol(text + _sign(mirror, "⁺", "⁻"), 0, 1)


def _sign(character: float, even: str, odd: str) -> str:
    """Neither, if the orbitals have broken that symmetry."""
    return even if character > 0.5 else odd if character < -0.5 else ""

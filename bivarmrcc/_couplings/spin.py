"""Matrices over the components of a spin, which run from M = S down to −S."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._model.arrays import Floats

Complexes: TypeAlias = NDArray[np.complexfloating[Any, Any]]


def spin_matrices(multiplicity: int) -> Complexes:
    """[k, M, M′] = ⟨S M|S_k|S M′⟩"""
    steps = np.arange(1, multiplicity)
    plus = np.diag(np.sqrt(steps * steps[::-1]), 1)
    return _cartesian(plus, plus.T, np.diag((multiplicity - 1) / 2 - np.arange(multiplicity)))


def raising_matrices(multiplicity: int) -> Complexes:
    """[k, M, M′] = ⟨S+1 M|V_k|S M′⟩ of any vector V with ⟨S+1 S+1|V_x + i V_y|S S⟩ = 1.

    These are the Clebsch–Gordan coefficients ⟨S M′ 1 q|S+1 M⟩. `multiplicity` is 2S + 1.
    """
    below = np.arange(multiplicity)  # S − M′
    above = below[::-1]  # S + M′
    plus, z, minus = np.zeros((3, multiplicity + 2, multiplicity))
    plus[below, below] = np.sqrt((above + 1) * (above + 2))
    z[below + 1, below] = -np.sqrt((above + 1) * (below + 1))
    minus[below + 2, below] = -np.sqrt((below + 1) * (below + 2))
    return _cartesian(plus, minus, z) / np.sqrt(multiplicity * (multiplicity + 1))


def _cartesian(plus: Floats, minus: Floats, z: Floats) -> Complexes:
    return np.array([(plus + minus) / 2, (plus - minus) / 2j, z])

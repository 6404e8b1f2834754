"""The eigenstates with spin–orbit coupling, sorted into degenerate levels."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .._model.arrays import Floats, Ints
from .spin import Complexes

# Converged orbitals keep a degeneracy to this part of the coupling that acts on its states. A
# fixed tolerance would either split a heavy atom's levels or merge an organic triplet's.
_RELATIVE_NOISE = 1e-5
_ROUNDING = 1e-13  # hartree
_QUANTISED = 0.05  # how far a J or an Ω may lie from a multiple of ½


@dataclass(frozen=True)
class Eigenstates:
    energies: Floats  # ascending
    vectors: Complexes  # columns
    levels: list[Ints]  # the columns of each
    momenta: list[float | None]  # J or Ω of each level


def eigenstates(diagonal: Floats, coupling: Complexes, momentum: Complexes | None) -> Eigenstates:
    """`momentum` is [k, i, j] of the conserved components of L + S: three, or the axial one."""
    energies, vectors = np.linalg.eigh(np.diag(diagonal) + coupling)
    noise = _ROUNDING + _RELATIVE_NOISE * np.linalg.norm(coupling @ vectors, axis=0)
    levels = _runs(np.diff(energies) > np.maximum(noise[1:], noise[:-1]))
    if momentum is None:
        return Eigenstates(energies, vectors, levels, [None] * len(levels))

    # Levels of different J coincide where nothing in the list splits them.
    square = (momentum @ momentum).sum(axis=0)
    parts, momenta = [], list[float | None]()
    for own in levels:
        squares, turn = np.linalg.eigh(vectors[:, own].conj().T @ square @ vectors[:, own])
        values = np.sqrt(squares + 0.25) - 0.5 if len(momentum) == 3 else np.sqrt(np.abs(squares))
        nearest = np.round(2 * values) / 2 + 0.0
        if np.abs(values - nearest).max() > _QUANTISED:
            parts.append(own)
            momenta.append(None)
            continue
        runs = _runs(np.diff(nearest) > 0)
        if len(runs) > 1:
            vectors[:, own] = vectors[:, own] @ turn
            energies[own] = energies[own].mean()
        parts += [own[run] for run in runs]
        momenta += [float(nearest[run[0]]) for run in runs]
    return Eigenstates(energies, vectors, parts, momenta)


def _runs(ends: np.ndarray) -> list[Ints]:
    """The places 0, 1, …, cut after each one where `ends` is true."""
    edges = [0, *(np.flatnonzero(ends) + 1), len(ends) + 1]
    return [np.arange(*pair) for pair in pairwise(edges)]

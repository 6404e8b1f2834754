"""What an orbital is made of, in words that tell π from σ."""

from collections import defaultdict
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from .._model.arrays import Floats
from .._source.source import OrbitalSet, Source

_MOST_KINDS, _MOST_ATOMS = 3, 4
_SMALLEST_SHARE = 0.08
_LETTERS = "spdfghiklmnoqrtu"


def characters(source: Source, orbitals: OrbitalSet) -> tuple[str, ...]:
    """For each orbital, such as "C1,C2 pz 96%"; none without atoms.

    The shares are Mulliken's, summed over each atom's functions of one shape, in the user's axes.
    """
    if (mole := source.mole) is None:
        return ()
    coefficients = source.expansion @ orbitals.coefficients
    populations = coefficients * (source.expansion @ source.overlap @ orbitals.coefficients)
    labels = _labels(mole)
    kinds = list(dict.fromkeys(labels))
    shares = np.zeros((len(kinds), coefficients.shape[1]))
    np.add.at(shares, [kinds.index(label) for label in labels], populations)
    # Diffuse functions give negative shares, and others above one.
    shares = np.maximum(shares, 0.0)
    shares /= np.maximum(shares.sum(axis=0), 1e-12)
    elements = [mole.atom_pure_symbol(atom) for atom in range(mole.natm)]
    return tuple(_described(elements, kinds, column) for column in shares.T)


def _labels(mole: Any) -> list[tuple[int, str]]:
    """The atom and the shape of each function. PySCF's own labels end at l = 6."""
    from pyscf.lib.parameters import REAL_SPHERIC  # an FCIDUMP job must not load PySCF

    labels = []
    for shell in range(mole.nbas):
        n = int(mole.bas_angular(shell))
        if mole.cart:
            parts = list(map("".join, combinations_with_replacement("xyz", n)))
        else:
            parts = list(REAL_SPHERIC[n]) if n < 3 else [f"{m:+d}" for m in range(-n, n + 1)]
        atom = int(mole.bas_atom(shell))
        labels += [(atom, _LETTERS[n] + part) for part in parts] * mole.bas_nctr(shell)
    return labels


def _described(elements: list[str], kinds: list[tuple[int, str]], shares: Floats) -> str:
    groups: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for (atom, shape), share in zip(kinds, shares.round(6).tolist(), strict=True):
        groups[elements[atom], shape][atom] = share
    parts: list[str] = []
    for (element, shape), atoms in sorted(groups.items(), key=lambda x: -sum(x[1].values())):
        total, largest = sum(atoms.values()), max(atoms.values())
        if len(parts) == _MOST_KINDS or (parts and total < _SMALLEST_SHARE):
            break
        main = [f"{element}{atom + 1}" for atom, share in atoms.items() if share >= 0.2 * largest]
        where = ",".join(main) if len(main) <= _MOST_ATOMS else f"{len(main)} {element}"
        parts.append(f"{where} {shape} {total:.0%}")
    return " + ".join(parts)

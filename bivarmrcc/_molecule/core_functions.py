"""How well a basis holds an atom's innermost electrons, with and without relativity."""

from math import sqrt

import numpy as np
from pyscf import lib
from scipy.linalg import block_diag

from .._model.arrays import Floats
from .._model.system import Shell
from .dirac import Decoupling, DiracParts, orthonormaliser

# One Gaussian reaches 0.85, and every nonrelativistic all-electron basis of PySCF's library 0.95.
# The valence bases of the lanthanides come up to 0.89.
_LEAST_BINDING, _LEAST_BEYOND_NEON = 0.8, 0.9
_LEAST_WITH_X2C = 0.95  # contractions for X2C or DKH reach 0.99


def core_fault(symbol: str, charge: int, shells: list[Shell], *, relativistic: bool) -> str | None:
    """What is wrong with these functions for an atom that has all its electrons."""
    least = _LEAST_BINDING if charge <= 10 else _LEAST_BEYOND_NEON
    if charge <= 2 or (share := binding_of_1s(shells, charge)) >= least:
        return None
    fault = f"the functions of {symbol} cannot describe its 1s shell"
    if (with_x2c := binding_of_1s(shells, charge, relativistic=True)) < _LEAST_WITH_X2C:
        return (
            f"{fault}: they give {with_x2c if relativistic else share:.0%} of its binding energy. "
            "They are made for a core potential that is missing, or are faulty."
        )
    if relativistic:
        return None
    return f"{fault} without X2C: they are contracted for a relativistic Hamiltonian."


def binding_of_1s(shells: list[Shell], charge: int, *, relativistic: bool = False) -> float:
    """The energy of one electron at the bare nucleus in the s functions, over the exact one.

    That is −Z²/2, or Dirac's √(c⁴ − Z²c²) − c².
    """
    if not any(shell[0] == 0 for shell in shells):
        return 0.0
    parts, contraction = _bare_nucleus(shells, charge)
    c = lib.param.LIGHT_SPEED
    hamiltonian = (
        Decoupling(parts, c).hamiltonian() if relativistic else parts.kinetic + parts.potential
    )
    exact = c * sqrt(c**2 - charge**2) - c**2 if relativistic else -0.5 * charge**2
    return max(0.0, _lowest(hamiltonian, parts.overlap, contraction) / exact)


def relativistic_leaning(shells: list[Shell], charge: int) -> float:
    """Positive if the s functions are contracted for relativity, and negative if without it.

    Contraction raises the bare nucleus's 1s level. This is that loss without X2C less that with it,
    over the level's relativistic shift. It is zero for functions that are flexible enough for both.
    """
    parts, contraction = _bare_nucleus(shells, charge)
    both = parts.kinetic + parts.potential, Decoupling(parts, lib.param.LIGHT_SPEED).hamiltonian()
    contracted, free = (
        _lowest(both[0], parts.overlap, functions) - _lowest(both[1], parts.overlap, functions)
        for functions in (contraction, np.eye(len(contraction)))
    )
    return contracted / free - 1


def _bare_nucleus(shells: list[Shell], charge: int) -> tuple[DiracParts, Floats]:
    """The integrals over the s primitives, and the contraction as [primitive, function].

    Between normalised Gaussians of exponents a and b, with p = a + b: S = (2√(ab) / p)^(3/2),
    T = 3ab S / p, V = −2Z √(p / π) S, and W = 4ab V / p.
    """
    # A relativistic shell has the number κ between l and its rows.
    tables = [
        np.array([row for row in shell[1:] if not np.isscalar(row)], dtype=float)
        for shell in shells
        if shell[0] == 0
    ]
    exponents = np.concatenate([table[:, 0] for table in tables])
    a = np.unique(exponents)
    contraction = (a[:, None] == exponents) @ block_diag(*(table[:, 1:] for table in tables))
    p, ab = np.add.outer(a, a), np.outer(a, a)
    overlap = (2 * np.sqrt(ab) / p) ** 1.5
    potential = -2 * charge * np.sqrt(p / np.pi) * overlap
    return DiracParts(overlap, 3 * ab / p * overlap, potential, 4 * ab / p * potential), contraction


def _lowest(hamiltonian: Floats, overlap: Floats, functions: Floats) -> float:
    orthonormal = functions @ orthonormaliser(functions.T @ overlap @ functions, 1e-8)
    return float(np.linalg.eigvalsh(orthonormal.T @ hamiltonian @ orthonormal)[0])

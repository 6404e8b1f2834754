"""Whether a basis can hold an atom's innermost electrons. A valence basis cannot."""

import numpy as np
from scipy.linalg import block_diag

from .._model.system import Shell

# One Gaussian reaches 0.85, and every nonrelativistic all-electron basis of PySCF's library 0.95.
# The valence bases of the lanthanides come up to 0.89.
_LEAST_BINDING, _LEAST_BEYOND_NEON = 0.8, 0.9


def core_fault(symbol: str, charge: int, shells: list[Shell]) -> str | None:
    """What is wrong with these functions for an atom that has all its electrons."""
    least = _LEAST_BINDING if charge <= 10 else _LEAST_BEYOND_NEON
    if charge <= 2 or (share := binding_of_1s(shells, charge)) >= least:
        return None
    return (
        f"the functions of {symbol} cannot describe its 1s shell: they give {share:.0%} of its "
        "binding energy. They are made for a core potential that is missing, or for a "
        "relativistic Hamiltonian."
    )


def binding_of_1s(shells: list[Shell], charge: int) -> float:
    """The energy of one electron at the bare nucleus in the s functions, over the exact −Z²/2.

    Between normalised Gaussians of exponents a and b, with p = a + b, the overlap is
    S = (2√(ab) / p)^(3/2), and the Hamiltonian is S (3ab / p − 2Z √(p / π)).
    """
    # A relativistic shell has the number κ between l and its rows.
    tables = [
        np.array([row for row in shell[1:] if not np.isscalar(row)], dtype=float)
        for shell in shells
        if shell[0] == 0
    ]
    if not tables:
        return 0.0
    a = np.concatenate([table[:, 0] for table in tables])
    contraction = block_diag(*(table[:, 1:] for table in tables))  # [primitive, function]
    p, ab = np.add.outer(a, a), np.outer(a, a)
    overlap = (2 * np.sqrt(ab) / p) ** 1.5
    hamiltonian = overlap * (3 * ab / p - 2 * charge * np.sqrt(p / np.pi))
    contraction /= np.sqrt(np.sum(contraction * (overlap @ contraction), axis=0))
    weights, vectors = np.linalg.eigh(contraction.T @ overlap @ contraction)
    independent = weights > 1e-8
    orthonormal = contraction @ vectors[:, independent] / np.sqrt(weights[independent])
    lowest = np.linalg.eigvalsh(orthonormal.T @ hamiltonian @ orthonormal)[0]
    return max(0.0, float(lowest / (-0.5 * charge**2)))

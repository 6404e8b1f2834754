"""PySCF's integrals over atomic orbitals, as a Source over symmetry-adapted functions."""

from typing import Any

import numpy as np
from scipy import sparse

from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Dipole, Hamiltonian
from .._model.integrals import PairIntegrals
from .canonical import diagonalised
from .source import OrbitalSet, Source
from .transform import chunks

_DEPENDENT = 1e-7  # eigenvalue of the overlap matrix


def symmetry_functions(mole: Any) -> OrbitalSet:
    """An orthogonal matrix over the atomic orbitals. Linear molecules and atoms go to a subgroup."""
    if not mole.symmetry:
        return OrbitalSet(np.eye(mole.nao), np.zeros(mole.nao, dtype=np.int64))
    irreps = np.repeat(np.array(mole.irrep_id) % 10, [part.shape[1] for part in mole.symm_orb])
    functions = np.hstack(mole.symm_orb)
    return OrbitalSet(np.where(np.abs(functions) < 1e-14, 0.0, functions), irreps)


def dipole_of(mole: Any) -> Dipole:
    """About the origin of the user's coordinates."""
    with mole.with_common_orig((0, 0, 0)):
        return Dipole(mole.atom_charges() @ mole.atom_coords(), -mole.intor_symmetric("int1e_r"))


def atomic_source(
    functions: OrbitalSet,
    *,
    core_energy: float,
    overlap: Floats,
    one_body: Floats,
    two_body: Floats,
    dipole: Dipole | None,
    n_electrons: int,
    irrep_names: dict[int, str],
) -> Source:
    """`two_body` has PySCF's 8-fold packing, and is not kept."""
    irreps = functions.irreps
    allowed = irreps[:, None] == irreps
    hamiltonian = Hamiltonian(
        core_energy,
        functions.matrix(one_body) * allowed,
        _blocked(two_body, functions.coefficients, irreps),
        dipole and Dipole(dipole.constant, functions.matrix(dipole.matrices)),
    )
    overlap = functions.matrix(overlap) * allowed
    vectors, values = diagonalised(OrbitalSet(np.eye(len(irreps)), irreps), overlap)
    kept = np.flatnonzero(values > _DEPENDENT)
    orbitals = vectors[kept].rotated(np.diag(values[kept] ** -0.5))
    source = Source(
        hamiltonian, overlap, functions.coefficients, orbitals, n_electrons, irrep_names
    )
    if dropped := len(values) - len(kept):
        source.notes.append(f"Linearly dependent basis functions left out: {dropped}.")
    return source


def _blocked(packed: Floats, functions: Floats, irreps: Ints) -> PairIntegrals:
    """Uᵀ V U for the sparse map U from pairs of atomic orbitals to pairs of functions.

    V is L + Lᵀ, and the packing holds the rows of the triangle L one after the other.
    """
    result, n = PairIntegrals(irreps), len(functions)
    larger, smaller = np.maximum(*np.indices((n, n))), np.minimum(*np.indices((n, n)))
    pair = (larger * (larger + 1) // 2 + smaller).ravel()
    fold = sparse.csr_array((np.ones(n * n), (pair, np.arange(n * n))))
    single = sparse.csr_array(functions)
    products = (fold @ sparse.kron(single, single, format="csr")).tocsc()
    maps = [products[:, p * n + q].tocsr() for p, q in result.pairs]

    n_pairs = n * (n + 1) // 2
    for rows in chunks(n_pairs, max(n_pairs, 1 << 13)):
        index = np.arange(rows.start, rows.stop)
        lower = np.zeros((len(index), rows.stop))
        first, last = (k * (k + 1) // 2 for k in (rows.start, rows.stop))
        lower[np.arange(rows.stop) <= index[:, None]] = packed[first:last]
        lower[np.arange(len(index)), index] *= 0.5
        lower = np.ascontiguousarray(lower.T)
        for block, pair_map in zip(result.blocks, maps, strict=True):
            if block.size:
                own = pair_map[rows]
                touched = np.unique(own.indices)
                block[touched] += own[:, touched].T @ (pair_map[: rows.stop].T @ lower).T
    for block in result.blocks:
        block += block.T
    return result

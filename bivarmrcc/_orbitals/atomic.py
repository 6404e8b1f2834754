"""PySCF's integrals over atomic orbitals, as a Source over symmetry-adapted functions."""

from typing import Any

import numpy as np
from scipy import sparse

from .._integrals.exact import PairIntegrals
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Dipole, Hamiltonian
from .canonical import diagonalised
from .source import OrbitalSet, Source

_DEPENDENT = 1e-7  # eigenvalue of the overlap matrix
_ROWS_AT_ONCE = 96


def symmetry_functions(mole: Any) -> OrbitalSet:
    """An orthogonal matrix over the atomic orbitals. Continuous groups go to a subgroup."""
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
    columns = np.concatenate([p * n + q for p, q in result.pairs])
    pair_map = (fold @ sparse.kron(single, single, format="csr"))[:, columns]
    edges = np.cumsum([0, *map(len, result.blocks)])

    n_pairs = n * (n + 1) // 2
    for start in range(0, n_pairs, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, n_pairs)
        lower = np.zeros((stop - start, stop))
        for row, index in zip(lower, range(start, stop), strict=True):
            row[: index + 1] = packed[index * (index + 1) // 2 :][: index + 1]
            row[index] *= 0.5
        half = _rows(pair_map, 0, stop).T @ lower.T
        own = _rows(pair_map, start, stop).T.tocsr()
        for block, first, last in zip(result.blocks, edges, edges[1:], strict=False):
            if len(touched := np.flatnonzero(np.diff(own.indptr[first : last + 1]))):
                starts = own.indptr[np.append(first + touched, last)]
                block[touched] += _with_row_starts(own, starts) @ half[first:last].T
    for block in result.blocks:
        block += block.T
    return result


def _rows(matrix: sparse.csr_array, start: int, stop: int) -> sparse.csr_array:
    return _with_row_starts(matrix, matrix.indptr[start : stop + 1])


def _with_row_starts(matrix: sparse.csr_array, starts: Ints) -> sparse.csr_array:
    """Some rows, sharing their elements. SciPy's indexing would cost more than the products."""
    own = slice(starts[0], starts[-1])
    parts = matrix.data[own], matrix.indices[own], starts - starts[0]
    return sparse.csr_array(parts, shape=(len(starts) - 1, matrix.shape[1]))

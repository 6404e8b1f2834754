"""The two-electron integrals that a PySCF object holds, which may be a model's or changed."""

from typing import Any

import numpy as np
from pyscf import ao2mo, scf
from scipy import sparse

from .._integrals.cholesky import CholeskyIntegrals
from .._integrals.exact import PairIntegrals
from .._model.arrays import Floats, Ints
from .._model.integrals import Integrals
from .._molecule.shell_integrals import shell_integrals
from .._source.source import OrbitalSet

_ROWS_AT_ONCE = 96


def stored_integrals(
    stored: Floats, mole: Any, functions: OrbitalSet, threshold: float | None
) -> Integrals:
    """`stored` is an object's `_eri`, and `mole` is None for a model Hamiltonian."""
    n = len(functions)
    packed = ao2mo.restore(8, stored, n)
    if threshold is not None and mole is not None and are_those_of(mole, packed):
        return shell_integrals(mole, functions, threshold)
    if np.array_equal(functions.coefficients, np.eye(n)):
        exact = PairIntegrals.from_array(packed, functions.irreps)
    else:
        exact = _blocked(packed, functions.coefficients, functions.irreps)
    return exact if threshold is None else CholeskyIntegrals.from_exact(exact, threshold)


def are_those_of(mole: Any, stored: Floats) -> bool:
    """Whether they give a random density the Coulomb field that the molecule's shells do."""
    density = np.random.default_rng(0).normal(size=(mole.nao, mole.nao))
    density += density.T
    packed = ao2mo.restore(8, stored, mole.nao)
    field = scf.hf.dot_eri_dm(packed, density, hermi=1, with_k=False)[0]
    return np.allclose(field, scf.hf.get_jk(mole, density, with_k=False)[0], rtol=0, atol=1e-8)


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

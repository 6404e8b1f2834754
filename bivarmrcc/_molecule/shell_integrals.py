"""Two-electron integrals over symmetry-adapted functions, exact or as Cholesky vectors.

Both come straight from libcint's quartets of shells, and only from those that symmetry leaves
distinct. The integrals over atomic orbitals are never held.
"""

import ctypes
from typing import Any

import numpy as np
from pyscf.gto import moleintor

from .._integrals.cholesky import CholeskyIntegrals
from .._integrals.decomposition import Addresses, cholesky_vectors
from .._integrals.exact import PairIntegrals
from .._model.arrays import Floats, Ints
from .._model.integrals import Integrals
from .._native.shell_pairs import ShellIntegrals
from .._source.source import OrbitalSet
from .aligned import AlignedBasis
from .pair_bases import orbital_pairs, projected_pairs


def shell_integrals(mole: Any, functions: OrbitalSet, threshold: float | None) -> Integrals:
    """Over `functions` of the atomic orbitals. They are exact if there is no `threshold`."""
    basis = AlignedBasis(mole, functions)
    name = "int2e_cart" if mole.cart else "int2e_sph"
    atm, bas = (np.array(table, dtype=np.intc, order="C") for table in (mole._atm, mole._bas))
    address = ctypes.cast(getattr(moleintor.libcgto, name), ctypes.c_void_p).value or 0
    optimiser = moleintor.make_cintopt(atm, bas, basis.env, name)
    kernel = ShellIntegrals(address, optimiser, atm, bas, basis.env)
    if threshold is None:
        return _exact(kernel, basis)
    matrix = _ShellMatrix(kernel, basis)
    diagonal = np.concatenate(matrix.diagonal)
    fingerprint = float(np.linalg.norm(diagonal)), float(diagonal.mean())
    vectors = cholesky_vectors(matrix, threshold)
    return CholeskyIntegrals(functions.irreps, vectors, threshold, fingerprint)


def _exact(kernel: ShellIntegrals, basis: AlignedBasis) -> PairIntegrals:
    pairs = orbital_pairs(basis)
    everything: list[Ints] = [np.arange(count) for count in pairs.counts]
    out = Addresses(everything, pairs.counts, everything, pairs.counts)
    kernel.add(pairs.side(out.of_columns), pairs.side(out.of_rows), out.data, "symmetric")
    return PairIntegrals(basis.functions.irreps, out.data)


class _ShellMatrix:
    """The `PairMatrix` over the projected products of atomic orbitals."""

    prefers_few_batches = False

    def __init__(self, kernel: ShellIntegrals, basis: AlignedBasis) -> None:
        self._kernel = kernel
        self._pivots, self._pairs = projected_pairs(basis), orbital_pairs(basis)
        ends = np.cumsum(self._pivots.counts)
        side, diagonal = self._pivots.side([np.arange(ends[-1])]), np.zeros(ends[-1])
        kernel.add(side, side, diagonal, "diagonal")
        self.diagonal: list[Floats] = list(np.split(diagonal, ends[:-1]))

    def elements(self, columns: list[Ints], rows: list[Ints]) -> list[Floats]:
        pivots = self._pivots
        out = Addresses(columns, pivots.counts, rows, pivots.counts)
        self._kernel.add(pivots.side(out.of_columns), pivots.side(out.of_rows), out.data)
        return out.matrices

    def columns(self, columns: list[Ints]) -> list[Floats]:
        pairs, pivots = self._pairs, self._pivots
        out = Addresses(list(map(np.arange, pairs.counts)), pairs.counts, columns, pivots.counts)
        self._kernel.add(pairs.side(out.of_rows), pivots.side(out.of_columns), out.data)
        return out.matrices

"""Density fitting: (pq|rs) ≈ Σ_AB (pq|A) [V⁻¹]_AB (B|rs), with the Coulomb metric V_AB = (A|B).

With V = R Rᵀ, the vectors L[pq, J] = Σ_A (pq|A) [R⁻¹]_JA serve as Cholesky vectors do. The
auxiliary functions A are symmetry-adapted, so a pair pq meets only those of its own irrep.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from pyscf import gto, symm
from pyscf.gto import moleintor
from scipy import sparse
from scipy.linalg import cholesky, lapack, solve_triangular

from .._integrals.cholesky import CholeskyIntegrals
from .._integrals.footprint import BATCH_WIDTH
from .._integrals.pairs import PairTables
from .._integrals.transform import chunks
from .._integrals.workers import in_threads
from .._model.arrays import N_IRREPS, Flags, Floats, Ints, members
from .._model.solution import Observer
from .._numerics.blas import serial_blas
from .._source.source import OrbitalSet
from .aligned import AlignedBasis
from .atomic import function_scales, symmetry_functions
from .symmetry import SUBGROUPS

# The share of an auxiliary function's self-repulsion that the others must leave unexplained.
_DEPENDENT = 1e-12
_STAGE = "Fitted integrals"
_PANEL = 256  # columns of the triangle R⁻ᵀ in one product


class Fitting:
    """The adapted auxiliary functions. Their numbers are known before any integral is made."""

    def __init__(self, mole: Any, auxiliary: Any, labels: Ints | None = None) -> None:
        """`labels` turn the irreps of the Mole's group into those of a subgroup."""
        self._mole, self._auxiliary = mole, auxiliary.copy(deep=False)
        if mole.symmetry:
            group = SUBGROUPS.get(mole.groupname, mole.groupname)
            self._auxiliary.symm_orb, self._auxiliary.irrep_id = symm.symm_adapted_basis(
                self._auxiliary, group, mole._symm_orig, mole._symm_axes
            )
        adapted = symmetry_functions(self._auxiliary)
        scaled = function_scales(self._auxiliary)[:, None] * adapted.coefficients
        self._functions = OrbitalSet(scaled, adapted.irreps)
        self._irreps = adapted.irreps if labels is None else labels[adapted.irreps]
        self._has_whole_group = len(set(self._irreps)) == len(set(adapted.irreps))

    @property
    def n_vectors(self) -> tuple[int, ...]:
        """Of each irrep, before any are dropped as dependent."""
        return tuple(np.bincount(self._irreps, minlength=N_IRREPS).tolist())

    def integrals(self, functions: OrbitalSet, observer: Observer) -> CholeskyIntegrals:
        """Over `functions` of the atomic orbitals. The vectors are made in place."""
        with serial_blas():
            orbital = AlignedBasis(self._mole, functions)
            fitting = AlignedBasis(self._auxiliary, self._functions)
            centres = _ThreeCentres(self._mole, self._auxiliary, fitting.env)
            columns, tables = fitting.functions.coefficients, PairTables(functions.irreps)
            adapted = sparse.csc_array(columns)
            metric = adapted.T @ (adapted.T @ centres.metric()).T
            kept = [
                own[_independent(metric[np.ix_(own, own)])] if len(p) else own[:0]
                for own, (p, _) in zip(members(self._irreps), tables.pairs, strict=True)
            ]
            if self._has_whole_group:
                columns = _on_first_atoms(columns, self._auxiliary)
            maps = _pair_maps(orbital.functions.coefficients, tables)
            vectors, length = centres.adapted(maps, [columns[:, own] for own in kept], observer)
            observer.progressed(_STAGE, "applying the metric")
            for block, own in zip(vectors, kept, strict=True):
                if block.size:
                    _orthonormalise(block, metric[np.ix_(own, own)])
        fingerprint = length, float(np.linalg.norm(metric))
        return CholeskyIntegrals(functions.irreps, vectors, None, fingerprint)


class _ThreeCentres:
    """libcint's (μν|P) and (P|Q), with the atoms where `env`, the auxiliary Mole's, has them."""

    def __init__(self, mole: Any, auxiliary: Any, env: Floats) -> None:
        own = np.array(mole._env)
        places = [each._atm[:, gto.PTR_COORD, None] + np.arange(3) for each in (mole, auxiliary)]
        own[places[0]] = env[places[1]]
        self._tables = gto.conc_env(mole._atm, mole._bas, own, auxiliary._atm, auxiliary._bas, env)
        self._suffix = "_cart" if mole.cart else "_sph"
        self._n_shells, self._starts = mole.nbas, auxiliary.ao_loc_nr()

    def metric(self) -> Floats:
        shells = (self._n_shells, len(self._tables[1])) * 2
        return np.asarray(moleintor.getints("int2c2e" + self._suffix, *self._tables, shells))

    def adapted(
        self,
        maps: list[list[tuple[slice, sparse.csr_array]]],
        columns: list[Floats],
        observer: Observer,
    ) -> tuple[list[Floats], float]:
        """(pq|A) for the `columns[irrep][P, A]`, and the norm of the (μν|P) that went into it."""
        name, n = "int3c2e" + self._suffix, self._n_shells
        optimiser = moleintor.make_cintopt(*self._tables, name)
        blocks = [
            np.zeros((parts[-1][0].stop if parts else 0, own.shape[1]))
            for parts, own in zip(maps, columns, strict=True)
        ]

        def add(irrep: int, part: tuple[slice, sparse.csr_array]) -> None:
            rows, pair_map = part
            blocks[irrep][rows, reached] += (pair_map @ atomic) @ weights[:, reached]

        squares = 0.0
        batches = list(self._batches(np.count_nonzero(np.hstack(columns), axis=1) > 0))
        for number, (first, last) in enumerate(batches):
            if number % (len(batches) // 5 + 1) == 0:
                observer.progressed(_STAGE, f"{number / len(batches):.0%} of the three-centre ones")
            shells = (0, n, 0, n, n + first, n + last)
            atomic = _by_rows(
                moleintor.getints3c(name, *self._tables, shells, aosym="s2ij", cintopt=optimiser)
            )
            squares += float(np.vdot(atomic, atomic))
            for irrep, own in enumerate(columns):
                weights = own[self._starts[first] : self._starts[last]]
                if len(touched := np.flatnonzero(weights.any(axis=0))):
                    reached = slice(touched[0], touched[-1] + 1)
                    in_threads(partial(add, irrep), maps[irrep])
        return blocks, squares**0.5

    def _batches(self, needed: Flags) -> Iterator[tuple[int, int]]:
        """Runs of the auxiliary shells that have a `needed` function."""
        starts = self._starts
        shells = np.flatnonzero(np.add.reduceat(needed, starts[:-1])).tolist()
        first = shells[0]
        for shell, following in zip(shells, [*shells[1:], -1], strict=True):
            if following != shell + 1 or starts[following + 1] - starts[first] > BATCH_WIDTH:
                yield first, shell + 1
                first = following


def _by_rows(matrix: Floats) -> Floats:
    result = np.empty(matrix.shape)
    in_threads(lambda rows: np.copyto(result[rows], matrix[rows]), chunks(len(matrix), 1 << 9))
    return result


def _independent(metric: Floats) -> Ints:
    """The functions that a pivoted Cholesky decomposition takes."""
    if not len(metric):
        return np.zeros(0, dtype=np.int64)
    norms = np.sqrt(metric.diagonal())
    _, pivots, rank, _ = lapack.dpstrf(metric / np.outer(norms, norms), tol=_DEPENDENT)
    return np.sort(pivots[:rank] - 1)


def _on_first_atoms(columns: Floats, auxiliary: Any) -> Floats:
    """Each of the like atoms that share a function A adds the same to (pq|A), so one will do."""
    atom = np.repeat(auxiliary._bas[:, gto.ATOM_OF], np.diff(auxiliary.ao_loc_nr()))
    part = columns * (atom[:, None] == atom[(columns != 0).argmax(axis=0)])
    return part * np.rint(np.sum(columns**2, axis=0) / np.sum(part**2, axis=0))


def _pair_maps(functions: Floats, tables: PairTables) -> list[list[tuple[slice, sparse.csr_array]]]:
    """For each irrep, some of its pairs pq at a time, as combinations of the atomic pairs μ ≥ ν."""
    n, single = len(functions), sparse.csr_array(functions.T)
    products = sparse.kron(single, single, format="csr")
    atomic = PairTables(np.zeros(n, dtype=np.int64)).position.ravel()
    parts = products.data, atomic[products.indices], products.indptr
    folded = sparse.csr_array(parts, shape=(products.shape[0], n * (n + 1) // 2))
    return [
        [(rows, folded[p[rows] * n + q[rows]]) for rows in chunks(len(p), 1 << 8)]
        for p, q in tables.pairs
    ]


def _orthonormalise(block: Floats, metric: Floats) -> None:
    """(pq|A) becomes L[pq, J]. Column J needs no later one, so the last are overwritten first."""
    n = len(metric)
    inverse = solve_triangular(cholesky(metric), np.eye(n))

    def multiply(rows: slice) -> None:
        for stop in range(n, 0, -_PANEL):
            panel = slice(max(0, stop - _PANEL), stop)
            block[rows, panel] = block[rows, :stop] @ inverse[:stop, panel]

    in_threads(multiply, chunks(*block.shape))

"""Symmetry-adapted combinations of the products of two atomic orbitals, as the kernel reads them.

A slot is one product μν within a pair of shells I ≥ J. A family is a set of pairs of shells that
symmetry maps onto itself, and each pair function draws on the slots of one family.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._integrals.pairs import PairTables
from .._model.arrays import N_IRREPS, Floats, Ints
from .._native.shell_pairs import Side
from .aligned import AlignedBasis


def _pair_number(first: Ints, second: Ints) -> Ints:
    larger = np.maximum(first, second)
    return larger * (larger + 1) // 2 + np.minimum(first, second)


class PairBasis:
    """Families have members, members have slots, and slots have entries: one for each function.

    Each `*_start` array says where those of one begin. Functions are sorted by family and irrep.
    """

    def __init__(
        self, basis: AlignedBasis, families: Ints, products: sparse.coo_array, irreps: Ints
    ) -> None:
        """`families` labels the pairs of shells. `products[μ n + ν, f]` defines the functions."""
        sizes, n = np.diff(basis.starts), basis.starts[-1]
        first, second = np.tril_indices(len(sizes))
        families = np.unique(families, return_inverse=True)[1]
        order = np.argsort(families, kind="stable")
        self.member_start = np.searchsorted(families[order], np.arange(families.max() + 2))
        self.shells = np.column_stack([first, second])[order]
        self.weight = np.bincount(_representatives(basis), minlength=len(first))[order] * 1.0
        self.slot_start = np.append(0, np.cumsum((sizes[first] * sizes[second])[order]))

        shell = np.repeat(np.arange(len(sizes)), sizes)
        mu, nu = np.divmod(products.row.astype(np.int64), n)
        mu, nu = np.where(shell[mu] >= shell[nu], (mu, nu), (nu, mu))
        i, j = shell[mu], shell[nu]
        pair = _pair_number(i, j)
        slots = self.slot_start[np.argsort(order)[pair]]
        slots += mu - basis.starts[i] + sizes[i] * (nu - basis.starts[j])  # libcint's order

        family = np.zeros(len(irreps), dtype=np.int64)
        family[products.col] = families[pair]
        self._order = np.lexsort((irreps, family))
        self.family, self.irrep = family[self._order], irreps[self._order]
        blocks = np.arange(N_IRREPS * (families.max() + 1) + 1)
        self.function_start = np.searchsorted(N_IRREPS * self.family + self.irrep, blocks)
        entries = sparse.csr_array(
            (products.data, (slots, np.argsort(self._order)[products.col])),
            shape=(self.slot_start[-1], len(irreps)),
        )
        entries.eliminate_zeros()
        self.entry_start = entries.indptr.astype(np.int64)
        self.entry_function = entries.indices.astype(np.int64)
        self.entry_value: Floats = entries.data
        self.counts: list[int] = np.bincount(irreps, minlength=N_IRREPS).tolist()

    def side(self, addresses: Sequence[Ints]) -> Side:
        """`addresses[irrep][f]`, with the functions in the order in which they were given."""
        return Side(self, np.concatenate(addresses)[self._order])


def _representatives(basis: AlignedBasis) -> Ints:
    """For each pair of shells, the first of its images."""
    first, second = np.tril_indices(len(basis.starts) - 1)
    images = [_pair_number(each.shells[first], each.shells[second]) for each in basis.operations]
    return np.min(images, axis=0)


def orbital_pairs(basis: AlignedBasis) -> PairBasis:
    """The products pq of the symmetry-adapted functions, in the order of `PairTables`."""
    single = sparse.csc_array(basis.functions.coefficients)
    pairs = PairTables(basis.functions.irreps).pairs
    n = single.shape[0]
    columns = np.concatenate([p * n + q for p, q in pairs])
    products = sparse.kron(single, single, format="csc")[:, columns].tocoo()
    irreps = np.repeat(np.arange(N_IRREPS), [len(p) for p, _ in pairs])
    linked = _linked_shells(basis)
    first, second = np.tril_indices(len(linked))
    return PairBasis(basis, _pair_number(linked[first], linked[second]), products, irreps)


def _linked_shells(basis: AlignedBasis) -> Ints:
    """For each shell, the first that an operation or a shared function connects it with."""
    used = np.add.reduceat(basis.functions.coefficients != 0, basis.starts[:-1]) > 0
    linked = used @ used.T
    for operation in basis.operations:
        linked[np.arange(len(linked)), operation.shells] = True
    while not np.array_equal(wider := linked @ linked, linked):
        linked = wider
    return linked.argmax(axis=1)


def projected_pairs(basis: AlignedBasis) -> PairBasis:
    """Each product μν, projected on each irrep and normalised.

    These span what `orbital_pairs` do, but keep near and distant atoms apart. As Cholesky pivots
    they need the integrals of only one pair of shells each.
    """
    n, operations = basis.starts[-1], basis.operations
    present = [g for g, (p, _) in enumerate(PairTables(basis.functions.irreps).pairs) if len(p)]
    characters = np.array([each.characters for each in operations])
    if len({tuple(characters[:, g]) for g in present}) < len(present):
        return orbital_pairs(basis)  # the labels are not those of operations along these axes
    mu, nu = np.tril_indices(n)
    images = np.array([_pair_number(x.orbitals[mu], x.orbitals[nu]) for x in operations])
    distinct = np.flatnonzero(images.min(axis=0) == np.arange(len(mu)))
    signs = np.array([x.signs[mu[distinct]] * x.signs[nu[distinct]] for x in operations])
    rows = (mu * n + nu)[images[:, distinct]].ravel()
    columns = np.tile(np.arange(len(distinct)), len(operations))
    parts, irreps = [], []
    for g in present:
        values = (signs * characters[:, g, None]).ravel()
        part = sparse.csc_array((values, (rows, columns)), shape=(n * n, len(distinct)))
        norms = np.sqrt(part.power(2).sum(axis=0))
        kept = np.flatnonzero(norms)
        parts.append(part[:, kept].multiply(1 / norms[kept]))
        irreps += [g] * len(kept)
    return PairBasis(basis, _representatives(basis), sparse.hstack(parts).tocoo(), np.array(irreps))

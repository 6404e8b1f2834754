"""FCI vectors as cluster operators: products, their transposes and the exponential.

An excitation is an α string's times a β string's, so the table of all products X_I X_J = ±X_K
among the strings of each spin is enough to multiply two vectors. A table has a row (I, J, K, sign)
for each product that is not zero.
"""

import numpy as np

from .._ci.bits import popcount
from .._ci.space import DeterminantSpace
from .._ci.strings import Strings, group_starts
from .._model.arrays import N_IRREPS, Floats, Ints
from .._native.cluster import ClusterKernel, Products, exponentiate_row
from .._native.monomials import product_table

_I, _J, _K = range(3)


def _all_products(strings: Strings) -> Ints:
    order = np.argsort(strings.flips)
    table = product_table(strings.flips, strings.flips, strings.flips[order], strings.reference)
    table[:, _K] = order[table[:, _K]]
    return table


def _pivoted(strings: Strings, table: Ints) -> Ints:
    """The products whose I fills the highest particle orbital p of K.

    They alone give exp(T). Let T_p be the terms of T that fill p, so that T_p² = 0. The part of
    exp(T) that fills p is then T_p exp(T), and it needs only strings J of lower rank than K.
    """
    particles = strings.flips & ~np.uint64(strings.reference)
    return table[particles[table[:, _I]] > particles[table[:, _J]]]


def _grouped(strings: Strings, table: Ints, to: int) -> Products:
    """The table by the string that a product is added `to`, so that one thread can own its row."""
    other = table[:, _K - to]
    table = table[np.lexsort((strings.irrep[other], strings.level[other], table[:, to]))]
    return Products(table, group_starts(table[:, to], len(strings)), to)


def _local(strings: Strings, table: Ints) -> Ints:
    """The table with each string's position within its irrep, which is its column in a row."""
    result = table.copy()
    result[:, :3] = strings.position[table[:, :3]]
    return result


class ClusterAlgebra:
    """The vector v stands for Σ v_μ X_μ. `level` arguments say where vectors end."""

    def __init__(self, space: DeterminantSpace) -> None:
        self.space = space
        alpha, beta = space.alpha, space.beta
        alpha_table = _all_products(alpha)
        beta_table = alpha_table if beta is alpha else _all_products(beta)
        self._by_product = _grouped(alpha, alpha_table, _K)
        self._by_factor = _grouped(alpha, alpha_table, _I)
        self._pivoted = _grouped(alpha, _pivoted(alpha, alpha_table), _K)

        # The β products, in runs of equal irreps and levels, so that the kernel can skip runs.
        n_levels = beta.up_to_level.shape[1]
        shape = N_IRREPS, N_IRREPS, n_levels, n_levels + 1
        i, j, k = beta_table[:, :3].T
        key = np.ravel_multi_index(
            (beta.irrep[i], beta.irrep[j], beta.level[i], beta.level[k]), shape
        )
        order = np.lexsort((j, key))
        ranges = group_starts(key[order], int(np.prod(shape)))[:-1].reshape(shape)
        self._kernel = ClusterKernel(alpha, _local(beta, beta_table[order]), ranges)

        # exp starts from the row without α excitation, and goes on by rising α rank.
        row = _pivoted(beta, beta_table)
        row = row[(beta.irrep[row[:, :3]] == 0).all(axis=1)]
        self._first_row = _local(beta, row[np.argsort(popcount(beta.flips)[row[:, _K]])])
        rank = popcount(alpha.flips) // 2
        self._rows = np.argsort(-rank, kind="stable")
        self._rows_by_rank = [np.flatnonzero(rank == r) for r in range(1, rank.max() + 1)]
        start = space.row_start[0, rank.argmin()]
        self._beta_only = slice(start, start + beta.first[1])
        self._unit = start + beta.position[beta.flips.argmin()]

    def product(
        self, x: Floats, y: Floats, *, x_level: int, level: int, irreps: tuple[int, int] = (0, 0)
    ) -> Floats:
        """X Y up to `level`, for an x that ends at `x_level`. `irreps` are those of x and y."""
        out = np.empty(self.space.size(irreps[0] ^ irreps[1]))
        self._kernel.set_rows(
            self._by_product, self._rows, out, x, y, self.space.row_start, *irreps, x_level, level
        )
        return out

    def overlaps(
        self,
        bra: Floats,
        ket: Floats,
        *,
        bra_level: int,
        level: int,
        irreps: tuple[int, int] = (0, 0),
    ) -> Floats:
        """⟨bra|X_μ|ket⟩ for all μ up to `level`, which is also ketᵀ applied to bra."""
        irrep = irreps[0] ^ irreps[1]
        out = np.empty(self.space.size(irrep))
        self._kernel.set_rows(
            self._by_factor, self._rows[::-1].copy(), out, bra, ket, self.space.row_start,
            irrep, irreps[1], level, bra_level,
        )  # fmt: skip
        return out

    def exp(self, x: Floats, *, x_level: int, level: int) -> Floats:
        """exp(X) up to `level`, for about half a product. The reference element of x is ignored."""
        out = np.empty(len(x))
        out[self._beta_only], out[self._unit] = 0.0, 1.0
        exponentiate_row(out[self._beta_only], x[self._beta_only], self._first_row)
        for rows in self._rows_by_rank:
            self._kernel.set_rows(
                self._pivoted, rows, out, x, out, self.space.row_start, 0, 0, x_level, level
            )
        return out

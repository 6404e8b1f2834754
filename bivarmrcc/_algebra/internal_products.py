"""Tables for the product of a model-space operator with a layout's vector, one for each spin.

A monomial is its α part times its β part. Each part of a model monomial has as many holes as
particles, and so commutes with everything. The products X_I X_J = ±X_K are therefore those of the
α parts times those of the β parts: fewer than 3^m of each, for m active orbitals, in place of 9^m.

A sector's monomials ascend by their β part, and then by the α parts that complete its irrep. So a
column's number is the start of its β part plus the position of its α part within its own irrep.
"""

from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from .._ci import bits
from .._ci.strings import group_starts
from .._model.arrays import N_IRREPS, Ints
from .._native.monomials import product_table
from .._native.sector_operators import InternalProducts
from .active import MODEL, ActiveAlgebra, Sector


class _Parts:
    """One spin's parts that add `charge` electrons, ascending."""

    def __init__(self, active: ActiveAlgebra, spin: int, charge: int) -> None:
        reference = active.by_spin(np.array(active.reference, dtype=np.uint64))[spin]
        n_electrons = active.partition.active_electrons[spin] + charge
        self.masks = np.sort(bits.all_strings(active.n_orbitals, n_electrons) ^ reference)
        self.irreps = bits.irreps_of(self.masks, active.irreps)
        self.counts = np.bincount(self.irreps, minlength=N_IRREPS)
        first = self.counts.cumsum() - self.counts
        self.positions = np.argsort(np.argsort(self.irreps, kind="stable")) - first[self.irreps]

    def starts(self, alpha: "_Parts", irrep: int) -> Ints:
        """Of these β parts, among the monomials of one irrep."""
        counts = alpha.counts[self.irreps ^ irrep]
        return counts.cumsum() - counts


def internal_products(
    active: ActiveAlgebra, sectors: Iterable[tuple[Sector, int, int]]
) -> InternalProducts:
    """For a vector that holds these (sector, start, number of rows)."""
    parts = cache(partial(_Parts, active))

    @cache
    def products(spin: int, charge: int) -> Ints:
        masks = parts(spin, charge).masks
        return product_table(parts(spin, 0).masks, masks, masks).T

    alpha_tables, beta_tables = [np.empty((0, 4), np.int32)], [np.empty((0, 6), np.int32)]

    @cache
    def alpha_runs(charge: int) -> Ints:
        """Adds the α table. Its run for the irreps of I and J starts at [8 · I's + J's]."""
        model, own, (i, j, k, sign) = parts(0, 0), parts(0, charge), products(0, charge)
        key = N_IRREPS * model.irreps[i] + own.irreps[j]
        order, first = np.argsort(key, kind="stable"), sum(map(len, alpha_tables))
        columns = model.positions[i], own.positions[j], own.positions[k], sign
        alpha_tables.append(np.stack(columns, axis=1, dtype=np.int32)[order])
        return first + group_starts(key[order], N_IRREPS**2)

    model_starts, rows, first = parts(1, 0).starts(parts(0, 0), 0), [], 0
    for sector, start, n_rows in sectors:
        own, (i, j, k, sign) = parts(1, sector.beta), products(1, sector.beta)
        starts, runs = own.starts(parts(0, sector.alpha), sector.irrep), alpha_runs(sector.alpha)
        key = N_IRREPS * parts(1, 0).irreps[i] + (own.irreps[j] ^ sector.irrep)
        columns = model_starts[i], starts[j], starts[k], sign, runs[key], runs[key + 1]
        table = np.stack(columns, axis=1, dtype=np.int32)[runs[key] < runs[key + 1]]
        beta_tables.append(table)
        rows.append([start, n_rows, len(active.monomials(sector)), first, len(table)])
        first += len(table)
    return InternalProducts(
        np.array(rows, dtype=np.int64).reshape(-1, 5),
        np.concatenate(alpha_tables),
        np.concatenate(beta_tables),
        len(active.monomials(MODEL)),
    )

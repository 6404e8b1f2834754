"""The matrices whose products make level 3.

With the notation of `terms.py`, and t standing for the amplitudes of T C, a term is

    Σ v[H P, K E, x] · ⟨γ|x|μ⟩ · t[K H′, E P′, μ].

⟨γ|x|μ⟩ is a sparse table of signs. It is put into v or into t beforehand, whichever gives the
smaller array. What is left is a product of a `plain` matrix [row, k] and a `dressed` one
[row, γ, k], where k is (K E, x) or (K E, μ). For the leading terms of CCSD(T), x is empty.

A term without lines has a disconnected part, T H C|Φ0⟩, with ⟨γ|θ_μ C⁻¹ x C|Φ0⟩ in place of
⟨γ|x|μ⟩. It is summed apart, since it belongs to the left factor of the correction only.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._algebra.active import Sector
from .._algebra.layout import Layout
from .._algebra.memo import memoised
from .._integrals.tables import integral_table
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Hamiltonian
from .._native.contraction import Repulsion
from .._native.triples import gather_amplitudes
from .._native.triples_operands import add_products, add_spread, is_zero
from .indices import difference
from .pieces import Family, Piece, Pieces
from .terms import Counts


class Product(NamedTuple):
    sector: Sector  # of γ
    counts: Counts  # of the plain matrix's rows
    charge: int  # of them too
    part: int  # 0 if connected, and 1 if not
    plain: Floats
    dressed: Floats


class _Factors(NamedTuple):
    """A piece's v and t, each as [row, line, x or μ]."""

    counts: Counts  # of the plain one's rows, as is the charge
    charge: int
    plain: Floats
    bare: Floats  # the one to be dressed
    is_amplitudes: bool  # whether that is t


class Operands:
    """`ket` holds t in the layout."""

    def __init__(
        self, pieces: Pieces, hamiltonian: Hamiltonian, layout: Layout, ket: Floats
    ) -> None:
        self._pieces, self._operators, self._indices = pieces, pieces.operators, pieces.indices
        self._layout, self._ket = layout, ket
        self._vertices: dict[tuple[Counts, Counts, int, int], Floats] = {}  # all classes use them
        own = np.arange(hamiltonian.n_orbitals)
        core = np.diag(2.0 * (own < layout.partition.n_inactive))
        self._one_body = np.kron(np.eye(2), hamiltonian.fock(core))
        integrals, n, n_internal = hamiltonian.two_body, len(own), layout.partition.active.stop
        table = integral_table(integrals, *np.tril_indices(n, 0, n_internal), n)
        self._two_body = Repulsion(*table, hamiltonian.irreps)

    def products(self, result: Counts) -> Iterator[Product]:
        """Of one class of level 3. Plain matrices are shared by all the products that have them."""
        amplitudes: dict[tuple[Counts, Counts, int, int], Floats] = {}
        for family in self._pieces.of(result):
            term, factors = family.term, []
            for piece in family.pieces:
                if (of_v := (term.made, term.lines, piece.made, piece.lines)) not in self._vertices:
                    self._vertices[of_v] = self._vertex(family, piece)
                if (of_t := (term.lines, term.passed, piece.lines, piece.passed)) not in amplitudes:
                    amplitudes[of_t] = self._amplitudes(family, piece)
                v, t = self._vertices[of_v], amplitudes[of_t]
                if self._pieces.dresses_amplitudes(family, piece):
                    factors.append(_Factors(term.made, piece.made, v, t, True))
                else:
                    factors.append(_Factors(term.passed, piece.passed, t, v, False))
            factors = [each for each in factors if each.plain.size and each.bare.size]
            for each, parts in zip(factors, self._dressed(family, factors), strict=True):
                plain = each.plain.reshape(len(each.plain), -1)
                for part, dressed in enumerate(parts):
                    if not is_zero(dressed.ravel()):
                        matrix = dressed.reshape(*dressed.shape[:2], -1)
                        yield Product(family.target, each.counts, each.charge, part, plain, matrix)

    def _vertex(self, family: Family, piece: Piece) -> Floats:
        """v[row, line, x]"""
        term, spin_orbitals = family.term, self._operators.active.spin_orbitals
        holes, particles = (x.T[:, :, None] for x in self._indices.rows(term.made, piece.made))
        lines, parts = self._indices.lines(term.lines, piece.lines), []
        for strings in family.strings:
            n_lines, n_strings = len(lines[0]), len(strings[0])
            k, e = (np.repeat(x, n_strings, axis=0).T[::-1] for x in lines)
            made, removed = (np.tile(spin_orbitals[x], (n_lines, 1)).T for x in strings[:2])
            creators, annihilators = [*particles, *made, *k], [*holes, *removed, *e]
            if len(creators) == 2:
                values = self._two_body(*creators, *annihilators[::-1])
            else:
                values = self._one_body[creators[0], annihilators[0]]
            values *= term.vertex_sign((len(made), len(removed)))
            shape = holes.shape[1], n_lines * n_strings
            parts.append(np.broadcast_to(values, shape).reshape(shape[0], n_lines, n_strings))
        return np.concatenate(parts, axis=2)

    @memoised
    def _tuple_places(self, side: int, length: int) -> Ints:
        """[p, q] = sign, class and position in it, of the layout's tuple (p, q), (q) or ()."""
        tuples = (self._layout.holes, self._layout.particles)[side][length]
        classes = np.repeat(np.arange(len(tuples.counts)), tuples.counts)
        positions = np.arange(len(tuples)) - tuples.first[classes]
        places = np.stack([np.ones_like(classes), classes, positions], axis=1)
        table = np.zeros((*[2 * self._layout.partition.n_orbitals] * 2, 3), dtype=np.int64)
        p, q = np.pad(tuples.members, ((0, 0), (2 - length, 0))).T
        if length == 2:
            table[q, p] = places * [-1, 1, 1]
        table[p, q] = places
        return table

    def _amplitudes(self, family: Family, piece: Piece) -> Floats:
        """t[row, line, μ], of T C"""
        term, layout = family.term, self._layout
        rows = self._indices.rows(term.passed, piece.passed)
        lines = self._indices.lines(term.lines, piece.lines)
        result = np.zeros((len(rows[0]), len(lines[0]), self._operators.size(family.source)))
        if term.amplitude in layout.block_starts:  # else there are too few electrons or orbitals
            places = map(self._tuple_places, (0, 1), term.amplitude)
            counts = layout.particles[term.amplitude.particles].counts
            starts = layout.block_starts[term.amplitude]
            gather_amplitudes(result, self._ket, rows, lines, tuple(places), starts, counts)
        operator = self._operators.model_operator(family.source)
        return (result.reshape(-1, len(operator)) @ operator.T).reshape(result.shape)

    def _dressed(self, family: Family, factors: list[_Factors]) -> Iterator[Floats]:
        """[part, row, γ, line, x or μ] of each piece, with all signs."""
        operators, (term, source, target, strings, _) = self._operators, family
        tables = [operators.applied(each, source, target) for each in strings]
        if len(tables) > 1:
            tables[1][:, 0] += len(strings[0].flips)
        table, change = np.concatenate(tables), difference(target, source)
        has_apart = not any(term.lines) and operators.size(change) > 0
        if has_apart:
            conjugated = np.hstack([operators.conjugated(each, change) for each in strings])
            products = operators.products(source, change, target)
        for each in factors:
            shape = 1 + has_apart, len(each.bare), operators.size(target), *each.plain.shape[1:]
            result = np.zeros(shape)
            sign = term.sign * (1 if each.is_amplitudes else term.exchange_sign)
            if has_apart:
                if each.is_amplitudes:
                    add_products(result[1, :, :, 0], each.bare[:, 0], sign * conjugated, products)
                else:
                    add_spread(
                        result[1], (each.bare[:, 0] @ conjugated.T)[:, None], products, 1, sign
                    )
                np.negative(result[1], out=result[0])
            add_spread(result[0], each.bare, table, each.is_amplitudes, sign * term.string_sign)
            yield result

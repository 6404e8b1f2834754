"""The matrices whose products make level 3.

With the notation of `terms.py`, and M[x, γ, μ] = ⟨γ|x θ_μ C|Φ0⟩, a term is

    Σ v[H P, K E, x] · M[x, γ, μ] · t[K H′, E P′, μ].

M is multiplied into v or into t beforehand, whichever gives the smaller array. What is left is a
product of a `plain` matrix [row, k] and a `dressed` one [row, γ, k], where k is (K E, x) or
(K E, μ). For the leading terms of CCSD(T), x is empty, v is plain and the dressed t is T C|Φ0⟩.

A term without lines has a disconnected part, T H C|Φ0⟩, with θ_μ x in place of x θ_μ. It is
summed apart, since it belongs to the left factor of the correction only.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._algebra.active import MODEL, Sector
from .._algebra.layout import Layout
from .._algebra.memo import memoised
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Hamiltonian
from .._native.triples import gather_amplitudes
from .pieces import Piece, Pieces
from .terms import Counts

CONNECTED, DISCONNECTED = 0, 1
_CHUNK_ELEMENTS = 1 << 22


class Product(NamedTuple):
    sector: Sector  # of γ
    counts: Counts  # of the plain matrix's rows
    charge: int  # of them too
    part: int  # CONNECTED or DISCONNECTED
    plain: Floats
    dressed: Floats


class Operands:
    """`ket` holds t in the layout."""

    def __init__(
        self, pieces: Pieces, hamiltonian: Hamiltonian, layout: Layout, ket: Floats
    ) -> None:
        self._pieces, self._operators, self._indices = pieces, pieces.operators, pieces.indices
        self._layout, self._ket = layout, ket
        self._vertices: dict[tuple[Counts, Counts, int, int], Floats] = {}  # all classes use them
        n, own = hamiltonian.n_orbitals, np.arange(hamiltonian.n_orbitals)
        core = np.diag(2.0 * (own < layout.partition.n_inactive))
        self._one_body = np.kron(np.eye(2), hamiltonian.fock(core))
        unrotated = np.tile(np.eye(n), (2, 1))
        first = np.tile(own, 2)
        self._two_body = hamiltonian.two_body.antisymmetrised(
            first, first + 1, unrotated, unrotated
        )

    def products(self, result: Counts) -> Iterator[Product]:
        """Of one class of level 3. Plain matrices are shared by all the products that have them."""
        vertices = self._vertices
        amplitudes: dict[tuple[Counts, Counts, int, int], Floats] = {}
        for piece in self._pieces.of(result):
            term, on_amplitudes = piece.term, self._pieces.dresses_amplitudes(piece)
            if (of_v := (term.made, term.lines, piece.made, piece.lines)) not in vertices:
                vertices[of_v] = self._vertex(piece)
            if (of_t := (term.lines, term.passed, piece.lines, piece.passed)) not in amplitudes:
                amplitudes[of_t] = self._amplitudes(piece)
            v, t = vertices[of_v], amplitudes[of_t]
            if not (v.size and t.size):
                continue
            for part, dressed in enumerate(self._dressed(piece, v, t, on_amplitudes)):
                if not dressed.any():
                    continue
                plain, side = (v, 0) if on_amplitudes else (t, 2)
                yield Product(
                    piece.target,
                    term[side],
                    piece.made if on_amplitudes else piece.passed,
                    part,
                    plain.reshape(len(plain), -1),
                    dressed.reshape(*dressed.shape[:2], -1),
                )

    def _vertex(self, piece: Piece) -> Floats:
        """v[row, line, x]"""
        term, spin_orbitals = piece.term, self._operators.active.spin_orbitals
        holes, particles = (x.T[:, :, None] for x in self._indices.rows(term.made, piece.made))
        lines, parts = self._indices.lines(term.lines, piece.lines), []
        for strings in self._pieces.strings(term, piece.change):
            n_lines, n_strings = len(lines[0]), len(strings[0])
            k, e = (np.repeat(x, n_strings, axis=0).T[::-1] for x in lines)
            made, removed = (np.tile(spin_orbitals[x], (n_lines, 1)).T for x in strings)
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

    def _amplitudes(self, piece: Piece) -> Floats:
        """t[row, line, μ]"""
        term, layout = piece.term, self._layout
        rows = self._indices.rows(term.passed, piece.passed)
        lines = self._indices.lines(term.lines, piece.lines)
        result = np.zeros((len(rows[0]), len(lines[0]), self._operators.size(piece.source)))
        if term.amplitude in layout.block_starts:  # else there are too few electrons or orbitals
            places = map(self._tuple_places, (0, 1), term.amplitude)
            counts = layout.particles[term.amplitude.particles].counts
            starts = layout.block_starts[term.amplitude]
            gather_amplitudes(result, self._ket, rows, lines, tuple(places), starts, counts)
        return result

    def _dressed(self, piece: Piece, v: Floats, t: Floats, on_amplitudes: bool) -> list[Floats]:
        """[row, γ, line, x or μ], with all signs: the connected part, and any disconnected one."""
        term, n_target = piece.term, self._operators.size(piece.target)
        own, width = (t, v.shape[2]) if on_amplitudes else (v, t.shape[2])
        sign = term.sign * (1 if on_amplitudes else term.exchange_sign)
        parts: list[Floats] = [
            np.zeros((len(own), n_target, own.shape[1], width))
            for _ in range(1 if any(term.lines) else 2)
        ]
        for chosen, matrices in self._active_matrices(piece):
            for dressed, matrix in zip(parts, matrices, strict=True):
                if on_amplitudes:
                    dressed[..., chosen] = np.tensordot(t, sign * matrix, (2, 2)).transpose(
                        0, 3, 1, 2
                    )
                else:
                    dressed += np.tensordot(v[..., chosen], sign * matrix, 1).transpose(0, 2, 1, 3)
        return parts

    def _active_matrices(self, piece: Piece) -> Iterator[tuple[slice, list[Floats]]]:
        """M[x, γ, μ] of each part, for a few strings x at a time."""
        operators, source, target, change = (
            self._operators,
            piece.source,
            piece.target,
            piece.change,
        )
        step, done = max(1, _CHUNK_ELEMENTS // (operators.size(source) * operators.size(target))), 0
        for creators, annihilators in self._pieces.strings(piece.term, change):
            for first in range(0, len(creators), step):
                strings = creators[first : first + step], annihilators[first : first + step]
                origins, signs = operators.applied(*strings, source, target)
                whole = operators.model_operator(source)[origins]
                whole *= piece.term.string_sign * signs[..., None]
                chosen, done = slice(done, done + len(whole)), done + len(whole)
                if any(piece.term.lines):
                    yield chosen, [whole]
                    continue
                apart = np.zeros_like(whole)
                if operators.size(change):
                    origins, signs = operators.applied(*strings, MODEL, change)
                    apart = operators.times(signs * operators.c[origins], change, source, target)
                yield chosen, [whole - apart, apart]

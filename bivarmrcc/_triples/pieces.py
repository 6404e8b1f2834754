"""The terms of level 3, split by spin and irrep into the pieces that do not vanish."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from .._algebra.active import Sector
from .._algebra.memo import memoised
from .._model.arrays import Ints
from .active import ActiveOperators
from .indices import OuterIndices, combined, sector_of
from .terms import Counts, Term, level_three, terms

Strings = tuple[Ints, Ints]  # creators and annihilators, as [x, place]


class Piece(NamedTuple):
    """A term with a charge for each of its three groups of outer indices."""

    term: Term
    made: int
    lines: int
    passed: int

    @property
    def source(self) -> Sector:
        term = self.term
        return combined(sector_of(term.lines, self.lines), sector_of(term.passed, self.passed))

    @property
    def target(self) -> Sector:
        term = self.term
        return combined(sector_of(term.made, self.made), sector_of(term.passed, self.passed))

    @property
    def change(self) -> Sector:
        """What x does."""
        alpha, beta, irrep = sector_of(self.term.lines, self.lines)
        return combined(sector_of(self.term.made, self.made), Sector(-alpha, -beta, irrep))


class Pieces:
    """Which pieces exist, and how large they are. It needs no integrals and no amplitudes."""

    def __init__(self, operators: ActiveOperators) -> None:
        self.operators = operators
        self.sectors = {x for counts in level_three() for x in operators.sectors(*counts, 3)}
        widest = max(map(operators.size, self.sectors), default=1)
        self.indices = OuterIndices(operators.active.partition, widest)

    @memoised
    def _strings_by_change(self, n_creators: int, n_annihilators: int) -> dict[Sector, Strings]:
        active = self.operators.active
        m, found = active.n_orbitals, dict[Sector, list[tuple[int, ...]]]()
        tuples = (list(combinations(range(2 * m), n)) for n in (n_creators, n_annihilators))
        for creators, annihilators in product(*tuples):
            beta = sum(b >= m for b in creators) - sum(b >= m for b in annihilators)
            irrep = 0
            for b in creators + annihilators:
                irrep ^= int(active.irreps[b % m])
            change = Sector(n_creators - n_annihilators - beta, beta, irrep)
            found.setdefault(change, []).append(creators + annihilators)
        tables = {key: np.array(rows, dtype=np.int64) for key, rows in found.items()}
        return {key: (x[:, :n_creators], x[:, n_creators:]) for key, x in tables.items()}

    def strings(self, term: Term, change: Sector) -> list[Strings]:
        """Those of the two-body part, and those of the one-body part."""
        tables = (self._strings_by_change(*shape) for shape in term.strings())
        return [table[change] for table in tables if change in table]

    def of(self, result: Counts) -> Iterator[Piece]:
        n_rows, targets = self.indices.n_rows, set(self.operators.sectors(*result, 3))
        for term in terms(result):
            sources = {
                x for level in (1, 2) for x in self.operators.sectors(*term.amplitude, level)
            }
            made, lines, passed = ({q: sector_of(x, q) for q in n_rows[x]} for x in term)
            for q, own in passed.items():
                reaching = [k for k, x in made.items() if combined(x, own) in targets]
                held = [k for k, x in lines.items() if combined(x, own) in sources]
                for piece in (Piece(term, *pair, q) for pair in product(reaching, held)):
                    if self.strings(term, piece.change):
                        yield piece

    def count_strings(self, piece: Piece) -> int:
        return sum(len(creators) for creators, _ in self.strings(piece.term, piece.change))

    def dresses_amplitudes(self, piece: Piece) -> bool:
        """Whether M goes into t, and not into v: whichever gives the smaller array."""
        term, n_rows, n_strings = piece.term, self.indices.n_rows, self.count_strings(piece)
        on_vertex = n_rows[term.made][piece.made] * self.operators.size(piece.source)
        return n_strings == 1 or n_rows[term.passed][piece.passed] * n_strings <= on_vertex

"""The terms of level 3, split by spin and irrep into the pieces that do not vanish."""

from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from .._algebra.active import Sector
from .._algebra.memo import memoised
from .active import ActiveOperators, ActiveStrings
from .indices import OuterIndices, charge_of, difference, sector_of
from .terms import Counts, Term, level_three, terms


class Piece(NamedTuple):
    """The charges of a term's three groups of outer indices."""

    made: int
    lines: int
    passed: int


class Family(NamedTuple):
    """The pieces of a term that share their active part, ⟨target|x θ_source C|Φ0⟩."""

    term: Term
    source: Sector
    target: Sector
    strings: list[ActiveStrings]  # x of the two-body part, and of the one-body part
    pieces: list[Piece]

    @property
    def n_strings(self) -> int:
        return sum(len(each.creators) for each in self.strings)


class Pieces:
    """Which pieces exist, and how large they are. It needs no integrals and no amplitudes."""

    def __init__(self, operators: ActiveOperators, *, spin_flip: bool = False) -> None:
        """With `spin_flip`, a sector stands for its image under the exchange of α and β too."""
        self.operators, self._spin_flip = operators, spin_flip
        self.sectors = {x for counts in level_three() for x in operators.sectors(*counts, 3)}
        widest = max(map(operators.size, self.sectors), default=1)
        self.indices = OuterIndices(operators.active.partition, widest)

    def targets(self, result: Counts) -> list[Sector]:
        """The sectors of one class of level 3 that have to be made."""
        sectors = self.operators.sectors(*result, 3)
        return [x for x in sectors if x.alpha >= x.beta or not self._spin_flip]

    @memoised
    def _strings_by_change(
        self, n_creators: int, n_annihilators: int
    ) -> dict[Sector, ActiveStrings]:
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
        return {
            key: self.operators.strings(*np.hsplit(x, [n_creators])) for key, x in tables.items()
        }

    def of(self, result: Counts) -> Iterator[Family]:
        n_rows, sectors = self.indices.n_rows, self.operators.sectors
        for term in terms(result):
            tables = [self._strings_by_change(*shape) for shape in term.strings()]
            passed = {charge: sector_of(term.passed, charge) for charge in n_rows[term.passed]}
            sources = sectors(*term.amplitude, 1) + sectors(*term.amplitude, 2)
            # The passed charge settles the other two: [sector][passed charge].
            made, lines = (
                {
                    sector: {
                        charge: rest
                        for charge, own in passed.items()
                        if (rest := charge_of(difference(sector, own))) in n_rows[counts]
                    }
                    for sector in wholes
                }
                for counts, wholes in ((term.made, self.targets(result)), (term.lines, sources))
            )
            for (source, held), (target, reaching) in product(lines.items(), made.items()):
                change = difference(target, source)
                strings = [table[change] for table in tables if change in table]
                pieces = [Piece(reaching[q], held[q], q) for q in held if q in reaching]
                if strings and pieces:
                    yield Family(term, source, target, strings, pieces)

    def dresses_amplitudes(self, family: Family, piece: Piece) -> bool:
        """Whether M goes into t, and not into v: whichever gives the smaller array."""
        term, n_rows, n_strings = family.term, self.indices.n_rows, family.n_strings
        on_vertex = n_rows[term.made][piece.made] * self.operators.size(family.source)
        return n_strings == 1 or n_rows[term.passed][piece.passed] * n_strings <= on_vertex

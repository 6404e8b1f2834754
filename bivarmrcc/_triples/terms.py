"""Derives the terms of H T that can reach level 3, with their signs.

Only the inactive and external orbitals are put in normal order. A part of H is then

    v[H, P, x, E, K] · a(H) a†(P) x a(E) a†(K),

which makes the holes H and the particles P, acts on the active space with the string x, and removes
the particles E and the holes K. A part of T is

    t[K H′, E P′, μ] · a(K) a(H′) a†(E) a†(P′) θ_μ.

A capital is a tuple of up to two spin orbitals. In H's a(E) and a†(K) the order is reversed, which
makes them the adjoints of T's. The product of the two, summed over the lines K and E, is

    ± v t · a(H) a(H′) a†(P) a†(P′) x θ_μ.
"""

from itertools import product
from typing import NamedTuple

from .._algebra.signs import reordering_sign


class Counts(NamedTuple):
    holes: int
    particles: int


class Term(NamedTuple):
    made: Counts  # H and P
    lines: Counts  # K and E
    passed: Counts  # H′ and P′

    @property
    def amplitude(self) -> Counts:
        return Counts(*(a + b for a, b in zip(self.lines, self.passed, strict=True)))

    def strings(self) -> list[tuple[int, int]]:
        """The creators and annihilators of x, in the two-body and in the one-body part of H."""
        creators = self.made.particles + self.lines.holes
        annihilators = self.made.holes + self.lines.particles
        ranks = [rank for rank in (2, 1) if rank >= max(creators, annihilators)]
        return [(rank - creators, rank - annihilators) for rank in ranks]

    def vertex_sign(self, string: tuple[int, int]) -> int:
        """Of v against ⟨c1 c2‖d2 d1⟩ or f[c1, d1]: the creators are moved ahead of the others."""
        (h, p), (k, e) = self.made, self.lines
        return reordering_sign(
            {"H": h, "P": p, "x†": string[0], "x": string[1], "E": e, "K": k}, "P x† K H x E"
        )

    @property
    def string_sign(self) -> int:
        """For x to pass H′ and P′. Without lines it is also that of x passing θ_μ."""
        return (-1) ** (sum(self.strings()[0]) * sum(self.passed))

    @property
    def sign(self) -> int:
        """For E to reach its partner past H′, and for H′ to join H past P."""
        return (-1) ** ((self.lines.particles + self.made.particles) * self.passed.holes)

    @property
    def exchange_sign(self) -> int:
        """For H′ and P′ to stand ahead of H and P."""
        return (-1) ** sum(a * b for a, b in zip(self.made, self.passed, strict=True))


def terms(result: Counts) -> list[Term]:
    """All that give so many holes and particles. T has at most two of each, and at least one."""
    found = []
    for h, p, k, e in product(range(3), repeat=4):
        term = Term(Counts(h, p), Counts(k, e), Counts(result.holes - h, result.particles - p))
        # A part of H that makes no outer index cannot raise the level.
        if h + p and term.strings() and min(term.passed) >= 0 and 0 < max(term.amplitude) <= 2:
            found.append(term)
    return found


def level_three() -> list[Counts]:
    """Level 3 has fewer than three holes and particles where their spins do not match."""
    every = (Counts(*counts) for counts in product(range(3, -1, -1), repeat=2))
    return [counts for counts in every if sum(counts) >= 3]

"""Derives Ω = exp(−T) H exp(T)|Φ0⟩ as a sum of diagrams.

Relative to Φ0, an operator is a polynomial in three sets of anticommuting variables, each with one
member for every spin orbital:

    z  creates a quasi-particle: a(i) where Φ0 is occupied, and a†(a) where it is empty;
    η  destroys one, a†(i) or a(a), and so acts as ∂/∂z;
    ξ  is a z of an amplitude that is marked to be contracted with an η.

T(z) has creators only, and the normal-ordered H is H(z, η). F(z, ξ) = T(z + ξ) − T(z) has every
way to mark at least one index of an amplitude, and Wick's theorem reads

    Ω = [exp(F(z, −∂/∂η)) H(z, η)] at η = 0.

A vertex is the part of H with given numbers of z and η, a factor such a part of F, and a line an η
with its ξ. Factors commute, so a diagram is a vertex with a multiset of factors that use up its
lines, and its weight is 1/m! for each factor that stands m times. Signs arise when the product is
put in order: see planner.py, and docs/tensor-engine.md for the derivation.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import product
from math import factorial, prod
from typing import NamedTuple

from .kinds import Side, Sides


class Diagram(NamedTuple):
    vertex: Sides
    factors: tuple[Sides, ...]  # sorted


def factor_side(free: int, lines: int) -> Side:
    """An amplitude has at most two outer indices on a side, so further lines are active."""
    return Side(free, lines, max(0, free + lines - 2), on_amplitude=lines > 0)


def vertices() -> list[Sides]:
    """The parts of a two-body operator: at most two creators and two annihilators."""
    return [
        Sides(Side(holes, hole_lines), Side(particles, particle_lines))
        for holes, hole_lines, particles, particle_lines in product(range(3), repeat=4)
        if particles + hole_lines <= 2 and holes + particle_lines <= 2
    ]


def is_pure(factor: Sides, lines: int) -> bool:
    """Its particle side is just so many lines, and its hole side has none."""
    return factor.particle[:2] == (0, lines) and not factor.hole.lines


@cache
def before(result: Sides, factor: Sides) -> Sides:
    """What `factor` is applied to, to give `result`."""
    return Sides(
        *(
            Side(r.free - f.free, r.lines + f.lines, r.active + f.active)
            for r, f in zip(result, factor, strict=True)
        )
    )


def _factors() -> list[Sides]:
    sides = [factor_side(free, lines) for free, lines in product(range(3), repeat=2)]
    return sorted(Sides(h, p) for h, p in product(sides, repeat=2) if h.lines or p.lines)


def _multisets(
    factors: list[Sides], lines: tuple[int, int], room: tuple[int, int]
) -> Iterator[tuple[Sides, ...]]:
    """Factors with exactly so many hole and particle `lines`, and free indices within `room`."""
    if lines == (0, 0):
        yield ()
        return
    fitting = [
        f
        for f in factors
        if f.hole.lines <= lines[0]
        and f.particle.lines <= lines[1]
        and f.hole.free <= room[0]
        and f.particle.free <= room[1]
    ]
    for position, (hole, particle) in enumerate(fitting):
        for rest in _multisets(
            fitting[position:],
            (lines[0] - hole.lines, lines[1] - particle.lines),
            (room[0] - hole.free, room[1] - particle.free),
        ):
            yield (fitting[position], *rest)


def _inside_tau(factors: tuple[Sides, ...]) -> bool:
    """Two pure one-line factors are counted in τ, the pure two-line one."""
    return sum(is_pure(factor, 1) for factor in factors) > 1


def result_sides(diagram: Diagram) -> Sides:
    parts = (diagram.vertex, *diagram.factors)
    return Sides(Side(sum(p.hole.free for p in parts)), Side(sum(p.particle.free for p in parts)))


def diagrams(
    exists: Callable[[Sides], bool], fit: Callable[[Diagram], bool]
) -> dict[Diagram, float]:
    """The weights of all diagrams whose parts exist, and `fit` together."""
    factors = [factor for factor in _factors() if exists(factor)]
    result = {}
    for vertex in filter(exists, vertices()):
        hole, particle = vertex
        room = 2 - hole.free, 2 - particle.free
        for chosen in _multisets(factors, (hole.lines, particle.lines), room):
            diagram = Diagram(vertex, chosen)
            if not _inside_tau(chosen) and fit(diagram) and exists(result_sides(diagram)):
                result[diagram] = 1 / prod(factorial(chosen.count(f)) for f in set(chosen))
    return result

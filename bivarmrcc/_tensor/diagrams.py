"""Derives Ω = exp(−T) H exp(T)|Φ0⟩ as a sum of diagrams.

With F(z, ξ) = T(z + ξ) − T(z), Wick's theorem reads Ω = [exp(F(z, −∂/∂η)) H(z, η)] at η = 0. The
parts of F commute, so a diagram is a vertex with a multiset of factors, and its weight is 1/m! for
each factor that stands m times. The kernel finds every other sign from the monomials.
"""

from collections.abc import Callable, Iterator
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
    """One side is just so many lines, and the other has none."""
    return any(own[:2] == (0, lines) and not other.lines for own, other in (factor, factor[::-1]))


def _factors() -> list[Sides]:
    sides = [factor_side(free, lines) for free, lines in product(range(3), repeat=2)]
    return sorted(Sides(h, p) for h, p in product(sides, repeat=2) if h.lines or p.lines)


def _multisets(
    factors: list[Sides], lines: tuple[int, int], room: tuple[int, int]
) -> Iterator[tuple[Sides, ...]]:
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
    """Two pure one-line factors of a side are counted in τ, the pure two-line one."""
    sides = [f.hole.lines for f in factors if is_pure(f, 1)]
    return len(sides) > len(set(sides))


def result_sides(diagram: Diagram) -> Sides:
    parts = (diagram.vertex, *diagram.factors)
    return Sides(Side(sum(p.hole.free for p in parts)), Side(sum(p.particle.free for p in parts)))


def diagrams(exists: Callable[[Sides], bool]) -> dict[Diagram, float]:
    """All diagrams with their weights, less those with a part that has no elements."""
    factors = [factor for factor in _factors() if exists(factor)]
    result = {}
    for vertex in filter(exists, vertices()):
        hole, particle = vertex
        room = 2 - hole.free, 2 - particle.free
        for chosen in _multisets(factors, (hole.lines, particle.lines), room):
            diagram = Diagram(vertex, chosen)
            if not _inside_tau(chosen) and exists(result_sides(diagram)):
                result[diagram] = 1 / prod(factorial(chosen.count(f)) for f in set(chosen))
    return result

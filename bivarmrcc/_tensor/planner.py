"""Turns the diagrams into a program, choosing contraction orders by cost.

Each diagram is its vertex, dressed by one factor after another. Diagrams that end in the same
factor are summed before it is applied, as in Horner's rule, and equal sums are built once.
"""

import math
from functools import cache, lru_cache

from .._algebra.memo import memoised
from .._algebra.signs import reordering_sign
from .diagrams import Diagram, diagrams, factor_side, is_pure, result_sides
from .kinds import ACTIVE_LADDER, LADDER, UNIT, Contraction, Kind, Side, Sides, vertex_kind
from .program import AMPLITUDES, OMEGA, ONE, Name, Program, Step
from .sizes import Sizes

Sum = dict[Diagram, float]


@cache
def _before(result: Sides, factor: Sides) -> Sides:
    """What `factor` is applied to, to give `result`."""
    return Sides(
        *(
            Side(r.free - f.free, r.lines + f.lines, r.active + f.active)
            for r, f in zip(result, factor, strict=True)
        )
    )


def _factor_kind(factor: Sides) -> Kind:
    return Kind("blocks" if is_pure(factor, 2) else "amplitudes", factor)


def _application(source: Kind, factor: Sides, result: Kind) -> Contraction:
    """The factor's lines are summed over, and its free indices join those of the source."""
    pairs = list(zip(result.sides, factor, strict=True))
    return Contraction(
        Sides(*(Side(r.free - f.free, r.lines, r.active) for r, f in pairs)),
        Sides(*(Side(0, f.lines, f.active) for f in factor)),
        Sides(*(Side(f.free) for f in factor)),
        (source, _factor_kind(factor), result),
    )


@cache
def _application_sign(factor: Sides, result: Sides) -> int:
    """The sign of a factor F(z, −∂/∂η) acting on a tensor W. Their product stands as

        (Hf dI Pf dA θf) (H I I' P A A' θ),

    with H and P the z of free holes and particles, dI and dA the derivatives by hole and particle
    lines, I and A the η that they remove, and I' and A' the η that stay. An f marks the factor's.
    Each derivative is brought to its η, and the rest into the result's order. The signs of merging
    H with Hf, P with Pf and θ with θf depend on the orbitals, and are in the kernel's tables.

    For F = ξ_k z_a and W = z_i η_k, `dI Pf H I` becomes `dI I H Pf` in three swaps, and the one
    derivative has a minus sign: (−∂/∂η_k) z_a z_i η_k = +z_i z_a.
    """
    (hole, particle), source = factor, _before(result, factor)
    # A monomial is even as a whole, so its θ have the parity of its other indices.
    counts = {
        "Hf": hole.free, "dI": hole.lines, "Pf": particle.free, "dA": particle.lines,
        "θf": factor.n_indices,
        "H": source.hole.free, "I": hole.lines, "I'": result.hole.lines,
        "P": source.particle.free, "A": particle.lines, "A'": result.particle.lines,
        "θ": source.n_indices,
    }  # fmt: skip
    # k derivatives, each with its minus sign, on the same k ascending η give (−1)^(k(k+1)/2).
    lines = (-1) ** sum(k * (k + 1) // 2 for k in (hole.lines, particle.lines))
    return lines * reordering_sign(counts, "dI I dA A H Hf I' P Pf A' θ θf")


def _with_active_line(ladder: Contraction) -> Contraction:
    """The part of a ladder step that ladder.py leaves out."""
    kinds = vertex_kind(ACTIVE_LADDER), *ladder.kinds[1:]
    return ladder._replace(inner=Sides(Side(), Side(0, 2, 1)), kinds=kinds)


def _copy(source: Kind, result: Kind) -> Contraction:
    return Contraction(result.sides, Sides(), Sides(), (source, UNIT, result))


def _without(diagram: Diagram, position: int) -> Diagram:
    return Diagram(diagram.vertex, diagram.factors[:position] + diagram.factors[position + 1 :])


class Planner:
    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self.program: Program = []
        self.kinds: dict[Name, Kind] = {}  # of the intermediates
        self._sums: dict[tuple[Sides, frozenset[tuple[Diagram, float]]], Name] = {}
        by_result: dict[Sides, Sum] = {}
        for diagram, weight in diagrams(sizes.exists).items():
            by_result.setdefault(result_sides(diagram), {})[diagram] = weight
        for sides, terms in by_result.items():
            self._accumulate(OMEGA, Kind("amplitudes", sides), terms)

    @memoised
    def _last_cost(self, vertex: Sides | None, factor: Sides, result: Sides) -> float:
        """Of applying a factor to a bare vertex or, for None, to an intermediate."""
        source = vertex_kind(vertex) if vertex else Kind("blocks", _before(result, factor))
        if not self.sizes.exists(source.sides):
            return 0.0
        if not vertex and source.sides.particle.n_indices == 4:
            return math.inf  # only the bare integrals may have four particle indices
        return self.sizes.seconds(_application(source, factor, Kind("blocks", result)))

    def _options(self, diagram: Diagram, result: Sides) -> list[tuple[float, float, int]]:
        """(cost of the last step, cost of the steps before it, position of the last factor)"""
        if len(diagram.factors) == 1:
            return [(self._last_cost(diagram.vertex, diagram.factors[0], result), 0.0, 0)]
        return [
            (
                self._last_cost(None, factor, result),
                self._cheapest(_without(diagram, position), _before(result, factor)),
                position,
            )
            for position, factor in enumerate(diagram.factors)
        ]

    @memoised
    def _cheapest(self, diagram: Diagram, result: Sides) -> float:
        return min(last + rest for last, rest, _ in self._options(diagram, result))

    def _by_last_factor(self, terms: Sum, result: Sides) -> dict[Sides, Sum]:
        """Dear diagrams choose first; the others ride along where the last step is paid for."""
        groups: dict[Sides, Sum] = {}
        paid: dict[Sides, float] = {}
        dressed = [diagram for diagram in terms if diagram.factors]
        for diagram in sorted(
            dressed, key=lambda d: (len(d.factors) > 1, -self._cheapest(d, result))
        ):
            last, _, position = min(
                self._options(diagram, result),
                key=lambda o: max(o[0] - paid.get(diagram.factors[o[2]], 0.0), 0.0) + o[1],
            )
            factor = diagram.factors[position]
            paid[factor] = max(last, paid.get(factor, 0.0))
            groups.setdefault(factor, {})[_without(diagram, position)] = terms[diagram]
        return groups

    def _accumulate(self, name: Name, kind: Kind, terms: Sum) -> None:
        for (vertex, factors), weight in terms.items():
            if not factors:
                self._emit(_copy(vertex_kind(vertex), kind), (vertex, ONE, name), weight)
        for factor, group in self._by_last_factor(terms, kind.sides).items():
            if self.sizes.exists(sides := _before(kind.sides, factor)):
                source, source_kind, weight = self._sum(sides, group)
                second = self._tau(factor) if is_pure(factor, 2) else AMPLITUDES
                weight *= _application_sign(factor, kind.sides)
                contraction = _application(source_kind, factor, kind)
                self._emit(contraction, (source, second, name), weight)
                if source == LADDER and self.sizes.exists(ACTIVE_LADDER):
                    self._emit(
                        _with_active_line(contraction), (ACTIVE_LADDER, second, name), weight
                    )

    def _sum(self, sides: Sides, terms: Sum) -> tuple[Name, Kind, float]:
        """A tensor, and the weight with which it equals the sum."""
        first = min(terms)
        weight = terms[first]
        if len(terms) == 1 and not first.factors:
            return first.vertex, vertex_kind(first.vertex), weight
        terms = {diagram: value / weight for diagram, value in terms.items()}
        key, kind = (sides, frozenset(terms.items())), Kind("blocks", sides)
        if key not in self._sums:
            self._sums[key] = name = len(self._sums)
            self.kinds[name] = kind
            self._accumulate(name, kind, terms)
        return self._sums[key], kind, weight

    def _tau(self, factor: Sides) -> Name:
        """τ = F(two lines) + F(one line)²/2, which spares the integrals a second pass."""
        name, kind = ("τ", factor), _factor_kind(factor)
        if name in self.kinds:
            return name
        self.kinds[name] = kind
        self._emit(_copy(Kind("amplitudes", factor), kind), (AMPLITUDES, ONE, name), 1.0)
        total = factor.hole.free + factor.particle.free
        for free in range(total // 2 + 1):
            halves = [(factor_side(k, 0), factor_side(0, 1)) for k in (free, total - free)]
            left, right = (Sides(*(half[::-1] if factor.hole.lines else half)) for half in halves)
            if self.sizes.exists(left) and self.sizes.exists(right):
                # The product (H P θ)(H' P' θ') of two one-line factors, in τ's order.
                counts = {
                    "H": left.hole.n_indices, "P": left.particle.n_indices, "θ": left.n_indices,
                    "H'": right.hole.n_indices, "P'": right.particle.n_indices,
                    "θ'": right.n_indices,
                }  # fmt: skip
                weight = reordering_sign(counts, "H H' P P' θ θ'") / (2 if left == right else 1)
                kinds = Kind("amplitudes", left), Kind("amplitudes", right), kind
                self._emit(
                    Contraction(left, Sides(), right, kinds), (AMPLITUDES, AMPLITUDES, name), weight
                )
        return name

    def _emit(
        self, contraction: Contraction, tensors: tuple[Name, Name, Name], weight: float
    ) -> None:
        self.program.append(Step(contraction, tensors, 2, weight))


@lru_cache(maxsize=1)
def plan_for(sizes: Sizes) -> Planner:
    """The estimate, the engine and every point of a scan share one plan."""
    return Planner(sizes)

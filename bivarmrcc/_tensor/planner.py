"""Turns the diagrams into a program, in the contraction orders that ordering.py chooses.

Each diagram is its vertex, dressed by one factor after another. Diagrams that end in the same
factor are summed before it is applied, as in Horner's rule, and equal sums are built once.
"""

from collections import Counter
from functools import cache, lru_cache
from typing import NamedTuple

from .._algebra.signs import reordering_sign
from .diagrams import Diagram, before, diagrams, factor_side, is_pure, result_sides
from .kinds import (
    ACTIVE_LADDER,
    LADDER,
    UNIT,
    Contraction,
    Kind,
    Side,
    Sides,
    application_indices,
    vertex_kind,
)
from .ordering import Order, cheapest_orders
from .program import AMPLITUDES, OMEGA, ONE, Name, Program, Step
from .sizes import SECONDS, Sizes


class _Term(NamedTuple):
    vertex: Sides
    order: Order  # of the factors that are yet to be applied
    weight: float

    @property
    def diagram(self) -> Diagram:
        return Diagram(self.vertex, tuple(sorted(self.order.factors)))


def _factor_kind(factor: Sides) -> Kind:
    return Kind("blocks" if is_pure(factor, 2) else "amplitudes", factor)


def _application(source: Kind, factor: Sides, result: Kind) -> Contraction:
    kinds = source, _factor_kind(factor), result
    return Contraction(*application_indices(result.sides, factor), kinds)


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
    (hole, particle), source = factor, before(result, factor)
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


class Planner:
    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self.program: Program = []
        self.kinds: dict[Name, Kind] = {}  # of the intermediates
        self._sums: dict[tuple[Kind, frozenset[tuple[Diagram, float]]], Name] = {}
        weights = diagrams(sizes.exists, sizes.fit)
        orders, self.seconds = cheapest_orders(weights, sizes)
        by_result: dict[Sides, list[_Term]] = {}
        for diagram, weight in weights.items():
            term = _Term(diagram.vertex, orders[diagram], weight)
            by_result.setdefault(result_sides(diagram), []).append(term)
        for sides, terms in by_result.items():
            self._accumulate(OMEGA, Kind("amplitudes", sides), terms)
        self._share_products()

    def _accumulate(self, name: Name, kind: Kind, terms: list[_Term]) -> None:
        groups: dict[Sides, list[_Term]] = {}
        for vertex, (factors, copied), weight in terms:
            if not factors:
                self._emit(_copy(vertex_kind(vertex), kind), (vertex, ONE, name), weight)
            elif len(factors) == 1 and not copied:
                self._apply(factors[0], (vertex, vertex_kind(vertex), weight), name, kind)
            else:
                groups.setdefault(factors[0], []).append(
                    _Term(vertex, Order(factors[1:], copied), weight)
                )
        for factor, group in groups.items():
            if self.sizes.exists((source := self.sizes.source(kind, factor)).sides):
                self._apply(factor, self._sum(source, group), name, kind)

    def _apply(
        self, factor: Sides, source: tuple[Name, Kind, float], name: Name, kind: Kind
    ) -> None:
        first, first_kind, weight = source
        second = self._tau(factor) if is_pure(factor, 2) else AMPLITUDES
        weight *= _application_sign(factor, kind.sides)
        contraction = _application(first_kind, factor, kind)
        self._emit(contraction, (first, second, name), weight)
        if first == LADDER and self.sizes.exists(ACTIVE_LADDER):
            self._emit(_with_active_line(contraction), (ACTIVE_LADDER, second, name), weight)

    def _sum(self, kind: Kind, terms: list[_Term]) -> tuple[Name, Kind, float]:
        """A tensor, and the weight with which it equals the sum."""
        weights = {term.diagram: term.weight for term in terms}
        first = min(weights)
        weight = weights[first]
        if len(terms) == 1 and not first.factors:
            return first.vertex, vertex_kind(first.vertex), weight
        key = kind, frozenset((diagram, value / weight) for diagram, value in weights.items())
        if key not in self._sums:
            self._sums[key] = name = len(self._sums)
            self.kinds[name] = kind
            self._accumulate(name, kind, [x._replace(weight=x.weight / weight) for x in terms])
        return self._sums[key], kind, weight

    def _share_products(self) -> None:
        """A dear product that enters several sums is made once, and copied into each."""
        steps, self.program = self.program, []
        uses = Counter((step.contraction, step.tensors[0]) for step in steps)
        shared: dict[tuple[Contraction, Name], Name] = {}
        for step in steps:
            contraction, (first, second, name) = step[:2]
            key, kind = (contraction, first), contraction.kinds[2]
            if (
                uses[key] > 1
                and key not in shared
                and self._is_worth_sharing(contraction, uses[key])
            ):
                shared[key] = product = len(self._sums) + len(shared)
                self.kinds[product] = kind
                self._emit(contraction, (first, second, product), 1.0)
            if key in shared:
                self._emit(_copy(kind, kind), (shared[key], ONE, name), step.factor)
            else:
                self.program.append(step)

    def _is_worth_sharing(self, contraction: Contraction, uses: int) -> bool:
        first, factor, result = contraction.kinds
        if contraction.is_copy:
            return False
        step = self.sizes.step(first, factor.sides, result)
        copies = uses * (SECONDS.call + SECONDS.scatter * step.elements[2])
        return (uses - 1) * step.seconds > copies + self.sizes.storing(step.elements[2])

    def _tau(self, factor: Sides) -> Name:
        """τ = F(two lines) + F(one line)²/2, which spares the integrals a second pass."""
        name, kind = ("τ", factor), _factor_kind(factor)
        if name in self.kinds:
            return name
        self.kinds[name] = kind
        self._emit(_copy(Kind("amplitudes", factor), kind), (AMPLITUDES, ONE, name), 1.0)
        total = factor.hole.free
        for free in range(total // 2 + 1):
            left, right = (Sides(Side(k), factor_side(0, 1)) for k in (free, total - free))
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

"""Chooses the order in which each diagram's factors act, so that the whole program is cheapest.

Seen from Ω inwards, the orders form a tree. A node is an intermediate: the sum of all diagrams that
end in the same factors. A *route* is one order of one diagram. It needs some *items*: the nodes on
its way, their steps, and the views in which those move their tensors. An item is paid for once,
however many routes need it, so the best route for one diagram depends on those of the others.
The search moves one diagram at a time, and then tries to empty each dear node.
"""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

from .diagrams import Diagram, result_sides
from .kinds import LEFT, RIGHT, Kind, Sides, vertex_kind
from .sizes import SECONDS, Sizes, StepSizes

_ROUNDS = 2
_DEAR = 0.002  # of the whole cost


class Order(NamedTuple):
    factors: tuple[Sides, ...]  # the last to act comes first
    copied: bool  # the bare vertex is added to a node, and has no step of its own with a factor


class _Route(NamedTuple):
    items: tuple[int, ...]
    factors: tuple[Sides, ...]
    copied: bool


class _Node(NamedTuple):
    number: int  # as an item
    kind: Kind
    factors: tuple[Sides, ...]  # that lead from it to Ω
    items: tuple[int, ...]  # all on that way
    children: dict[Sides, "_Node | None"]


class _Tree:
    """Numbers the items as they are met, and prices them in seconds."""

    def __init__(self, sizes: Sizes) -> None:
        self._sizes, self._numbers = sizes, dict[Hashable, int]()
        self._roots: dict[Sides, _Node] = {}
        self.costs: list[float] = []
        self.nodes: dict[int, float] = {}  # with the part of the cost that is for memory

    def _item(self, cost: float, name: Hashable = None) -> int:
        """Without a name it is a new one."""
        number = self._numbers.setdefault(name, len(self.costs)) if name else len(self.costs)
        if number == len(self.costs):
            self.costs.append(cost)
        return number

    def _views(self, node: _Node, step: StepSizes) -> tuple[int, int]:
        """Of the factor and of the result."""
        _, factor, result = step.elements
        read = SECONDS.whole if step.long == LEFT else SECONDS.gather
        return (
            self._item(read * factor, step.views[1]),
            self._item(SECONDS.scatter * result, (node.number, step.views[2])),
        )

    def _child(self, node: _Node, factor: Sides) -> _Node | None:
        """The node to which `factor` is applied."""
        if factor not in node.children:
            kind, child = self._sizes.source(node.kind, factor), None
            if kind.sides.particle.n_indices < 4:  # only the bare integrals may have four
                step = self._sizes.step(kind, factor, node.kind)
                moved = SECONDS.whole if step.long == RIGHT else SECONDS.gather
                cost = (
                    step.seconds + moved * step.elements[0] + self._sizes.storing(step.elements[0])
                )
                number = self._item(cost)
                self.nodes[number] = self._sizes.crowding(step.elements[0])
                items = *node.items, number, *self._views(node, step)
                child = _Node(number, kind, (*node.factors, factor), items, {})
            node.children[factor] = child
        return node.children[factor]

    def _direct(self, node: _Node, factor: Sides, vertex: Kind) -> _Route:
        """A product of a vertex and a factor can be made once, and copied to several nodes."""
        step = self._sizes.step(vertex, factor, node.kind)
        again = min(step.seconds, SECONDS.call + SECONDS.gather * step.elements[2])
        read = SECONDS.look_up if step.long == RIGHT else SECONDS.pack
        items = (
            self._item(step.seconds - again, step),
            self._item(again),
            self._item(read * step.elements[0], step.views[0]),
        )
        return _Route(
            (*node.items, *items, *self._views(node, step)), (*node.factors, factor), False
        )

    def routes(self, diagram: Diagram) -> list[_Route]:
        """Diagrams with more factors must come first."""
        sides, vertex = result_sides(diagram), vertex_kind(diagram.vertex)
        if sides not in self._roots:
            self._roots[sides] = _Node(self._item(0.0), Kind("amplitudes", sides), (), (), {})
        copy = SECONDS.call + (SECONDS.pack + SECONDS.scatter) * self._sizes.elements(vertex)
        routes, waiting = [], [(self._roots[sides], diagram.factors)]
        for node, factors in waiting:  # it grows meanwhile
            if not factors:
                routes.append(_Route((*node.items, self._item(copy)), node.factors, True))
            elif len(factors) == 1:
                routes.append(self._direct(node, factors[0], vertex))
                if child := node.children.get(factors[0]):  # a bare vertex starts no node
                    waiting.append((child, ()))
                continue
            for k, factor in enumerate(factors):
                if factor not in factors[:k] and (child := self._child(node, factor)):
                    waiting.append((child, factors[:k] + factors[k + 1 :]))
        return routes


class _Search:
    def __init__(self, routes: list[list[_Route]], costs: list[float]) -> None:
        self._routes, self._costs = routes, costs
        self._users = [0] * len(costs)
        self._due = costs.copy()  # what each item would add: nothing while it is in use
        self.chosen: dict[int, _Route] = {}
        self.total = 0.0

    def price(self, route: _Route) -> float:
        return sum(map(self._due.__getitem__, route.items))

    def take(self, diagram: int, route: _Route) -> None:
        self.chosen[diagram] = route
        self.total += self.price(route)
        for item in route.items:
            self._users[item], self._due[item] = self._users[item] + 1, 0.0

    def drop(self, diagram: int) -> None:
        route = self.chosen.pop(diagram)
        for item in route.items:
            self._users[item] -= 1
            if not self._users[item]:
                self._due[item] = self._costs[item]
        self.total -= self.price(route)

    def reroute(self, diagrams: Iterable[int]) -> None:
        for diagram in diagrams:
            if diagram in self.chosen:
                self.drop(diagram)
            self.take(diagram, min(self._routes[diagram], key=self.price))

    def try_without(self, node: int) -> None:
        """No single diagram would leave a node that others keep, so all try it together."""
        earlier = {k: route for k, route in self.chosen.items() if node in route.items}
        others = {k: [x for x in self._routes[k] if node not in x.items] for k in earlier}
        if not all(others.values()):
            return
        total = self.total
        for diagram in earlier:
            self.drop(diagram)
        for diagram, routes in others.items():
            self.take(diagram, min(routes, key=self.price))
        self.reroute(earlier)
        for diagram, route in earlier.items() if self.total >= total else ():
            self.drop(diagram)
            self.take(diagram, route)

    def in_use(self, item: int) -> bool:
        return bool(self._users[item])


def cheapest_orders(
    diagrams: Iterable[Diagram], sizes: Sizes
) -> tuple[dict[Diagram, Order], float]:
    """With the seconds that the model gives their program."""
    tree, diagrams = _Tree(sizes), sorted(diagrams, key=lambda diagram: -len(diagram.factors))
    routes = [tree.routes(diagram) for diagram in diagrams]
    search = _Search(routes, tree.costs)
    dearest_first = sorted(range(len(routes)), key=lambda k: -min(map(search.price, routes[k])))
    search.reroute(dearest_first)
    for _ in range(_ROUNDS):
        dear = [node for node in tree.nodes if tree.costs[node] > _DEAR * search.total]
        for node in filter(search.in_use, sorted(dear, key=lambda node: -tree.costs[node])):
            search.try_without(node)
        search.reroute(k for k in dearest_first if len(routes[k]) > 1)
    seconds = search.total - sum(tree.nodes[node] for node in filter(search.in_use, tree.nodes))
    return {diagrams[k]: Order(*route[1:]) for k, route in search.chosen.items()}, seconds

"""What the plan for a partition will take, before any tensor exists."""

from dataclasses import dataclass

from .._model.problem import Partition
from .kinds import Kind
from .planner import plan_for
from .sizes import Sizes, address_room


@dataclass(frozen=True)
class Footprint:
    """In bytes, but for the time of one ket. Packs and time are without spin-flip symmetry."""

    vertices: float
    packs: float
    intermediates: float
    tables: float
    seconds: float


def footprint(partition: Partition, n_amplitudes: float) -> Footprint:
    plan = plan_for(Sizes(partition))
    sizes, steps = plan.sizes, [step.contraction for step in plan.program]
    on_vertices = {(c.kinds[0], c.left, c.inner) for c in steps if c.kinds[0].degree is not None}
    kinds: set[Kind] = {kind for kind, _, _ in on_vertices}
    packs = 8 * sum(
        sizes.elements(kind)
        * sizes.indices(left)
        * sizes.indices(inner)
        / sizes.indices(kind.sides)
        for kind, left, inner in on_vertices
        if kind.storage != "matrix"
    )
    addresses = 4 * min(address_room(n_amplitudes), 200 * n_amplitudes)
    monomials, products = sizes.algebra()
    algebra = 48.0 * products + 8 * monomials * partition.n_active**2
    return Footprint(
        vertices=8 * sum(map(sizes.elements, kinds)),
        packs=packs,
        intermediates=8 * sum(map(sizes.elements, plan.kinds.values())),
        tables=algebra
        + addresses
        + 30.0 * (2 * partition.n_external) ** 3
        + packs / 4
        + 120 * n_amplitudes,
        seconds=sum(map(sizes.seconds, steps)),
    )

"""The kinds of tensor, told apart by index counts alone.

z creates a quasi-particle, η destroys one, and ξ is a z of an amplitude that an η will destroy
(see diagrams.py). The z of an active orbital is called θ; the other orbitals are outer. Every
tensor holds the coefficients of monomials that ascend within each of five groups,

    (z of inactive holes)(hole lines) (z of external particles)(particle lines) (active θ).

The outer z are the free indices. A line is an η that still waits for an amplitude or, on an
amplitude, the ξ that meets it. Lines run over active and outer orbitals alike, which keeps the
number of terms independent of the active space. For example Sides(Side(1, 1), Side()) holds the
coefficients W[i, k, μ] of z_i η_k θ^μ, with i inactive, k occupied and θ^μ a product of θ.
"""

from functools import cache
from typing import NamedTuple


class Side(NamedTuple):
    """The hole or the particle indices of a tensor."""

    free: int = 0
    lines: int = 0
    active: int = 0  # at least this many of the lines are active
    on_amplitude: bool = False  # the lines are ξ, not η

    @property
    def n_indices(self) -> int:
        return self.free + self.lines

    @property
    def created(self) -> int:
        """Quasi-particles created, less those destroyed."""
        return self.free + (self.lines if self.on_amplitude else -self.lines)


class Sides(NamedTuple):
    hole: Side = Side()
    particle: Side = Side()

    @property
    def n_indices(self) -> int:
        return self.hole.n_indices + self.particle.n_indices

    @property
    def active_electrons(self) -> int:
        """What the θ must add, for the whole to keep the number of electrons."""
        return self.hole.created - self.particle.created


class Kind(NamedTuple):
    """How a tensor is stored.

    "amplitudes" is a solver's layout, seen through the derivative that `sides` describes. A
    "vertex" is looked up in its operator, and only the derivative by it is stored, in blocks.
    """

    storage: str  # "amplitudes", "blocks" or "vertex"
    sides: Sides
    degree: int | None = None  # the most θ in a monomial, where that is limited

    @property
    def spin_reach(self) -> int | None:
        """The most |α − β| electrons in the θ. Level ≤ 2 allows 4, and each line can add one."""
        if self.storage != "amplitudes":
            return None
        return 4 + sum(side.lines - side.free for side in self.sides)


UNIT = Kind("blocks", Sides(), 0)
# The vertex with four particle indices: where both lines are external, and where one is active.
LADDER, ACTIVE_LADDER = Sides(Side(), Side(2, 2)), Sides(Side(), Side(2, 2, 1))


def vertex_kind(sides: Sides) -> Kind:
    return Kind("vertex", sides, 4 - sides.n_indices)


LEFT, INNER, RIGHT = range(3)


@cache
def _split(result: Side, factor: Side) -> tuple[Side, Side, Side]:
    left = Side(result.free - factor.free, result.lines, result.active)
    return left, Side(0, factor.lines, factor.active), Side(factor.free)


def application_indices(result: Sides, factor: Sides) -> tuple[Sides, Sides, Sides]:
    """Left, inner and right. A factor's lines are summed over, and its free indices stay."""
    left, inner, right = map(Sides, _split(result[0], factor[0]), _split(result[1], factor[1]))
    return left, inner, right


class Contraction(NamedTuple):
    """result[left, right] += first[left, inner] · second[inner, right]"""

    left: Sides
    inner: Sides
    right: Sides
    kinds: tuple[Kind, Kind, Kind]  # first, second, result

    @property
    def is_copy(self) -> bool:
        return not (self.inner.n_indices or self.right.n_indices) and self.kinds[1].degree == 0

    @property
    def is_ladder(self) -> bool:
        return self.kinds[0].sides == LADDER

    @property
    def index_pairs(self) -> tuple[tuple[int, int], ...]:
        """Each tensor's two indices, in the order in which they merge."""
        if self.inner.n_indices:
            return (INNER, LEFT), (INNER, RIGHT), (LEFT, RIGHT)
        return (LEFT, INNER), (RIGHT, INNER), (LEFT, RIGHT)

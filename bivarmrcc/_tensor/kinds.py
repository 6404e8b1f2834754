"""The kinds of tensor, told apart by index counts alone.

H is a polynomial in quasi-particle creators and in derivatives η by them. Every tensor holds the
coefficients of ascending monomials

    (inactive holes)(hole lines) (external particles)(particle lines) (active θ),

where a line is an η that still waits for an amplitude or, on an amplitude, the ξ that meets it.
Lines run over active and outer orbitals alike, which keeps the number of terms independent of the
active space.
"""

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

    "amplitudes" is a solver's layout, seen through the derivative that `sides` describes.
    """

    storage: str  # "amplitudes", "blocks" or "matrix"
    sides: Sides
    degree: int | None = None  # the most θ in a monomial, where that is limited


UNIT = Kind("blocks", Sides(), 0)
_LADDER = Sides(Side(), Side(2, 2))


def vertex_kind(sides: Sides) -> Kind:
    """The largest integrals are used in one way only, and are stored ready for it."""
    return Kind("matrix" if sides == _LADDER else "blocks", sides, 4 - sides.n_indices)


class Contraction(NamedTuple):
    """result[left, right] += first[left, inner] · second[inner, right]"""

    left: Sides
    inner: Sides
    right: Sides
    kinds: tuple[Kind, Kind, Kind]  # first, second, result

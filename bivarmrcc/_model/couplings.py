"""What light and spin–orbit coupling do to a list of states, as plain data for the result file.

Lifetimes are in seconds and rates per second. The rest is in atomic units.
"""

from dataclasses import dataclass, field

from .arrays import Floats, Ints


@dataclass(frozen=True)
class Term:
    """A state without spin–orbit coupling, or the components of a degenerate one."""

    states: Ints  # places in the list
    multiplicity: int
    energy: float  # the mean of its states'
    oscillator_strength: float | None = None  # from the first term, summed over this one's states
    lifetime: float | None = None


@dataclass(frozen=True)
class Level:
    """Eigenstates with spin–orbit coupling that are degenerate."""

    energies: Floats  # of each component; they differ by noise
    weights: Floats  # of each term
    momentum: float | None = None  # J of an atom, or Ω of a linear molecule
    oscillator_strength: float | None = None  # from the lowest level, summed over the components
    lifetime: float | None = None


@dataclass(frozen=True)
class Transition:
    """An electric-dipole transition between two terms, or between two levels."""

    lower: int
    upper: int
    energy: float
    line_strength: float  # Σ |⟨lower|μ|upper⟩|² over the components of both
    oscillator_strength: float  # of absorption
    rate: float  # of spontaneous emission


@dataclass(frozen=True)
class CouplingConstant:
    """√Σ |⟨first|H_SO|second⟩|² over the states of two terms and all their M_S."""

    first: int
    second: int
    value: float


@dataclass(frozen=True)
class ZeroFieldSplitting:
    """D (S_z² − S²/3) + E (S_x² − S_y²) of a term, with 0 ≤ E/D ≤ 1/3."""

    term: int
    d: float
    e: float
    axes: Floats  # rows x, y and z, in the user's frame
    weight: float  # the least that the term has in any mixture of its levels


@dataclass(frozen=True)
class Couplings:
    terms: list[Term]  # in the order of their first states
    transitions: list[Transition] = field(default_factory=list)  # spin-allowed, between terms

    # With spin–orbit coupling:
    operator: str | None = None  # in words
    shape: str | None = None  # atom or linear, if the levels have a J or an Ω
    levels: list[Level] = field(default_factory=list)  # ascending
    level_transitions: list[Transition] = field(default_factory=list)
    constants: list[CouplingConstant] = field(default_factory=list)
    splittings: list[ZeroFieldSplitting] = field(default_factory=list)

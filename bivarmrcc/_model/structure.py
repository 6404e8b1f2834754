"""What is found by moving the atoms: an optimisation's path, and harmonic vibrations.

Coordinates, gradients and modes are [atom, axis], in atomic units and in the user's frame.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from .arrays import Floats, Ints

BOHR_IN_ANGSTROM = 0.52917721092  # CODATA 2010, as in PySCF


def new_warnings(places: Iterable[tuple[str, Iterable[str]]], known: Iterable[str]) -> list[str]:
    """Each with the first place that gave it. Those that differ only in figures count as one."""

    def kind(warning: str) -> str:
        return re.sub(r"(?<![\w.])-?[0-9][0-9.]*(?:e[-+]?[0-9]+)?", "", warning)

    seen, found = set(map(kind, known)), []
    for place, warnings in places:
        for warning in warnings:
            if kind(warning) not in seen:
                seen.add(kind(warning))
                found.append(f"At {place}: {warning}")
    return found


@dataclass(frozen=True)
class Constraint:
    kind: str  # distance, angle, dihedral or position
    atoms: tuple[int, ...]  # from 0
    value: float | None = None  # in bohr or radians; None keeps that of the start


@dataclass(frozen=True)
class PathStep:
    """One geometry of the path."""

    coordinates: Floats
    energy: float
    gradient: Floats
    largest_gradient: float  # on any atom, without the part that constraints hold
    largest_move: float | None  # of any atom since the step before
    iterations: int
    seconds: float
    reference: str | None = None  # the formal reference's label, unless several are blended
    active_overlap: float | None = None  # as in Orbitals
    state_overlap: float | None = None
    warnings: tuple[str, ...] = ()  # of the calculation at this geometry


@dataclass(frozen=True)
class Optimization:
    goal: str  # what is looked for, and under which constraints, as JSON
    geometry: Floats  # of the record's orbitals: the last step's, or that of the step under way
    steps: list[PathStep] = field(default_factory=list)
    converged: bool = False
    bonds: Ints | None = None  # [bond, 2]: the atoms that are close enough at the last step
    # Of a search for a transition state, once its first Hessian is known:
    climbs: bool | None = None  # False if symmetry alone holds the molecule on the ridge
    hessian: Floats | None = None  # [3 atoms, 3 atoms]
    warnings: tuple[str, ...] = ()  # about the search itself

    def path_warnings(self, known: Iterable[str]) -> list[str]:
        """Of every step, without those that are `known` of the last geometry."""
        places = [(f"step {k}", step.warnings) for k, step in enumerate(self.steps, start=1)]
        return [*self.warnings, *new_warnings(places, known)]


@dataclass(frozen=True)
class Displacement:
    """A geometry near the centre, and the result there once it is known."""

    name: str  # differs for another centre, model or shift
    irrep: int  # of the shift, in the centre's group
    shift: Floats
    energy: float | None = None
    gradient: Floats | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Vibrations:
    """The fields after `displacements` are None until all of these have a gradient."""

    displacements: list[Displacement] = field(default_factory=list)
    hessian: Floats | None = None  # [3 atoms, 3 atoms]
    masses: Floats | None = None  # in dalton; zero for a ghost
    wavenumbers: Floats | None = None  # ascending, in cm⁻¹; imaginary ones are negative
    normal_modes: Floats | None = None  # [mode, atom, axis]: Cartesian, and of unit length
    mode_irreps: Ints | None = None
    zero_point_energy: float | None = None  # of the real modes
    warnings: tuple[str, ...] = ()

    @property
    def is_complete(self) -> bool:
        return self.wavenumbers is not None

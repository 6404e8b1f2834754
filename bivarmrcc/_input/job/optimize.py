"""The keys of a geometry optimisation."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ..._errors import InputError
from ..._model.structure import BOHR_IN_ANGSTROM, Constraint
from ..text import quoted, suggestion
from .validation import Section
from .values import PositiveCount, PositiveReal, Real, Switch, Whole, accepts, listed, switch

_N_ATOMS = {"distance": 2, "angle": 3, "dihedral": 4, "position": None}
_SYNONYMS = {"bond": "distance", "torsion": "dihedral", "atom": "position", "atoms": "position"}
_PRESETS = {
    "loose": {"energy": 1e-5, "gradient": 2.5e-3, "step": 1e-2},
    "normal": {},
    "tight": {"gradient": 1.5e-5, "step": 6e-5},
}
Atoms = Annotated[tuple[Whole, ...], accepts(listed, list[int] | int | str)]


class Held(Section):
    """A coordinate that is held: also words, as in 'distance 1 2' or 'angle 2 1 3 120'."""

    distance: Atoms | None = Field(None, description="Two atoms, numbered from 1.")
    angle: Atoms | None = Field(None, description="Three atoms, the apex in the middle.")
    dihedral: Atoms | None = Field(None, description="Four atoms.")
    position: Atoms | None = Field(None, description="Atoms that stay where they are.")
    value: Real | None = Field(
        None, description="In the job's units, or degrees. Default: as in the geometry."
    )

    @classmethod
    def spelt_out(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        word, *numbers = value.lower().replace(",", " ").replace("=", " ").split() or [""]
        kind = _SYNONYMS.get(word, word)
        if kind not in _N_ATOMS:
            raise ValueError(
                f"{quoted(value)} is not a constraint such as 'distance 1 2 1.5'. "
                f"{suggestion(word, _N_ATOMS)}"
            )
        if len(numbers) - 1 == _N_ATOMS[kind]:
            return {kind: numbers[:-1], "value": numbers[-1]}
        return {kind: numbers}

    @property
    def kind(self) -> str:
        return next(kind for kind in _N_ATOMS if getattr(self, kind) is not None)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in _N_ATOMS) != 1:
            raise ValueError(f"needs exactly one of {', '.join(_N_ATOMS)}.")
        kind, value = self.kind, self.value
        atoms, count = getattr(self, kind), _N_ATOMS[kind]
        if not atoms or len(atoms) != (count or len(atoms)) or len(set(atoms)) < len(atoms):
            raise InputError(f"needs {count or 'one or more'} different atoms.", key=kind)
        if min(atoms) < 1:
            raise InputError("atoms are numbered from 1.", key=kind)
        faults = {
            "distance": "a distance must be positive." if value is not None and value <= 0 else "",
            "angle": "an angle must lie between 1 and 180 degrees."
            if value is not None and not 1 <= value <= 180
            else "",
            "position": "a position is that in 'geometry'; remove this." * (value is not None),
        }
        if fault := faults.get(kind):
            raise InputError(fault, key="value")
        return self

    def to_constraints(self, units: str) -> list[Constraint]:
        kind, value = self.kind, self.value
        atoms = tuple(number - 1 for number in getattr(self, kind))
        if kind == "position":
            return [Constraint(kind, (atom,)) for atom in atoms]
        if value is not None and kind == "distance":
            value /= BOHR_IN_ANGSTROM if units == "angstrom" else 1.0
        elif value is not None:
            value = math.radians(math.remainder(value, 360))
        return [Constraint(kind, min(atoms, atoms[::-1]), value)]


class StepThresholds(Section):
    """When the optimisation ends: also loose, normal or tight."""

    energy: PositiveReal = Field(1e-6, description="Change of the energy, in hartree.")
    gradient: PositiveReal = Field(4.5e-4, description="On any atom, in hartree/bohr.")
    step: PositiveReal = Field(1.8e-3, description="Move of any atom, in bohr.")

    @classmethod
    def spelt_out(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        if value.strip().lower() not in _PRESETS:
            raise ValueError(f"{quoted(value)} is not known. {suggestion(value, _PRESETS)}")
        return _PRESETS[value.strip().lower()]


def _entries(value: Any) -> Any:
    if isinstance(value, str):
        return [line for line in value.replace(";", "\n").splitlines() if line.strip()]
    return [value] if isinstance(value, dict) else value


HeldEntry = Annotated[Held, accepts(Held.spelt_out, Held | str)]


class Optimize(Section):
    """A search for a minimum or a transition state: also just true."""

    transition_state: Switch = Field(False, description="Look for a first-order saddle point.")
    constraints: Annotated[
        tuple[HeldEntry, ...], accepts(_entries, list[Held | str] | Held | str)
    ] = Field((), description="Distances, angles, dihedrals and positions that are held.")
    thresholds: Annotated[
        StepThresholds, accepts(StepThresholds.spelt_out, StepThresholds | str)
    ] = StepThresholds.model_construct()
    max_steps: PositiveCount = Field(100, description="Geometries before giving up.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.transition_state and self.constraints:
            raise InputError(
                "cannot be given beside 'transition_state'. Optimise with them first, and look "
                "for the transition state from that result.",
                key="constraints",
            )
        held = [
            (each.kind, each.atoms)
            for entry in self.constraints
            for each in entry.to_constraints("bohr")
        ]
        if len(set(held)) < len(held):
            raise InputError("hold one coordinate twice; keep one entry.", key="constraints")
        return self


def optimize_or_not(value: Any) -> Any:
    if isinstance(value, dict):
        return value
    try:
        return {} if switch(value) else None
    except ValueError:
        raise ValueError(
            f"{quoted(value)} is not known. Write true, or keys such as {{transition_state: true}}."
        ) from None

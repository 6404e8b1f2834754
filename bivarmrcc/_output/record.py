"""Everything that is known of a calculation, finished or not: what a result file holds."""

import json
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from .._errors import InputError
from .._model.couplings import Couplings
from .._model.listing import Listed
from .._model.orbitals import Orbitals
from .._model.solution import Solution
from .._model.structure import Optimization, Vibrations
from .._model.system import Molecule
from .._version import __version__


@dataclass(frozen=True)
class Record:
    noun: ClassVar[str] = "a single point"

    title: str
    job: str  # the job file's text
    job_folder: str  # from the folder of the result file
    parameters: dict[str, float] = field(default_factory=dict)
    point: str | None = None  # names a point of a scan, whatever its place in the list
    settings: str | None = None  # the method's options, as JSON
    orbitals: Orbitals | None = None
    solution: Solution | None = None
    error: str | None = None  # why a point of a scan, an optimisation or a displacement failed
    version: str = __version__
    optimization: Optimization | None = None
    vibrations: Vibrations | None = None
    listed: Listed | None = None  # in a job with `states`

    @property
    def solved(self) -> bool:
        """Whether the electrons are done with, at the geometry of the orbitals."""
        solution, orbitals = self.solution, self.orbitals
        return bool(solution and solution.converged and orbitals and orbitals.converged)

    @property
    def settled(self) -> bool:
        """Whether the energy is final. Vibrations may be yet to come."""
        return self.solved and (self.optimization is None or self.optimization.converged)

    @property
    def converged(self) -> bool:
        return self.settled and (self.vibrations is None or self.vibrations.is_complete)

    @property
    def molecule(self) -> Molecule | None:
        """The atoms that the orbitals belong to."""
        if self.orbitals is None or self.orbitals.molecule is None:
            return None
        atoms = json.loads(self.orbitals.molecule)
        return Molecule(tuple(atoms["symbols"]), np.array(atoms["coordinates"], dtype=float))

    @property
    def status(self) -> str:
        if self.error is not None:
            return "failed"
        if self.solution is None:
            return "missing"
        return "converged" if self.converged else "not converged"

    @property
    def warnings(self) -> list[str]:
        stages = self.orbitals, self.orbitals and self.orbitals.second_order, self.solution
        parts = (part.warnings for part in (*stages, self.vibrations) if part)
        found = [warning for part in parts for warning in part]
        return found + (self.optimization.path_warnings(found) if self.optimization else [])

    @property
    def place(self) -> str:
        words = [f"{name} = {value:.10g}" for name, value in self.parameters.items()]
        return ", ".join([*words, f"state {self.listed.name}"] if self.listed else words)

    @property
    def calculations(self) -> list["Record"]:
        return [self]

    @property
    def axis(self) -> None:
        """One point makes no curve."""

    def light(self) -> "Record":
        """Without the arrays of amplitude size or more."""
        return replace(self, solution=self.solution and _light(self.solution))


def _light(solution: Solution) -> Solution:
    blend = solution.blend and [_light(part) for part in solution.blend]
    return replace(
        solution,
        amplitudes=None,
        density_operator={},
        two_particle_density=None,
        unfinished_response=None,
        blend=blend,
    )


@dataclass(frozen=True)
class ScanRecord:
    noun: ClassVar[str] = "a scan"

    title: str
    job: str
    points: list[Record]

    @property
    def converged(self) -> bool:
        return all(point.converged for point in self.points)

    @property
    def calculations(self) -> list[Record]:
        return self.points

    @property
    def axis(self) -> str:
        """The parameter that its curves are drawn over."""
        return next(iter(self.points[0].parameters))


@dataclass(frozen=True)
class StatesRecord:
    """A list of states at one geometry, or each at its own optimised one. All are `listed`."""

    noun: ClassVar[str] = "a list of states"

    title: str
    job: str
    states: list[Record]
    couplings: Couplings | None = None  # once all have converged in shared orbitals
    doubts: tuple[str, ...] = ()  # warnings about the list as a whole

    @property
    def converged(self) -> bool:
        return all(state.converged for state in self.states)

    @property
    def calculations(self) -> list[Record]:
        return self.states

    @property
    def axis(self) -> None:
        """One point makes no curve."""

    @property
    def listed(self) -> list[Listed]:
        return [state.listed for state in self.states if state.listed]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.listed]

    @property
    def place(self) -> str:
        return replace(self.states[0], listed=None).place


@dataclass(frozen=True)
class CurvesRecord:
    noun: ClassVar[str] = "a scan of several states"

    title: str
    job: str
    points: list[StatesRecord]

    @property
    def converged(self) -> bool:
        return all(point.converged for point in self.points)

    @property
    def calculations(self) -> list[Record]:
        return [state for point in self.points for state in point.states]

    @property
    def axis(self) -> str:
        return self.curves[0].axis

    @property
    def curves(self) -> list[ScanRecord]:
        """Each state's, under its name."""
        return [
            ScanRecord(name, self.job, [point.states[k] for point in self.points])
            for k, name in enumerate(self.points[0].names)
        ]


# What a job of any kind finds, and its result file holds.
JobRecord = Record | ScanRecord | StatesRecord | CurvesRecord


def point_index(n_points: int, number: int | None) -> int:
    """The place in a scan of the user's --point, which counts from 1."""
    if number is None or not 1 <= number <= n_points:
        raise InputError(f"this is a scan; choose with --point, from 1 to {n_points}.")
    return number - 1


def state_index(names: list[str], name: str | None) -> int:
    """The place of the user's --state: a name, or else a number from 1."""
    for choices in (names, [str(number + 1) for number in range(len(names))]):
        if name in choices:
            return choices.index(name)
    raise InputError(
        f"this is a list of states; choose with --state, from {', '.join(names)}, or by number."
    )


def one_point(record: JobRecord, number: int | None) -> Record | StatesRecord:
    if isinstance(record, ScanRecord | CurvesRecord):
        return record.points[point_index(len(record.points), number)]
    if number not in (None, 1):
        raise InputError("this is a single point, not a scan; leave out --point.")
    return record


def one_state(record: JobRecord, name: str | None) -> Record | ScanRecord:
    if isinstance(record, StatesRecord):
        return record.states[state_index(record.names, name)]
    if isinstance(record, CurvesRecord):
        return record.curves[state_index(record.points[0].names, name)]
    if name is not None:
        raise InputError("this job has no list of states; leave out --state.")
    return record

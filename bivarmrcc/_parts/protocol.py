"""What a kind of job must say of itself. The commands and the batch scripts ask nothing else.

A job of many calculations has three stages: one that saves what its parts start from, the parts in
any order and on any machines, and their merging. Each can be stopped and run again.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from .._driver.plan import Plan
from .._input.load import LoadedJob
from .._model.solution import Estimate, Observer
from .._output.log import Facts
from .._output.record import JobRecord
from .._run.point import plan_point
from .._run.session import Session

Stage = Literal["orbitals", "centre"]  # a run ends after it with --orbitals-only or --centre-only


class Outcome(NamedTuple):
    record: JobRecord
    is_finished: bool  # whether the run has done its share, which may be less than the job


@dataclass(frozen=True)
class Division:
    """A job's parts, as far as they are known before any work."""

    n_parts: int
    noun: str  # for several of them
    first_stage: Stage  # which saves what they start from
    first_stage_title: str
    geometries_before: int = 0  # a guess at how many the first stage solves
    geometries_each: int = 1  # and at how many a part does
    parts_per_task: int = 4  # of a job array, unless the user gives its size


class Parts(ABC):
    """Those of one output. Each keeps its checkpoint and its result in `parts_folder(output)`.

    Files are read on first use, so that the caller can see to the locks before.
    """

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def prepare(self, own: range) -> bool:
        """Refuses parts whose start is not saved. False if solving them would write nothing."""

    @abstractmethod
    def solve(self, own: range) -> Outcome:
        """Each from its checkpoint, or else from its start. One that fails stops no other."""

    def check_mergeable(self) -> None:  # noqa: B027
        """May refuse early, before the output is claimed."""

    @abstractmethod
    def merge(self) -> JobRecord:
        """Writes and reports what exists, while other parts may still be running."""


class Work(ABC):
    """A job as its kind sees it. Making one costs nothing and refuses nothing."""

    needs_output = False  # its calculations are too many to be kept in memory

    def __init__(self, loaded: LoadedJob) -> None:
        self.loaded = loaded

    @abstractmethod
    def run(
        self, session: Session, output: Path | None, *, restart: bool, until: Stage | None
    ) -> JobRecord:
        """All of it in this process, or as far as the stage `until`."""

    def division(self) -> Division | None:
        """None if it has no parts."""
        return None

    def parts(self, session: Session, output: Path, until: Stage | None = None) -> Parts | None:
        """Likewise."""
        return None

    def facts(self) -> Facts:
        """For the head of the log."""
        return []

    # What it will take, for `check` and `submit`:

    def first_job(self) -> LoadedJob:
        """The calculation that it begins with. The methods below are given that one's plan."""
        return self.loaded

    def first_plan(self, memory_limit: int | None, observer: Observer) -> Plan:
        """With the very orbitals that a run would make."""
        return plan_point(self.first_job(), memory_limit, observer=observer, is_rehearsal=True)

    def count_geometries(self) -> int:
        """A guess at those that lead to one result."""
        return 1

    def later_estimates(self, plan: Plan, memory_limit: int | None, threads: int) -> list[Estimate]:
        """Of the calculations that may be larger than the first."""
        return []

    def later_facts(self, plan: Plan, memory_limit: int | None) -> Facts:
        """What follows the first calculation."""
        return []

"""One calculation, from a system to its solution: first what it will cost, then the work."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

from .._calculation.stages import calculate
from .._costs.purpose import estimate_for
from .._model.orbitals import Orbitals
from .._model.problem import Method, Problem
from .._model.request import OrbitalRequest, Purpose
from .._model.solution import Estimate, Observer, Solution
from .._model.system import System
from .._orbitals.prepare import Selection, select_orbitals


class WithGradient(Protocol):
    """`calculate`, followed by the gradient. A result that lacks it is marked as unconverged."""

    estimate: Estimate  # of both together

    def problem(self) -> Problem:
        """In place of the selection's."""

    def solve(
        self,
        problem: Problem,
        *,
        earlier: Solution | None,
        answers: bool,
        observer: Observer,
    ) -> Solution: ...


@dataclass(frozen=True)
class Plan:
    """The orbitals are chosen, and the job is known to fit."""

    selection: Selection
    method: Method
    estimate: Estimate
    with_gradient: WithGradient | None = None

    @property
    def orbitals(self) -> Orbitals:
        return self.selection.orbitals

    @property
    def method_to_run(self) -> Method:
        """Not for the record's settings, since a restart may have other memory."""
        return replace(self.method, scratch_file=bool(self.estimate.scratch_bytes))

    @cached_property
    def problem(self) -> Problem:
        """The integrals over the correlated orbitals, made at first use."""
        return (self.with_gradient or self.selection).problem()

    def solve(
        self,
        earlier: Solution | None = None,
        observer: Observer | None = None,
        *,
        answers: bool = False,
    ) -> Solution:
        """The arguments are those of `calculate`."""
        if earlier:
            earlier = replace(earlier, gradient=None)
        if self.with_gradient and self.orbitals.converged:
            return self.with_gradient.solve(
                self.problem, earlier=earlier, answers=answers, observer=observer or Observer()
            )
        return calculate(
            self.problem,
            self.method_to_run,
            engine=self.estimate.engine,
            earlier=earlier,
            answers=answers,
            observer=observer,
        )


def plan_without_gradient(
    system: System,
    request: OrbitalRequest,
    method: Method,
    *,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
) -> Plan:
    """The orbitals, and then the cost. The arguments are those of `plan_calculation`."""
    request = replace(request, purpose=Purpose(method))
    return plan_in(select_orbitals(system, request, previous=previous, fixed=fixed), request)


def plan_in(selection: Selection, request: OrbitalRequest) -> Plan:
    """Of the request's purpose, in orbitals that are chosen already."""
    assert request.purpose is not None
    solver = estimate_for(request, selection.partition)
    peak = max(solver.memory_bytes, selection.peak_bytes)
    return Plan(selection, request.purpose.method, replace(solver, memory_bytes=peak))

"""One calculation, from a system to its solution: first what it will cost, then the work."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

from .._calculation.stages import calculate
from .._corrections.advice import estimate_or_advise, second_order_bytes
from .._corrections.stages import corrected, is_corrected, larger_bases_bytes
from .._model.orbitals import Orbitals
from .._model.problem import Method, Problem
from .._model.request import OrbitalRequest, Purpose
from .._model.solution import Estimate, Observer, Solution
from .._model.system import System
from .._orbitals.prepare import Selection, select_orbitals
from .._source.source import Source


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
    larger_bytes = larger_bases_bytes(system, request)
    selection = select_orbitals(system, request, previous=previous, fixed=fixed)
    if not is_corrected(orbitals := selection.over_source, method):
        if fixed is None:
            request.observer.prepared(orbitals)
        stages = corrected(system, selection.source, request, [orbitals], _carried, previous)
        for (orbitals,) in stages:
            request.observer.prepared(orbitals)
        selection.take(orbitals)
    return plan_in(selection, request, larger_bytes)


def _carried(
    system: System, request: OrbitalRequest, states: Sequence[Orbitals]
) -> tuple[Source, list[Orbitals]]:
    selection = select_orbitals(system, request, previous=states[0])
    return selection.source, [selection.orbitals]


def plan_in(selection: Selection, request: OrbitalRequest, larger_bytes: int = 0) -> Plan:
    """Of the request's purpose, in orbitals that are chosen already.

    A larger basis takes `larger_bytes` beside the input's integrals.
    """
    assert request.purpose is not None
    method, solver = request.purpose.method, estimate_or_advise(request, selection.orbitals)
    selection.is_active_only = method.name == "nevpt2"
    if method.has_second_order:
        before = second_order_bytes(selection.orbitals, method)
        larger_bytes += selection.held_bytes * bool(larger_bytes)
        selection.peak_bytes = max(selection.peak_bytes, before, larger_bytes)
    peak = max(solver.memory_bytes, selection.peak_bytes)
    return Plan(selection, method, replace(solver, memory_bytes=peak))

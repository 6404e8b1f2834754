"""One calculation, from a system to its solution: first what it will cost, then the work."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

from .._errors import InputError
from .._gradient.route import needs_differences, without_gradient
from .._model.orbitals import Orbitals
from .._model.problem import Method, Partition, Problem
from .._model.request import OrbitalRequest, resolve_irrep
from .._model.solution import Estimate, Observer, Solution
from .._model.system import MolecularSystem, System
from .._orbitals.prepare import Selection, select_orbitals
from .calculation import calculate
from .estimate import estimate
from .rivals import with_ranking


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


def plan_calculation(
    system: System,
    request: OrbitalRequest,
    method: Method,
    *,
    excited_irrep: str | None = None,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
) -> Plan:
    """The way from coordinates to a result, for every caller: `plan_calculation(…).solve()`.

    Orbitals are carried on from the `previous` geometry, or are exactly the `fixed` ones. A job
    that cannot fit is refused before its CASSCF.
    """
    wants_gradient = "gradient" in method.properties
    if wants_gradient and not isinstance(system, MolecularSystem):
        raise InputError(
            "a gradient needs the atoms and their basis, which integrals alone do not give. "
            "Give a geometry and a basis, or leave out the gradient.",
            key="properties",
        )
    reason = needs_differences(method, request) if wants_gradient else None
    estimates: dict[tuple[object, ...], Estimate] = {}

    def estimated(partition: Partition) -> Estimate:
        """Competing starts ask again and again, mostly for the same sizes."""
        if partition.sizes not in estimates:
            own = without_gradient(method) if reason else method
            estimates[partition.sizes] = estimate(partition, own, request.memory_limit)
        return estimates[partition.sizes]

    request = with_ranking(replace(request, approve=estimated))
    selection = select_orbitals(system, request, previous=previous, fixed=fixed)
    if wants_gradient and reason is None and selection.orbitals.held:
        reason = "A shell that is chosen by its character"
        estimates.clear()
    if excited_irrep is not None:
        names = selection.orbitals.irrep_names
        irrep = resolve_irrep(excited_irrep, names, "excited_states.irrep")
        method = replace(method, excited_irrep=irrep)
    solver = estimated(selection.partition)
    peak = max(solver.memory_bytes, selection.peak_bytes)
    plan = Plan(selection, method, replace(solver, memory_bytes=peak))
    if wants_gradient and isinstance(system, MolecularSystem):
        stages = _with_gradient(plan, system, request, reason)
        return replace(plan, estimate=stages.estimate, with_gradient=stages)
    return plan


def _with_gradient(
    plan: Plan, system: MolecularSystem, request: OrbitalRequest, reason: str | None
) -> WithGradient:
    """`reason` says why it is not analytic. Both ways import PySCF, which is slow."""
    if reason is None:
        from .gradient import Analytic

        return Analytic(system, request, plan.method_to_run, plan.selection, plan.estimate)
    from .differences import Differences

    return Differences(system, request, plan, reason, plan_calculation)

"""One calculation, from a system to its solution: first what it will cost, then the work."""

from dataclasses import dataclass, replace
from functools import cached_property

from .._model.orbitals import Orbitals
from .._model.problem import Method, Partition, Problem
from .._model.request import OrbitalRequest, resolve_irrep
from .._model.solution import Estimate, Observer, Solution
from .._model.system import System
from .._orbitals.prepare import Selection, select_orbitals
from .calculation import calculate
from .estimate import estimate


@dataclass(frozen=True)
class Plan:
    """The orbitals are chosen, and the job is known to fit."""

    selection: Selection
    method: Method
    estimate: Estimate

    @property
    def orbitals(self) -> Orbitals:
        return self.selection.orbitals

    @cached_property
    def problem(self) -> Problem:
        """The integrals over the correlated orbitals, made at first use."""
        return self.selection.problem()

    def solve(
        self,
        earlier: Solution | None = None,
        observer: Observer | None = None,
        *,
        answers: bool = False,
    ) -> Solution:
        """The arguments are those of `calculate`."""
        return calculate(
            self.problem,
            self.method,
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
    estimates: dict[tuple[object, ...], Estimate] = {}

    def estimated(partition: Partition) -> Estimate:
        """Competing starts ask again and again, mostly for the same sizes."""
        if partition.sizes not in estimates:
            estimates[partition.sizes] = estimate(partition, method, request.memory_limit)
        return estimates[partition.sizes]

    request = replace(request, approve=estimated)
    selection = select_orbitals(system, request, previous=previous, fixed=fixed)
    if excited_irrep is not None:
        names = selection.orbitals.irrep_names
        irrep = resolve_irrep(excited_irrep, names, "excited_states.irrep")
        method = replace(method, excited_irrep=irrep)
    solver = estimated(selection.partition)
    peak = max(solver.memory_bytes, selection.peak_bytes)
    return Plan(selection, method, replace(solver, memory_bytes=peak))

"""One calculation, from a system to its solution: first what it will cost, then the work."""

from dataclasses import dataclass, replace
from functools import cached_property

from .._model.orbitals import Orbitals
from .._model.problem import Method, Problem
from .._model.request import OrbitalRequest, resolve_irrep
from .._model.solution import Amplitudes, Estimate, Observer, Solution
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

    def solve(self, start: Amplitudes | None = None, observer: Observer | None = None) -> Solution:
        engine = self.estimate.engine
        return calculate(self.problem, self.method, engine=engine, start=start, observer=observer)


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
    limit = request.memory_limit
    request = replace(request, approve=lambda partition: estimate(partition, method, limit))
    selection = select_orbitals(system, request, previous=previous, fixed=fixed)
    if excited_irrep is not None:
        names = selection.orbitals.irrep_names
        irrep = resolve_irrep(excited_irrep, names, "excited_states.irrep")
        method = replace(method, excited_irrep=irrep)
    solver = estimate(selection.partition, method, limit)
    peak = max(solver.memory_bytes, selection.peak_bytes)
    return Plan(selection, method, replace(solver, memory_bytes=peak))

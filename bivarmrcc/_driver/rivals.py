"""The coupled cluster by which the rival configurations of a metal are ranked."""

from dataclasses import fields, replace

from .._errors import InputError
from .._model.problem import Convergence, Method, Problem
from .._model.request import OrbitalRequest
from .._orbitals.metal_request import RankingRequest
from .calculation import calculate
from .estimate import estimate

# The same for every job, so that its method never changes which state it is about.
_METHOD = Method(
    properties=frozenset(),
    triples=True,
    convergence=Convergence(energy=3e-4, residual=1e-2, max_iterations=30),
)


def with_ranking(request: OrbitalRequest) -> OrbitalRequest:
    """The orbitals' layer cannot call the solver, so the request brings it along."""
    given = {each.name: getattr(request, each.name) for each in fields(OrbitalRequest)}
    return RankingRequest(**given, correlated_energy=_ccsd_t)


def _ccsd_t(problem: Problem, memory_limit: int | None) -> float | None:
    try:
        cost = estimate(problem.partition, _METHOD, memory_limit)
    except InputError:
        return None
    method = replace(_METHOD, scratch_file=bool(cost.scratch_bytes))
    solution = calculate(problem, method, engine=cost.engine)
    return solution.energy if solution.converged else None

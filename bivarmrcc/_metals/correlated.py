"""The coupled cluster by which the rival configurations of a metal are ranked."""

from dataclasses import replace

from .._calculation.stages import calculate
from .._costs.estimate import estimate
from .._errors import InputError
from .._model.problem import Convergence, Method, Problem

# The same for every job, so that its method never changes which state it is about.
_METHOD = Method(
    properties=frozenset(),
    triples=True,
    convergence=Convergence(energy=3e-4, residual=1e-2, max_iterations=30),
)


def ccsd_t(problem: Problem, memory_limit: int | None) -> float | None:
    """The energy of a high-spin determinant. None if it does not fit or converge."""
    try:
        cost = estimate(problem.partition, _METHOD, memory_limit)
    except InputError:
        return None
    method = replace(_METHOD, scratch_file=bool(cost.scratch_bytes))
    solution = calculate(problem, method, engine=cost.engine)
    return solution.energy if solution.converged else None

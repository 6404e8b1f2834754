"""What a job whose atoms move will take, beyond its first geometry."""

from dataclasses import replace

import numpy as np

from .._costs.estimate import estimate
from .._driver.plan import Plan
from .._errors import InputError
from .._model.solution import Estimate
from .displaced import displaced_method
from .harmonic import Motions
from .start import StartingGeometry

_USUAL_STEPS = 10


def count_displacements(start: StartingGeometry) -> int:
    return len(Motions(start.molecule, start.group).shifts())


def count_steps(start: StartingGeometry) -> int:
    """A guess at the geometries that lead to one point's result."""
    if (options := start.loaded.job.optimize) is None:
        return 1
    return _USUAL_STEPS + count_displacements(start) * options.transition_state


def displaced_estimates(
    start: StartingGeometry, plan: Plan, memory_limit: int | None, threads: int | None = None
) -> list[Estimate]:
    """One for each displacement of `vibrations`. Refuses those that do not fit."""
    if not start.loaded.job.vibrations:
        return []
    group, partition, method = start.group, plan.selection.partition, displaced_method(plan.method)
    irreps, found = [irrep for irrep, _ in Motions(start.molecule, group).shifts()], {}
    for irrep in set(irreps):
        subgroup = group.kept_by(irrep)
        merged = group.correlation(subgroup)
        lower = replace(
            partition,
            irreps=merged[partition.irreps],
            state_irrep=int(merged[partition.state_irrep]),
        )
        if counts := partition.n_vectors:
            totals = np.bincount(merged[: len(counts)], counts, len(counts))
            lower = replace(lower, n_vectors=tuple(map(int, totals)))
        try:
            solver = estimate(lower, method, memory_limit, threads)
        except InputError as error:
            error.message = f"at the displacements of {subgroup.name} symmetry, {error.message}"
            raise
        # Half the operations leave at most twice the integrals.
        integrals = plan.selection.peak_bytes * (2 if irrep else 1)
        found[irrep] = replace(solver, memory_bytes=max(solver.memory_bytes, integrals))
    return [found[irrep] for irrep in irreps]

"""Whether the method that a request is for would fit in the orbitals that it is about to get."""

from dataclasses import replace

from .._model.arrays import Ints
from .._model.problem import Partition
from .._model.request import OrbitalRequest
from .._model.solution import Estimate
from .estimate import estimate
from .form import check_exact


def estimate_for(request: OrbitalRequest, partition: Partition) -> Estimate:
    """Of the request's purpose, which it must have."""
    assert request.purpose is not None
    method, known = request.purpose.method, request.purpose.estimates
    if partition.sizes not in known:
        known[partition.sizes] = estimate(partition, method, request.memory_limit)
    return known[partition.sizes]


def check_purpose(request: OrbitalRequest, partition: Partition, irreps: Ints) -> None:
    """A refusal says if vectors over the functions of these `irreps` would help."""
    if request.purpose is None or partition.is_kept:  # a kept space may yet be chosen anew
        return
    if request.integrals.has_vectors:
        estimate_for(request, partition)
    else:
        check_exact(
            lambda n: estimate_for(request, replace(partition, n_vectors=n)),
            irreps,
            request.integrals,
        )

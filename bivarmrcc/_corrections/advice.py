"""What second order and the kept space cost, and which thresholds would let a job fit."""

from dataclasses import replace

import numpy as np

from .._costs.purpose import estimate_for
from .._costs.second_order import second_order_cost
from .._errors import InputError
from .._model.orbitals import Orbitals
from .._model.problem import Method, Partition
from .._model.request import OrbitalRequest
from .._model.second_order import Thresholds
from .._model.solution import Estimate
from .._native.threads import max_threads
from .natural import count_kept

_EXTERNAL, _INACTIVE = (5e-4, 1e-3, 2e-3, 3e-3, 5e-3, 1e-2), (1e-3, 2e-3, 3e-3, 1e-2)


def second_order_bytes(orbitals: Orbitals, method: Method) -> int:
    """The peak of that stage, which has all orbitals."""
    whole = replace(
        orbitals,
        n_frozen=orbitals.n_frozen - orbitals.n_dropped_inactive,
        n_inactive=orbitals.n_inactive + orbitals.n_dropped_inactive,
        n_dropped_external=0,
        second_order=None,
    )
    return second_order_cost(whole.partition, max_threads(), holes=bool(method.natural_orbitals))[0]


def estimate_or_advise(request: OrbitalRequest, orbitals: Orbitals) -> Estimate:
    """As `estimate_for`, but a kept space that is too large is told of smaller ones."""
    try:
        return estimate_for(request, orbitals.partition)
    except InputError as error:
        kept = orbitals.second_order.kept if orbitals.second_order else None
        if error.key != "memory" or kept is None:
            raise
        own = kept.thresholds
        tries = [replace(own, external=x) for x in _EXTERNAL if x > own.external]
        if kept.holes:
            tries += [Thresholds(_EXTERNAL[-1], x) for x in _INACTIVE if x > own.inactive]
        for thresholds in tries:
            partition = _partition(orbitals, thresholds)
            try:
                needed = estimate_for(request, partition).memory_bytes
            except InputError:
                continue
            error.message += (
                f" 'natural_orbitals: {{external: {thresholds.external:g}, inactive: "
                f"{thresholds.inactive:g}}}' would keep {partition.n_inactive} inactive and at "
                f"most {partition.n_external} external orbitals, and fit in {needed / 1e9:.3g} GB."
            )
            break
        else:
            error.message += " No sensible thresholds of 'natural_orbitals' would make it fit."
        raise error from None


def _partition(orbitals: Orbitals, thresholds: Thresholds) -> Partition:
    assert orbitals.second_order and orbitals.second_order.kept
    kept, whole = orbitals.second_order.kept, orbitals.partition
    inactive = whole.irreps[: whole.n_inactive]
    if kept.holes:
        inactive = kept.holes.irreps[: count_kept(kept.holes.values, thresholds.inactive)]
    external = kept.particles.irreps[: count_kept(kept.particles.values, thresholds.external)]
    irreps = np.concatenate([inactive, whole.irreps[whole.active], external])
    return replace(whole, irreps=irreps, n_inactive=len(inactive))

"""One point up to where its cost is known: the orbitals, the method and the estimate."""

from dataclasses import dataclass, replace

from .._cc.estimate import estimate
from .._input.job import MethodOptions
from .._input.load import LoadedJob
from .._model.problem import Method
from .._model.solution import Estimate
from .._orbitals.orbitals import Orbitals
from .._orbitals.prepare import Selection, select_orbitals
from .._orbitals.request import resolve_irrep


@dataclass(frozen=True)
class Plan:
    selection: Selection
    method: Method
    estimate: Estimate
    memory_limit: int | None

    @classmethod
    def of(cls, selection: Selection, options: MethodOptions, memory_limit: int | None) -> "Plan":
        orbitals, named = selection.orbitals, options.excited_states.irrep
        irrep = (
            resolve_irrep(named, orbitals.irrep_names, "excited_states.irrep") if named else None
        )
        method = options.to_method(
            has_dipole=orbitals.model_dipole is not None, excited_irrep=irrep
        )
        solver = estimate(selection.partition, method, memory_limit)
        peak = max(solver.memory_bytes, selection.peak_bytes)
        return cls(selection, method, replace(solver, memory_bytes=peak), memory_limit)


def plan_point(
    loaded: LoadedJob,
    memory_limit: int | None,
    *,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
) -> Plan:
    """A job that cannot fit is refused before its CASSCF."""
    method = loaded.job.to_method(has_dipole=loaded.job.has_dipole)
    selection = select_orbitals(
        loaded,
        previous=previous,
        fixed=fixed,
        memory_limit=memory_limit,
        approve=lambda partition: estimate(partition, method, memory_limit),
    )
    return Plan.of(selection, loaded.job, memory_limit)

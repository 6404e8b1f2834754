"""The way from coordinates to a result, for every caller: `plan_calculation(…).solve()`."""

from dataclasses import replace

from .._errors import InputError
from .._gradient.route import needs_differences, without_gradient
from .._model.orbitals import Orbitals
from .._model.problem import Method
from .._model.request import OrbitalRequest, resolve_irrep
from .._model.system import MolecularSystem, System
from .plan import Plan, WithGradient, plan_without_gradient


def plan_calculation(
    system: System,
    request: OrbitalRequest,
    method: Method,
    *,
    excited_irrep: str | None = None,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
) -> Plan:
    """Orbitals are carried on from the `previous` geometry, or are exactly the `fixed` ones.

    A job that cannot fit is refused before its CASSCF.
    """
    wants_gradient = "gradient" in method.properties
    if wants_gradient and not isinstance(system, MolecularSystem):
        raise InputError(
            "a gradient needs the atoms and their basis, which integrals alone do not give. "
            "Give a geometry and a basis, or leave out the gradient.",
            key="properties",
        )
    if wants_gradient and method.natural_orbitals:
        raise InputError("has no gradient. Leave it out for one.", key="natural_orbitals")
    reason = needs_differences(method, request) if wants_gradient else None
    centre = method_at_centre(method, request)
    plan = plan_without_gradient(system, request, centre, previous=previous, fixed=fixed)
    plan = with_excited_irrep(replace(plan, method=method), excited_irrep)
    if wants_gradient and isinstance(system, MolecularSystem):
        if plan.orbitals.held:
            reason = reason or "A shell that is chosen by its character"
        if plan.orbitals.integral_form == "fitted":  # as `auto` or a checkpoint may have chosen
            reason = reason or "Density fitting"
        stages = _with_gradient(plan, system, request, reason)
        return replace(plan, estimate=stages.estimate, with_gradient=stages)
    return plan


def method_at_centre(method: Method, request: OrbitalRequest) -> Method:
    """What is solved at the job's own geometry: without a gradient that comes from differences."""
    by_differences = "gradient" in method.properties and needs_differences(method, request)
    return without_gradient(method) if by_differences else method


def with_excited_irrep(plan: Plan, name: str | None) -> Plan:
    if name is None:
        return plan
    irrep = resolve_irrep(name, plan.orbitals.irrep_names, "excited_states.irrep")
    return replace(plan, method=replace(plan.method, excited_irrep=irrep))


def _with_gradient(
    plan: Plan, system: MolecularSystem, request: OrbitalRequest, reason: str | None
) -> WithGradient:
    """`reason` says why it is not analytic. Both ways import PySCF, which is slow."""
    if reason is None:
        from .gradient import Analytic

        return Analytic(system, request, plan.method_to_run, plan.selection, plan.estimate)
    from .differences import Differences

    return Differences(system, request, plan, reason)

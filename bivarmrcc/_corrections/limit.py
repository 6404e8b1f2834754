"""From the job's basis to the limit, by CASSCF and second order in two bases of a series."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._model.arrays import Floats
from .._model.continuity import jumps
from .._model.orbitals import Orbitals
from .._model.problem import Method
from .._model.request import OrbitalRequest
from .._model.second_order import BasisStep, SecondOrder
from .._model.system import MolecularSystem, SeriesBasis
from .._source.source import Source

# The same states in another basis, from their orbitals in an earlier one.
Carrier = Callable[
    [MolecularSystem, OrbitalRequest, Sequence[Orbitals]], tuple[Source, Sequence[Orbitals]]
]


def in_basis(system: MolecularSystem, member: SeriesBasis) -> MolecularSystem:
    assert member.basis is not None
    return replace(system, basis=member.basis, series=())


def request_in_larger(request: OrbitalRequest) -> OrbitalRequest:
    """No coupled cluster follows there, and a named auxiliary basis is that of the job's own."""
    return replace(request, purpose=None, integrals=replace(request.integrals, auxiliary=None))


def extrapolated(lower: BasisStep, upper: BasisStep) -> float:
    """With the cardinal number X, the correlation energy converges as X⁻³ (Helgaker et al., 1997),
    and the CASCI energy as (X + 1) exp(−9 √X) (Karton and Martin, 2006).
    """
    x = np.array([lower.cardinal, upper.cardinal], dtype=float)

    def limit(first: float, second: float, errors: Floats) -> float:
        return second + float((second - first) * errors[1] / (errors[0] - errors[1]))

    casci = limit(lower.e_casci, upper.e_casci, (x + 1) * np.exp(-9 * np.sqrt(x)))
    return casci + limit(lower.correction, upper.correction, x**-3)


def with_series(state: Orbitals, method: Method, known: SecondOrder | None) -> Orbitals:
    """With those `known` steps that the method asks for, and with the limit if that is both."""
    if state.second_order is None or not method.has_second_order:
        return replace(state, second_order=None)
    by_name = {step.basis: step for step in (known.steps if known else ())}
    steps = [by_name[name] for name in method.basis_limit if name in by_name]
    e_basis = extrapolated(*steps) - state.second_order.energy if len(steps) == 2 else None
    return replace(state, second_order=replace(state.second_order, steps=steps, e_basis=e_basis))


def after_basis(state: Orbitals, method: Method, member: SeriesBasis, there: Orbitals) -> Orbitals:
    """`there` is the state in that member of the series."""
    own, found = state.second_order, there.second_order
    assert own and found
    continues = member.basis is None or (there.converged and not jumps(there))
    sizes = member.cardinal, len(there.irreps)
    step = BasisStep(member.name, *sizes, found.e_casci, found.correction, continues)
    return with_series(state, method, replace(own, steps=[*own.steps, step]))

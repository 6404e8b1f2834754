"""From starting orbitals to the CASSCF minimum that lies downhill."""

from collections.abc import Sequence
from dataclasses import replace

from .._ci.casci import ActiveSpace, ModelState
from .._model.arrays import Floats
from .active import Division
from .canonical import canonical, natural
from .casscf import Expansion, Wavefunction
from .newton import nearest_stationary
from .source import OrbitalSet, Source, joined
from .states import casci
from .trust_region import MAX_ITERATIONS, TIGHT, minimise


def casscf_minimum(
    source: Source,
    start: Division,
    states: Sequence[ModelState],
    tolerance: float = TIGHT,
    max_iterations: int = MAX_ITERATIONS,
) -> tuple[Division, Expansion, bool]:
    """Its orbitals, natural where active and canonical elsewhere, and whether it was reached."""
    # Canonical orbitals make the diagonal of the Hessian a good preconditioner.
    fock = source.fock(start.density(casci(source, start, states[0]).density()))
    start = _with_canonical_rest(start, start.active, fock)
    space = ActiveSpace(start.active.irreps, start.n_active_electrons)
    first = Expansion(Wavefunction(source, start.n_core, space, states), start.orbitals)
    if source.stays_on_branch:
        first = nearest_stationary(first, tolerance)
    point, converged = minimise(first, tolerance, max_iterations)
    found = replace(start, orbitals=point.orbitals)
    fock = source.fock(found.density(point.density))
    active = natural(found.active, point.density, fock)
    return _with_canonical_rest(found, active, fock), point, converged


def _with_canonical_rest(division: Division, active: OrbitalSet, fock: Floats) -> Division:
    core, _, external = (division.orbitals[part] for part in division.classes)
    orbitals = joined(canonical(core, fock), active, canonical(external, fock))
    return replace(division, orbitals=orbitals)

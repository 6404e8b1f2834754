"""CASSCF for an upper root that cannot have orbitals of its own.

Orbitals that suit only root k lower it, and raise the one below. Where the two meet, the energy has
a cusp and no minimum. The components of a degenerate term meet from the start. Their mean energy is
smooth, so the orbitals are then optimised for that.
"""

from dataclasses import dataclass, replace

from .._ci.casci import ModelState
from .._numerics.trust_region import MAX_ITERATIONS, TIGHT
from .._source.source import Source
from .active import Division
from .casscf import Expansion
from .minimum import casscf_minimum
from .states import with_roots_below

_ONE_TERM = 2e-3  # hartree: orbitals that are averaged over part of a term split it by less


@dataclass(frozen=True)
class RootMinimum:
    """The target is the last of `point.states`, unless the job lists the states itself."""

    division: Division
    point: Expansion
    converged: bool
    added_roots: int = 0  # below the target, that the average took in

    @property
    def is_one_term(self) -> bool:
        energies = [state.energy for state in self.point.states]
        return max(energies) - min(energies) < _ONE_TERM


def root_minimum(
    source: Source,
    start: Division,
    states: list[ModelState],
    tolerance: float = TIGHT,
    max_iterations: int = MAX_ITERATIONS,
    *,
    may_average: bool,
) -> RootMinimum:
    """As `casscf_minimum`. If that fails, and it `may_average`, lower roots join one by one."""
    most = states[0].root if may_average else 0
    tries = []
    for added in range(most + 1):
        own = replace(source, warnings=[]) if most else source
        listed = with_roots_below(states[0], added) if added else states
        found = RootMinimum(*casscf_minimum(own, start, listed, tolerance, max_iterations), added)
        tries.append((found, own.warnings if most else []))
        if found.converged:
            break
    found, warnings = tries[-1 if found.converged else 0]
    source.warnings += warnings
    return found

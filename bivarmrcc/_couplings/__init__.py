"""Transitions and spin–orbit coupling between the states of a list, in their shared orbitals."""

from .interaction import check_spin_orbit, couplings_of
from .states import CoupledState

__all__ = ["CoupledState", "check_spin_orbit", "couplings_of"]

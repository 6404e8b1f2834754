"""The one rule for whether a geometry's orbitals and state continue those of the one before."""

from typing import Protocol

CONTINUOUS = 0.8  # the least overlap on one smooth surface


class Arrival(Protocol):
    """The overlaps with the geometry before. One that could not be taken is None."""

    @property
    def active_overlap(self) -> float | None: ...

    @property
    def state_overlap(self) -> float | None: ...


def jumps(arrival: Arrival, *, unknown: float = 0.0) -> dict[str, float]:
    """The overlap of the "active space" and of the "state", each only if it is too small."""
    overlaps = {"active space": arrival.active_overlap, "state": arrival.state_overlap}
    known = {what: unknown if x is None else x for what, x in overlaps.items()}
    return {what: x for what, x in known.items() if x < CONTINUOUS}

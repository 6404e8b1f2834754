"""The first Hessian of a search for a transition state."""

import numpy as np

from .._model.arrays import Floats
from .._model.structure import Displacement
from .._run.session import Session
from .._run.signals import Interrupted
from .displaced import Neighbourhood
from .surface import Lost

_STIFF = 10.0  # hartree/bohr², far above any bond: for the motions that are not to be followed


def climbing_hessian(
    around: Neighbourhood, session: Session
) -> tuple[Floats | None, tuple[str, ...]]:
    """Over the totally symmetric motions, since the search keeps the point group; and warnings.

    None if the energy falls only along a motion that breaks the symmetry, as in planar ammonia.
    The transition state is then the lowest structure of that symmetry.
    """
    log, motions, displacements = session.log, around.motions, around.displacements()
    symmetric = [k for k, each in enumerate(displacements) if each.irrep == 0]
    others = [k for k, each in enumerate(displacements) if each.irrep != 0]

    def hessian_after(numbers: list[int]) -> Floats:
        nonlocal displacements
        displacements = around.computed(displacements, numbers)
        _require_gradients([displacements[k] for k in numbers])
        finished = [each for each in displacements if each.gradient is not None]
        return motions.hessian(around.gradient, finished)

    log.heading("First Hessian")
    free = motions.irrep_projector(0) @ (np.eye(around.gradient.size) - motions.rigid_projector())
    hessian = free @ hessian_after(symmetric) @ free + _STIFF * (np.eye(len(free)) - free)
    if np.linalg.eigvalsh(hessian)[0] < 0:
        return hessian, ()
    if others:
        log.line("\n  No totally symmetric motion leads downhill, so the others are tried.\n")
        wavenumbers = motions.vibrations(hessian_after(others)).wavenumbers
        if wavenumbers is not None and wavenumbers[0] < 0:
            log.line("\n  Symmetry holds the molecule on a ridge, along which it is now relaxed.")
            return None, ()
    doubt = (
        "No motion leads downhill from the starting geometry, so the search climbs along the "
        "softest symmetric one. A start nearer the barrier is safer."
    )
    log.warning(doubt)
    return hessian, (doubt,)


def _require_gradients(displacements: list[Displacement]) -> None:
    for each in displacements:
        if each.error is not None:
            raise Lost(f"at a displacement for the first Hessian, {each.error}")
    if any(each.gradient is None for each in displacements):
        raise Interrupted

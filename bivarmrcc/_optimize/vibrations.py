"""Harmonic vibrations round a finished centre: at once, or in parts that are merged later."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._model.arrays import Floats
from .._model.structure import Displacement, Vibrations, new_warnings
from .._output.record import Record
from .displaced import Neighbourhood
from .harmonic import Motions
from .start import StartingGeometry

_STATIONARY, _NEAR = 1e-3, 0.02  # hartree/bohr, and bohr


def with_vibrations(
    start: StartingGeometry,
    record: Record,
    around: Neighbourhood,
    displacements: Sequence[Displacement],
) -> Record:
    """The analysis needs the gradients of all displacements."""
    vibrations, error = Vibrations(), None
    if failed := [(k, each) for k, each in enumerate(displacements, start=1) if each.error]:
        numbers = ", ".join(str(number) for number, _ in failed)
        error = f"Displacements failed: {numbers}. At the first, {failed[0][1].error}"
    if all(each.gradient is not None for each in displacements):
        hessian = around.motions.hessian(around.gradient, displacements)
        motions = around.motions.straightened(around.gradient, hessian)
        vibrations = motions.vibrations(hessian)
        places = [(f"displacement {k}", each.warnings) for k, each in enumerate(displacements, 1)]
        doubts = (
            *_doubts(start, motions, around.gradient, vibrations),
            *_offsets(start, around, displacements),
            *new_warnings(places, replace(record, vibrations=None).warnings),
        )
        vibrations = replace(vibrations, warnings=doubts)
    vibrations = replace(vibrations, displacements=list(displacements))
    return replace(record, vibrations=vibrations, error=error)


def _doubts(
    start: StartingGeometry, motions: Motions, gradient: Floats, vibrations: Vibrations
) -> list[str]:
    assert vibrations.wavenumbers is not None and vibrations.hessian is not None
    options, found = start.loaded.job.optimize, []
    largest = np.linalg.norm(gradient[start.molecule.charges > 0], axis=1).max()
    move = np.linalg.norm(motions.newton_step(gradient, vibrations.hessian), axis=1).max()
    if largest > _STATIONARY or move > _NEAR:
        way = f", and an atom has about {move:.2f} bohr to go" * bool(largest <= _STATIONARY)
        found.append(
            f"The structure is not stationary: the gradient reaches {largest:.1e} Eh/bohr{way}. "
            "Harmonic wavenumbers mean little unless it is optimised with the same method, and "
            "without constraints."
        )
    if motions.is_linear:
        found.append(
            "The atoms are slightly off the line that the gradient leads them to, so the modes "
            "are the 3N - 5 of a linear molecule. Put them on it for degenerate bends."
        )
    n_imaginary = int(np.sum(vibrations.wavenumbers < 0))
    if options and not options.constraints and n_imaginary != int(options.transition_state):
        found.append(
            f"This is no {'transition state' if options.transition_state else 'minimum'}: it has "
            f"{n_imaginary} imaginary wavenumber{'s' * (n_imaginary != 1)}. An optimisation keeps "
            "the symmetry of its start, so distort the geometry along the lowest mode."
        )
    return found


def _offsets(
    start: StartingGeometry, around: Neighbourhood, displacements: Sequence[Displacement]
) -> list[str]:
    jumps = {each.irrep: jump for each in displacements if (jump := around.jump(each))}
    return [
        f"Displacements of irrep {start.group.irrep_names[irrep]} change the active orbitals or "
        f"the formal reference, which offsets the energy by {1000 * jump:.3f} mEh. Those "
        "wavenumbers are the curvature of the offset surface."
        for irrep, jump in jumps.items()
    ]

"""Harmonic vibrations round a finished centre: at once, or in parts that are merged later."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._model.structure import Displacement, Vibrations
from .._output.record import Record
from .displaced import Neighbourhood
from .start import Start

_STATIONARY = 1e-3  # hartree/bohr


def with_vibrations(
    start: Start, record: Record, around: Neighbourhood, displacements: Sequence[Displacement]
) -> Record:
    """The analysis needs the gradients of all displacements."""
    vibrations, error = Vibrations(), None
    if failed := [(k, each) for k, each in enumerate(displacements, start=1) if each.error]:
        numbers = ", ".join(str(number) for number, _ in failed)
        error = f"Displacements failed: {numbers}. At the first, {failed[0][1].error}"
    if all(each.gradient is not None for each in displacements):
        vibrations = around.motions.vibrations(
            around.motions.hessian(around.gradient, displacements)
        )
        doubts = *_doubts(start, around, vibrations), *_offsets(start, around, displacements)
        vibrations = replace(vibrations, warnings=doubts)
    vibrations = replace(vibrations, displacements=list(displacements))
    return replace(record, vibrations=vibrations, error=error)


def _doubts(start: Start, around: Neighbourhood, vibrations: Vibrations) -> list[str]:
    assert vibrations.wavenumbers is not None
    options, found = start.loaded.job.optimize, []
    largest = np.linalg.norm(around.gradient[start.molecule.charges > 0], axis=1).max()
    if largest > _STATIONARY:
        found.append(
            f"The structure is not stationary: the gradient reaches {largest:.1e} Eh/bohr. "
            "Harmonic wavenumbers mean little unless it is optimised with the same method, and "
            "without constraints."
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
    start: Start, around: Neighbourhood, displacements: Sequence[Displacement]
) -> list[str]:
    jumps = {each.irrep: jump for each in displacements if (jump := around.jump(each))}
    return [
        f"Displacements of irrep {start.group.irrep_names[irrep]} change the active orbitals or "
        f"the formal reference, which offsets the energy by {1000 * jump:.3f} mEh. Those "
        "wavenumbers are the curvature of the offset surface."
        for irrep, jump in jumps.items()
    ]

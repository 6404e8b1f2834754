"""Results in files of releases that did not check which state they had converged to."""

from dataclasses import replace

import numpy as np

from .._algebra.active import MODEL
from .._cc.identity import MAJORITY
from .._cc.stored import model_part
from .._ci.casci import ActiveSpace
from .._model.orbitals import Orbitals
from .._model.solution import Solution
from .._output.record import Record


def without_doubtful_state(record: Record) -> Record | None:
    """The record, or what of it a restart may rely on.

    Amplitudes that are not clearly those of the asked state count as unconverged, so that the
    solver judges them. A structure that was found with another state is of no use.
    """
    orbitals, solution = record.orbitals, record.solution
    if orbitals is None or solution is None or solution.casci_overlap is not None:
        return record
    parts = [part for part in solution.blend or [solution] if part.converged or part.e_cc]
    weights = [_weight(orbitals, part) for part in parts if part.amplitudes]
    if all(weight is not None and weight > MAJORITY for weight in weights):
        return record
    if record.optimization or record.vibrations:
        return record if None in weights else None
    solution = replace(solution, converged=False, e_cc=None, e_triples=None, triples_sum=None)
    return replace(record, solution=replace(solution, blend=None, displaced_energies=None))


def _weight(orbitals: Orbitals, solution: Solution) -> float | None:
    """Of the stored CASCI vector in c. None if that vector is of another M_S."""
    amplitudes, partition = solution.amplitudes, orbitals.partition
    assert amplitudes is not None
    if orbitals.ms2 != orbitals.multiplicity - 1:
        return None
    if len(amplitudes.c) == 1:
        return 1.0
    active, c = model_part(partition, amplitudes)
    alpha, beta, signs = active.determinants(MODEL)
    space = ActiveSpace(active.irreps, orbitals.n_active_electrons)
    address = space.determinants(orbitals.multiplicity).address(alpha, beta, partition.state_irrep)
    return float(np.dot(orbitals.model_state[address], signs * c) ** 2 / (c @ c))

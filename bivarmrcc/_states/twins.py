"""The result of a state that was not solved for, from that of its twin."""

from dataclasses import replace

from .._model.listing import Twin
from .._model.solution import Solution
from .._output.record import Record

_SAME = (
    *("energy", "e_casci", "converged", "engine", "n_amplitudes", "reference_weight"),
    *("casci_overlap", "s2", "gradient", "natural_occupations", "e_cc", "e_triples", "e_fci"),
    *("density_error", "density_error_trace", "dipole_error", "warnings"),
    *("e_second_order", "e_dropped", "e_basis", "kept_orbitals"),
)


def from_twin(record: Record, solved: Record, twin: Twin) -> Record:
    """Without amplitudes or densities. A gradient is there only if the operation moves no atom."""
    solution = None
    if found := solved.solution:
        solution = Solution(iterations=0, **{key: getattr(found, key) for key in _SAME})
        if found.dipole is not None:  # about the centre, μ turns as a vector
            offset = twin.charge * twin.centre
            solution.dipole = twin.turn @ (found.dipole - offset) + offset
    keys = ("settings", "error", "optimization", "vibrations")
    record = replace(record, solution=solution, **{key: getattr(solved, key) for key in keys})
    if record.orbitals and solved.orbitals and not solved.orbitals.converged:
        return replace(record, orbitals=replace(record.orbitals, converged=False))
    return record

"""The second-order stages that a method asks for, from wherever the orbitals have got to."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from .._errors import InputError
from .._integrals.footprint import stored_numbers
from .._model.orbitals import Orbitals
from .._model.problem import Method
from .._model.request import OrbitalRequest
from .._model.system import MolecularSystem, SeriesBasis, System
from .._source.source import Source
from .advice import estimate_or_advise
from .limit import Carrier, after_basis, in_basis, request_in_larger, with_series
from .natural import with_second_order


def _series(system: System | None) -> tuple[SeriesBasis, ...]:
    return system.series if isinstance(system, MolecularSystem) else ()


@contextmanager
def _about(member: SeriesBasis) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        key = "memory" if error.key == "memory" else "basis_limit"
        raise InputError(f"in {member.name}, {error.message}", key=key) from None


def larger_bases_bytes(system: System, request: OrbitalRequest) -> int:
    """The most memory that a basis of the series takes. Refuses at once one that would not fit."""
    most = 0
    for member in (each for each in _series(system) if each.basis is not None):
        from .._orbitals.from_geometry import orbital_stage_bytes  # PySCF is slow to import

        assert isinstance(system, MolecularSystem)
        with _about(member):
            needed = orbital_stage_bytes(in_basis(system, member), request_in_larger(request))
        most = max(most, needed)
    return most


def _has_own_basis(state: Orbitals, method: Method) -> bool:
    if (found := state.second_order) is None:
        return not method.has_second_order
    thresholds = found.kept.thresholds if found.kept else None
    return method.has_second_order and thresholds == method.natural_orbitals


def is_corrected(state: Orbitals, method: Method) -> bool:
    """Whether it has all that the method asks for, and no more."""
    bases = state.second_order.bases if state.second_order else []
    return _has_own_basis(state, method) and tuple(bases) == method.basis_limit


def corrected(
    system: System | None,
    source: Source,
    request: OrbitalRequest,
    states: Sequence[Orbitals],
    carry: Carrier,
    like: Orbitals | None,
) -> Iterator[list[Orbitals]]:
    """The states after each stage that they lack. A scan's point is `like` the one before.

    The `system` is needed only for its series of bases.
    """
    assert request.purpose is not None
    method, observer = request.purpose.method, request.observer
    if not all(_has_own_basis(state, method) for state in states):
        earlier = [state.second_order for state in states]
        states = with_second_order(source, states, method.natural_orbitals, observer, like)
        states = [with_series(x, method, known) for x, known in zip(states, earlier, strict=True)]
        yield list(states)
    for state in states:
        estimate_or_advise(request, state)
    if request.is_rehearsal or all(is_corrected(state, method) for state in states):
        return
    states = start = [with_series(state, method, state.second_order) for state in states]
    two_body, limit = source.hamiltonian.two_body, request.memory_limit
    held = int(8 * stored_numbers(two_body.irreps, two_body.n_vectors))
    larger = replace(request_in_larger(request), memory_limit=limit and max(limit - held, 1))
    for member in _series(system):
        if all(x.second_order and member.name in x.second_order.bases for x in states):
            continue
        found = states
        if member.basis is not None:
            assert isinstance(system, MolecularSystem)
            observer.message(f"CASSCF and second order in {member.name}.")
            with _about(member):
                found = start = _in_larger(in_basis(system, member), larger, start, carry)
        states = [after_basis(x, method, member, y) for x, y in zip(states, found, strict=True)]
        yield list(states)
    yield list(states)


def _in_larger(
    system: MolecularSystem, request: OrbitalRequest, start: Sequence[Orbitals], carry: Carrier
) -> list[Orbitals]:
    """Its integrals end with this call."""
    source, found = carry(system, request, start)
    return with_second_order(source, found, None, request.observer)

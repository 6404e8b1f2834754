"""The job's states, found in a model space."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import comb

import numpy as np

from .._ci.bits import MAX_ORBITALS
from .._ci.casci import DEGENERATE, ActiveSpace, Eigenstate, ModelState, level_numbers
from .._costs.purpose import check_purpose
from .._errors import InputError
from .._model.arrays import N_IRREPS
from .._model.orbitals import Orbitals
from .._model.problem import Partition
from .._model.request import OrbitalRequest, StateChoice, resolve_irrep
from .._source.source import Source
from .active import Division, check_frozen

_BYTES_PER_DETERMINANT = 400
# What another singlet must gain on the totally symmetric one. Many meet where a bond is broken.
CLEARLY_LOWER = 2e-3


def casci(source: Source, division: Division, state: ModelState) -> Eigenstate:
    hamiltonian = source.restricted(division.orbitals[: division.n_core], division.active)
    return ActiveSpace(division.active.irreps, division.n_active_electrons).solve(
        hamiltonian, state
    )


def target_state(
    source: Source, request: OrbitalRequest, division: Division, earlier_irrep: int | None
) -> ModelState:
    multiplicity = request.spin(source.n_electrons, source.ms2)[0]
    named = request.state.irrep
    irrep = resolve_irrep(named, source.irrep_names, "state.irrep") if named else earlier_irrep
    check_affordable(source, request, division, irrep)
    possible = _possible_irreps(division, multiplicity, "state.multiplicity")
    if irrep is None:
        irrep = _default_irrep(source, division, multiplicity, source.irrep_hint)
    if request.cas is None:
        return ModelState(multiplicity, irrep if irrep in possible else possible[0])
    state = ModelState(multiplicity, irrep, request.state.root)
    _check_present(source, division, state, "state.irrep", "state.root")
    return state


def with_roots_below(target: ModelState, count: int) -> list[ModelState]:
    """The `count` roots next below the target, and then the target, with equal weights."""
    roots = range(max(target.root - count, 0), target.root + 1)
    return [replace(target, root=k, weight=1 / len(roots), guide=None) for k in roots]


def optimised_states(
    source: Source, request: OrbitalRequest, division: Division, target: ModelState, like: Orbitals
) -> list[ModelState]:
    """As `averaged_states`, but with any lower roots that CASSCF took in for these orbitals."""
    if request.states or like.casscf_energies is None or len(like.casscf_energies) == 1:
        return averaged_states(source, request, division, target)
    return with_roots_below(target, len(like.casscf_energies) - 1)


def averaged_states(
    source: Source, request: OrbitalRequest, division: Division, target: ModelState
) -> list[ModelState]:
    """Those that the orbitals are optimised for, with weights that add up to 1."""
    states = resolved_states(source, request.states, division, target, "orbitals.states")
    only_target = states in ([], [replace(target, root=request.state.root)])
    return [target] if only_target else states


def resolved_states(
    source: Source, entries: Sequence[StateChoice], division: Division, target: ModelState, key: str
) -> list[ModelState]:
    """Each entry's irrep and root in these orbitals. Errors are blamed on the `key`."""
    total = sum(entry.weight for entry in entries)

    @cache
    def ranked(multiplicity: int) -> list[tuple[int, int]]:
        count = 1 + max(each.root for each in entries if each.multiplicity == multiplicity)
        return _lowest_roots(source, division, multiplicity, count, key)

    def resolved(*, like_target: bool) -> list[ModelState]:
        """An entry of the target's spin and without an irrep may take the target's."""
        states = []
        for entry in entries:
            multiplicity, root = entry.multiplicity or target.multiplicity, entry.root
            _possible_irreps(division, multiplicity, key)
            if entry.irrep is not None:
                irrep = resolve_irrep(entry.irrep, source.irrep_names, key)
            elif entry.irrep_rule == "any":
                irrep, root = ranked(multiplicity)[root]
            elif entry.irrep_rule == "lowest":
                margin = CLEARLY_LOWER if multiplicity == 1 else DEGENERATE
                irrep = lowest_irrep(source, division, multiplicity, margin)
            elif like_target and multiplicity == target.multiplicity:
                irrep = target.irrep
            else:
                irrep = _default_irrep(source, division, multiplicity, None)
            states.append(ModelState(multiplicity, irrep, root, entry.weight / total))
        return states

    states = resolved(like_target=True)
    if len(set(states)) < len(states):  # the target has an entry of its own
        states = resolved(like_target=False)
    for number, state in enumerate(states, start=1):
        _check_present(source, division, state, key, key)
        if (first := states.index(state) + 1) < number:
            raise InputError(
                f"entries {first} and {number} name the same state: multiplicity "
                f"{state.multiplicity}, irrep {source.irrep_name(state.irrep)}, root {state.root}. "
                "Give each its own multiplicity, irrep or root.",
                key=key,
            )
    return states


def _lowest_roots(
    source: Source, division: Division, multiplicity: int, count: int, key: str
) -> list[tuple[int, int]]:
    """The irrep and root of this spin's lowest states. Degenerate ones are in order of irrep."""
    space = ActiveSpace(division.active.irreps, division.n_active_electrons)
    sizes = {g: space.count(multiplicity, g) for g in _possible_irreps(division, multiplicity, key)}
    if (held := sum(sizes.values())) < count:
        raise InputError(
            f"{_name(division)} holds only {held} state{'s' * (held > 1)} of multiplicity "
            f"{multiplicity}, not {count}. Ask for fewer, or enlarge the CAS.",
            key=key,
        )
    hamiltonian = source.restricted(division.orbitals[: division.n_core], division.active)
    found = sorted(
        (energy, irrep, root)
        for irrep, size in sizes.items()
        for root, energy in enumerate(
            space.spectrum(hamiltonian, multiplicity, irrep, min(count, size))[0]
        )
    )
    levels = level_numbers(np.array([energy for energy, _, _ in found]))
    order = sorted((level, *state[1:]) for level, state in zip(levels, found, strict=True))
    return [(irrep, root) for _, irrep, root in order[:count]]


def _name(division: Division) -> str:
    return f"CAS({division.n_active_electrons},{division.n_active})"


def check_affordable(
    source: Source, request: OrbitalRequest, division: Division, irrep: int | None = None
) -> None:
    """Refuses, before any CASCI, an active space or a calculation that would not fit."""
    check_frozen(request.frozen, division.n_core)
    n, half = division.n_active, division.n_active_electrons // 2
    size = comb(n, half) * comb(n, division.n_active_electrons - half)
    if n > MAX_ORBITALS or size * _BYTES_PER_DETERMINANT > (request.memory_limit or 1 << 40):
        raise InputError(
            f"{_name(division)} is too large for the memory allowed. Use fewer active orbitals.",
            key="cas",
        )
    if request.purpose:
        multiplicity, ms2 = request.spin(source.n_electrons, source.ms2)
        possible = _possible_irreps(division, multiplicity, "state.multiplicity")
        n_alpha = (division.n_active_electrons + ms2) // 2
        partition = Partition(
            division.orbitals.irreps[request.frozen :],
            division.n_core - request.frozen,
            division.n_active,
            (n_alpha, division.n_active_electrons - n_alpha),
            irrep if irrep is not None and irrep in possible else possible[0],
            source.hamiltonian.two_body.n_vectors,
        )
        check_purpose(request, partition, source.hamiltonian.irreps)


def _possible_irreps(division: Division, multiplicity: int, key: str) -> list[int]:
    space = ActiveSpace(division.active.irreps, division.n_active_electrons)
    irreps = [irrep for irrep in range(N_IRREPS) if space.count(multiplicity, irrep) > 0]
    if not irreps:
        highest = 1 + min(space.n_electrons, 2 * division.n_active - space.n_electrons)
        raise InputError(
            f"{_name(division)} holds no state of multiplicity {multiplicity}: its highest is "
            f"{highest}. Enlarge the CAS or lower the multiplicity.",
            key=key,
        )
    return irreps


def lowest_irrep(
    source: Source, division: Division, multiplicity: int, margin: float = 1e-8
) -> int:
    """The first irrep whose lowest state is within `margin` of the lowest of all."""
    possible = _possible_irreps(division, multiplicity, "state.multiplicity")
    if len(possible) == 1:
        return possible[0]
    hamiltonian = source.restricted(division.orbitals[: division.n_core], division.active)
    space = ActiveSpace(division.active.irreps, division.n_active_electrons)
    energies = [space.solve(hamiltonian, ModelState(multiplicity, g)).energy for g in possible]
    return next(g for g, x in zip(possible, energies, strict=True) if x < min(energies) + margin)


def _default_irrep(source: Source, division: Division, multiplicity: int, hint: int | None) -> int:
    """Programs write ISYM=1 for any state, and some write another value for a closed shell."""
    possible = _possible_irreps(division, multiplicity, "state.multiplicity")
    if multiplicity == 1:
        irrep = 0
    elif hint and hint in possible:
        irrep = hint
    else:
        irrep = lowest_irrep(source, division, multiplicity)
    if hint and hint != irrep:
        source.warnings.append(
            f"The file's ISYM names irrep {source.irrep_name(hint)}, but the state solved for is "
            f"of irrep {source.irrep_name(irrep)}. Set state.irrep to choose."
        )
    return irrep


def _check_present(
    source: Source, division: Division, state: ModelState, irrep_key: str, root_key: str
) -> None:
    space = ActiveSpace(division.active.irreps, division.n_active_electrons)
    count = space.count(state.multiplicity, state.irrep)
    kind = f"multiplicity {state.multiplicity} and irrep {source.irrep_name(state.irrep)}"
    if not count:
        possible = _possible_irreps(division, state.multiplicity, irrep_key)
        raise InputError(
            f"{_name(division)} holds no state of {kind}; it has states of irrep "
            f"{', '.join(map(source.irrep_name, possible))}. Choose one of those, or other active "
            "orbitals with cas.irreps or cas.indices.",
            key=irrep_key,
        )
    if state.root >= count:
        raise InputError(
            f"{_name(division)} holds only {count} state{'s' * (count > 1)} of {kind}, counted "
            f"from 0. Use a root below {count}, or enlarge the CAS.",
            key=root_key,
        )

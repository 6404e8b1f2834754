"""From a Source and a request to finished orbitals."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._ci.casci import ModelState
from .._errors import InputError
from .._metals.scope import ranks_configurations
from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.continuity import CONTINUOUS
from .._model.orbitals import Orbitals
from .._model.request import CasChoice, OrbitalRequest, resolve_irrep
from .._molecule.character import characters
from .._numerics.blas import serial_blas
from .._scf.active import Division, check_sizes
from .._scf.carry import aligned, carried, matched, turned_towards
from .._scf.frozen import AtomicCores, with_frozen_core
from .._scf.occupied import filling
from .._scf.reference import self_consistent
from .._scf.root_flipping import RootMinimum, root_minimum
from .._scf.states import averaged_states, casci, optimised_states, target_state
from .._source.canonical import canonical, with_fixed_signs
from .._source.source import OrbitalSet, Source, joined
from .._starts.advice import idle_orbital
from .._starts.fresh import Draft, fresh_draft

if TYPE_CHECKING:
    from .._metals.ground import Ground

# Off-diagonal Fock elements, in hartree, up to which given orbitals are left exactly as they are.
_NEARLY_CANONICAL = 0.02
_MOST_ROUNDS = 5


def choose_orbitals(
    source: Source, request: OrbitalRequest, previous: Orbitals | None = None
) -> Orbitals:
    """`previous` gives the starting orbitals if both are over atomic orbitals, and the state."""
    recipe, source.stays_on_branch = request.recipe, request.stays_on_branch
    if request.freezes_core:
        request = with_frozen_core(source, request)
    if previous and request.cas and request.cas.auto:  # a curve keeps one active space
        request = replace(request, cas=CasChoice(previous.n_active_electrons, previous.n_active))
    check_sizes(request, len(source.orbitals), source.n_electrons)
    with serial_blas():
        moved = previous is not None and source.molecule is not None
        if previous and moved:
            draft, ground = _carried(source, request, previous)
        else:
            same_labels = previous and previous.irrep_names == source.irrep_names
            draft, ground = _fresh(
                source, request, previous.state_irrep if previous and same_labels else None
            )
        cores = AtomicCores(source, request, draft.division) if request.freezes_core else None
        if cores:
            request = replace(request, frozen=cores.count)
            if not draft.continues:
                draft.numbers = draft.numbers[_put_first(cores, draft)]
        model = draft.division
        state = _followed_state(source, request, draft, previous)
        if request.method == "scf" and draft.continues:
            _rerun_scf(source, request, draft)
        elif request.method == "casscf":
            _run_casscf(source, request, draft, state, previous if draft.continues else None)
        if request.method != "casscf" and not draft.converged:
            source.warnings.append(
                "SCF did not converge, and the calculation goes on in its last orbitals. Check "
                "the geometry, charge and multiplicity, or give orbitals.occupation."
            )

        if cores:
            _put_first(cores, draft)

        active_overlap = state_overlap = None
        if state.guide is not None:
            state, active_overlap, state_overlap = _continuity(source, draft.division, model, state)
        orbitals = _semicanonical(source, request, draft.division, state)
        orbitals, overlaps = _ordered(source, request, draft, orbitals, model.orbitals)
        division = replace(draft.division, orbitals=orbitals)
        final = casci(source, division, state)
        density = division.density(final.density())
        fock = source.fock(density)
        if ground:
            source.warnings += ground.lost(density)
        if cores:
            cores.report(division, fock)
        # The survey knows the lowest state of this spin, and says nothing of what others need.
        is_excited = request.states or state.root or (state.multiplicity == 1 and state.irrep)
        if draft.survey and not is_excited:
            source.warnings += idle_orbital(draft.survey, division, final.density(), request.frozen)
        # Chosen here, a scan's references do not depend on which points share a process.
        ms2 = request.spin(source.n_electrons, source.ms2)[1]
        incumbent = previous.reference if previous and draft.continues else None
        reference = final.leading_determinant(ms2, incumbent) if request.cas else None

    if previous and not moved and len(previous.model_state) == len(final.vector):
        # Two files share no overlap, nor signs, but the weights can still be compared.
        same_irreps = np.array_equal(previous.irreps[previous.active], division.active.irreps)
        state_overlap = (
            float(abs(previous.model_state) @ abs(final.vector)) if same_irreps else None
        )
    occupations = filling(len(orbitals), 2 * division.n_core, 0).astype(float)
    occupations[division.classes[1]] = np.diag(final.density())
    if request.cas is None:
        state = replace(state, root=request.state.root)
        if request.state.irrep is not None:
            irrep = resolve_irrep(request.state.irrep, source.irrep_names, "state.irrep")
            state = replace(state, irrep=irrep)
    dipole, two_body = source.hamiltonian.dipole, source.hamiltonian.two_body
    return Orbitals(
        method=request.method,
        coefficients=source.expansion @ orbitals.coefficients,
        irreps=orbitals.irreps,
        numbers=draft.numbers,
        energies=np.diag(orbitals.matrix(fock)).copy(),
        occupations=occupations,
        n_frozen=request.frozen,
        n_inactive=division.n_core - request.frozen,
        n_active=division.n_active,
        n_active_electrons=division.n_active_electrons,
        multiplicity=state.multiplicity,
        ms2=ms2,
        state_irrep=state.irrep,
        root=state.root,
        model_state=final.vector,
        reference=reference,
        model_dipole=dipole.constant + np.tensordot(dipole.matrices, density) if dipole else None,
        group=source.group,
        irrep_labels=tuple(source.irrep_names.get(irrep, "") for irrep in range(N_IRREPS)),
        fingerprint=source.fingerprint(),
        recipe=recipe,
        molecule=source.molecule,
        characters=characters(source, orbitals),
        scf_occupations=draft.scf_occupations,
        e_scf=draft.e_scf,
        e_casscf=draft.e_casscf,
        casscf_energies=draft.casscf_energies,
        converged=draft.converged,
        held=draft.held,
        notes=tuple(source.notes),
        warnings=tuple(source.warnings),
        cholesky_threshold=two_body.threshold,
        cholesky_vectors=None if two_body.n_vectors is None else np.array(two_body.n_vectors),
        auxiliary_basis=source.auxiliary_basis,
        aligned=draft.continues
        and _continuous(overlaps[request.frozen :], division, request.frozen),
        active_overlap=active_overlap,
        state_overlap=state_overlap,
    )


def _fresh(
    source: Source, request: OrbitalRequest, irrep: int | None
) -> tuple[Draft, "Ground | None"]:
    """With the configuration, if it is a metal's."""
    ground = None
    if ranks_configurations(source, request):
        from .._metals.ground import start_from_ground  # other jobs need none of its modules

        ground = start_from_ground(source, request)
    return fresh_draft(source, request, ground.irrep if ground and irrep is None else irrep), ground


def _carried(
    source: Source, request: OrbitalRequest, previous: Orbitals
) -> tuple[Draft, "Ground | None"]:
    division, same_symmetry = carried(source, previous)
    if same_symmetry:
        return Draft(
            division, previous.numbers, previous.state_irrep, True, previous.scf_occupations
        ), None
    source.warnings.append(
        "The symmetry is not that of the point before, so the state was chosen anew."
    )
    if request.method == "casscf":
        return Draft(division, np.arange(len(division.orbitals)) + 1), None
    source.orbitals = division.orbitals
    n_open = request.scf_state(source.n_electrons, None)[0]
    source.occupations = filling(len(division.orbitals), source.n_electrons, n_open)
    return _fresh(source, request, None)


def _put_first(cores: AtomicCores, draft: Draft) -> Ints:
    """Returns where each orbital stood."""
    order = cores.first(draft.division)
    draft.division = replace(draft.division, orbitals=draft.division.orbitals[order])
    return order


def _followed_state(
    source: Source, request: OrbitalRequest, draft: Draft, previous: Orbitals | None
) -> ModelState:
    state = target_state(source, request, draft.division, draft.irrep)
    if previous and draft.continues and request.cas and state.irrep == previous.state_irrep:
        return replace(state, root=previous.root, guide=previous.model_state)
    return state


def _rerun_scf(source: Source, request: OrbitalRequest, draft: Draft) -> None:
    """The active orbitals are those that continue the carried ones."""
    assert draft.scf_occupations is not None
    model, occupations = draft.division.orbitals, draft.scf_occupations[draft.numbers - 1]
    found = self_consistent(source, model, occupations)
    orbitals = found.orbitals[np.argsort(np.argsort(-occupations, kind="stable"))]
    if request.cas and request.cas.avas:  # not canonical, so no SCF orbital is its successor
        shells = [np.flatnonzero(occupations == count) for count in (2, 1, 0)]
        turned = joined(*(turned_towards(source, orbitals[own], model[own]) for own in shells))
        orbitals = turned[np.argsort(np.concatenate(shells))]
    else:
        orbitals = orbitals[matched(source, orbitals, model, occupations)]
    draft.division = replace(draft.division, orbitals=orbitals)
    draft.e_scf, draft.converged = found.e_scf, found.converged


def _run_casscf(
    source: Source,
    request: OrbitalRequest,
    draft: Draft,
    target: ModelState,
    previous: Orbitals | None,
) -> None:
    """A curve keeps the average of the `previous` point, so that it has no step."""
    if previous:
        states = optimised_states(source, request, draft.division, target, previous)
    else:
        states = averaged_states(source, request, draft.division, target)
    may_average = not (previous or request.states)
    found = root_minimum(source, draft.division, states, may_average=may_average)
    if any(entry.irrep is None and entry.irrep_rule != "target" for entry in request.states):
        found = _with_lowest_states(source, request, found, target)
    draft.division, point, draft.converged = found.division, found.point, found.converged
    if len(point.states) > 1 and not request.states:
        source.notes.append(
            f"In orbitals of its own, root {target.root} would meet the one below, so they are "
            f"averaged over roots {point.states[0].root} to {target.root}."
        )
    if not draft.converged:
        source.warnings.append(
            "CASSCF did not converge: its orbital gradient is "
            f"{np.linalg.norm(point.gradient):.1e}. "
            "The calculation goes on in the last orbitals. Try other active orbitals, an average "
            "over the nearby states in orbitals.states, or a scan from an easier geometry."
        )
    draft.e_casscf, draft.held = point.energy, any(point.wavefunction.held)
    draft.casscf_energies = np.array([state.energy for state in point.states])


def _with_lowest_states(
    source: Source, request: OrbitalRequest, found: RootMinimum, target: ModelState
) -> RootMinimum:
    """Which states are the lowest depends on the orbitals, which depend on those states."""
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        states = averaged_states(source, request, found.division, target)
        if set(states) == {each.state for each in found.point.states}:
            return found
        if rounds_left:
            found = root_minimum(source, found.division, states, may_average=False)
    raise InputError(
        "other states are the lowest each time that the orbitals are optimised for them. Ask for "
        "more states, or name each one's irrep.",
        key="states",
    )


def _continuity(
    source: Source, division: Division, model: Division, state: ModelState
) -> tuple[ModelState, float, float]:
    """The root that continues the earlier state, and the overlaps of active space and state."""
    assert state.guide is not None
    core, _, external = (division.orbitals[part] for part in division.classes)
    active = turned_towards(source, division.active, model.active)
    found = casci(source, replace(division, orbitals=joined(core, active, external)), state)
    overlaps = active.coefficients.T @ source.overlap @ model.active.coefficients
    return (
        replace(state, root=found.root, guide=None),
        float(np.linalg.svd(overlaps, compute_uv=False).min(initial=1.0)),
        float(abs(found.vector @ state.guide)),
    )


def _semicanonical(
    source: Source, request: OrbitalRequest, division: Division, state: ModelState
) -> OrbitalSet:
    """The solver divides by differences of diagonal Fock elements, so the rest must be small."""
    fock = source.fock(division.density(casci(source, division, state).density()))
    core, active, external = (division.orbitals[part] for part in division.classes)
    parts = {"inactive": core[request.frozen :], "external": external}
    for name, part in parts.items():
        if request.method == "as-given":
            if np.abs(np.triu(part.matrix(fock), 1)).max(initial=0) < _NEARLY_CANONICAL:
                continue
            source.notes.append(
                f"The {name} orbitals were made semicanonical, which changes no result."
            )
        parts[name] = canonical(part, fock)
    return joined(core[: request.frozen], parts["inactive"], active, parts["external"])


def _ordered(
    source: Source, request: OrbitalRequest, draft: Draft, orbitals: OrbitalSet, model: OrbitalSet
) -> tuple[OrbitalSet, Floats]:
    """In the order of the point before, or else each with the number of its starting orbital."""
    _, active, _ = draft.division.classes
    positions = np.arange(len(orbitals))
    classes = np.searchsorted([request.frozen, active.start, active.stop], positions, side="right")
    if draft.continues or request.method == "as-given":
        return aligned(source, orbitals, model, classes)
    draft.numbers = draft.numbers[matched(source, model, orbitals, classes)]
    return with_fixed_signs(orbitals), np.zeros(len(orbitals))


def _continuous(overlaps: Floats, division: Division, n_frozen: int) -> bool:
    """Whether old amplitudes are a better guess than none. A few high virtuals may mix freely."""
    internal = overlaps[: division.n_core + division.n_active - n_frozen]
    return bool(internal.min(initial=1.0) > CONTINUOUS and np.mean(overlaps**2) > 0.7)

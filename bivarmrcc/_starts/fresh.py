"""Starting orbitals where none are carried over: the SCF, and the active ones picked from it."""

from dataclasses import dataclass, replace

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.request import OrbitalRequest
from .._scf.active import Division, pick_orbitals
from .._scf.metal_shell import metal_division
from .._scf.reference import StartingDeterminant, find_reference
from .._source.canonical import best_matches
from .._source.source import Source
from .advice import misplaced_electrons, split_shell
from .automatic import automatic_cas
from .contest import winning_start
from .ground_filling import ground_filling
from .shell_state import lowest_shell_state
from .survey import Survey


@dataclass
class Draft:
    """The orbitals of one point, while they are being made."""

    division: Division
    numbers: Ints  # the user's number of each orbital
    irrep: int | None = None  # of the state, if the job leaves it open and it is settled already
    continues: bool = False  # each orbital stands where its predecessor in a scan stood
    scf_occupations: Ints | None = None
    e_scf: float | None = None
    e_casscf: float | None = None
    casscf_energies: Floats | None = None
    converged: bool = True
    held: bool = False
    survey: Survey | None = None


def fresh_draft(source: Source, request: OrbitalRequest, irrep: int | None = None) -> Draft:
    """`irrep` is the state's at the point before."""
    first = find_reference(source, request)
    reference = ground_filling(source, request, first)
    survey: Survey | None = Survey(source, request, reference, np.zeros(0, dtype=int))
    trial = None
    if request.cas and request.cas.auto:
        surveys = [Survey(source, request, reference, np.zeros(0, dtype=int))]
        if first is not reference and request.method == "casscf":
            surveys.append(Survey(source, request, first, np.zeros(0, dtype=int)))
        survey = min(surveys, key=lambda x: x.energy)
        chosen, trial = automatic_cas(request, survey)
        request = replace(request, cas=chosen)
    cas = request.cas
    if cas and cas.avas:
        from .avas import avas_division  # PySCF is slow to import

        division, order = avas_division(source, request, reference)
    else:
        division, order = pick_orbitals(source, request, reference)
        if metal := metal_division(source, request, reference, division):
            # Its idle orbitals are meant, so no survey is to look for better ones.
            (division, shell), survey = metal, None
            if irrep is None:
                division, irrep = lowest_shell_state(source, request, division, shell)
            order = _resembling(source, division, reference)
        elif _competes(request, reference):
            references = [reference] if first is reference else [reference, first]
            fillings = [_surveyed(source, request, each) for each in references]
            survey = fillings[0][0]
            division, irrep = winning_start(request, fillings, irrep, trial)
            order = _resembling(source, division, reference)
        elif not (cas and cas.inactive):
            source.warnings += misplaced_electrons(reference, division, order)
        if request.method != "casscf" or source.mole is None:  # else CASSCF's result is judged
            source.warnings += split_shell(reference, order[division.classes[1]])
    if cas and not (cas.orbitals or cas.avas) and division.n_active:
        source.notes.append(
            "An empty CAS cannot hold an open shell, so the singly occupied orbitals "
            f"({', '.join(map(str, order[division.classes[1]] + 1))}) are active: this is "
            "open-shell single-reference CC."
        )
    return Draft(
        division,
        order + 1,
        irrep,
        scf_occupations=reference.occupations if request.method == "scf" else None,
        e_scf=reference.e_scf,
        converged=reference.converged,
        survey=survey,
    )


def _competes(request: OrbitalRequest, reference: StartingDeterminant) -> bool:
    """Whether the job leaves CASSCF's start open, and its CAS is more than one determinant."""
    cas = request.cas
    if request.method != "casscf" or request.guess == "scf" or request.occupation is not None:
        return False
    if cas is None or cas.names_orbitals or not cas.orbitals or not cas.electrons:
        return False
    only_open_shells = cas.electrons == cas.orbitals == np.count_nonzero(reference.occupations == 1)
    return cas.electrons < 2 * cas.orbitals and not (
        only_open_shells and not (cas.irreps or request.states)
    )


def _surveyed(
    source: Source, request: OrbitalRequest, reference: StartingDeterminant
) -> tuple[Survey, Division]:
    """The choice at the Fermi level, and a survey whose valence space holds it."""
    division, order = pick_orbitals(source, request, reference)
    counts = division.n_core, division.n_active, len(order) - division.classes[1].stop
    needed = order[reference.occupations[order] != np.repeat([2, -1, 0], counts)]
    return Survey(source, request, reference, needed), division


def _resembling(source: Source, division: Division, reference: StartingDeterminant) -> Ints:
    """For each orbital the most similar of the reference's. The active ones choose first."""
    orbitals, models = division.orbitals, reference.orbitals
    overlaps = np.abs(orbitals.coefficients.T @ source.overlap @ models.coefficients)
    overlaps[division.classes[1]] += 1
    return best_matches(overlaps + 3 * (orbitals.irreps[:, None] == models.irreps))

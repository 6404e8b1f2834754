"""The states of one geometry as one result: with their twins, couplings and doubts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .._couplings import CoupledState, couplings_of
from .._input.load import LoadedJob
from .._model.couplings import Couplings
from .._model.listing import Listed, Term
from .._output.gaps import correction_to_gap
from .._output.record import Record, StatesRecord
from .entries import is_counted, list_request, usable_twin
from .twins import from_twin

_LARGE_PART = 2.5e-3  # hartree


def assembled(
    loaded: LoadedJob, records: Sequence[Record], known: Sequence[Listed] | None, *, couples: bool
) -> StatesRecord:
    """`known` is the list at any point, for the names of states that have no orbitals here."""
    job, states = loaded.job, list[Record]()
    for place, record in enumerate(records):
        name = known[place].name if known else str(place + 1)
        listed = record.listed or Listed(name, place, list_request(job), "[]", Term(place))
        if not is_counted(job):  # names may change between runs
            listed = replace(listed, name=job.states[place].name or listed.name)
        record = replace(record, listed=listed, title=job.title or loaded.name, job=loaded.text)
        if twin := usable_twin(loaded, listed):
            record = from_twin(record, states[twin.place], twin)
        else:
            record = replace(record, listed=replace(listed, twin=None))
        states.append(record)
    found = StatesRecord(job.title or loaded.name, loaded.text, states)
    is_vertical = job.shares_orbitals and not job.optimize
    if couples and is_vertical and all(state.solved for state in states):
        found = replace(found, couplings=_couplings(found, spin_orbit=job.spin_orbit))
    return replace(found, doubts=tuple(_doubts(loaded, found)))


def _couplings(record: StatesRecord, *, spin_orbit: bool) -> Couplings:
    states = []
    for state, listed in zip(record.states, record.listed, strict=True):
        assert state.orbitals and state.solution
        term, energy = listed.term, state.solution.energy
        states.append(
            CoupledState(state.orbitals, energy, term.first, term.momentum, term.is_whole)
        )
    return couplings_of(states, record.listed[0].active_dipole, spin_orbit=spin_orbit)


def _doubts(loaded: LoadedJob, record: StatesRecord) -> Iterator[str]:
    harm = "the levels are wrong"
    if not loaded.job.spin_orbit:
        harm = "the orbitals may favour that part, and intensities count it alone"
    for listed in record.listed if loaded.job.shares_orbitals else ():
        if listed.term.first == listed.place and not listed.term.is_whole:
            term = f" {listed.term.symbol}" if listed.term.symbol else ""
            yield (
                f"The list holds only part of the degenerate term{term} of state {listed.name}, "
                f"so {harm}. List all of its components."
            )
    for state, name in zip(record.states, record.names, strict=True):
        if abs(part := correction_to_gap(state, record.states[0], "e_dropped") or 0) > _LARGE_PART:
            yield (
                f"Second order stands in for dropped orbitals with {1000 * part:.1f} mEh of the "
                f"gap of state {name}, so that gap may be off. Lower the thresholds of "
                "'natural_orbitals' to see."
            )
    prepared = [state.orbitals for state in record.states if state.orbitals]
    if loaded.job.cas and loaded.job.cas.orbitals != 0:  # an empty one always follows the spin
        sizes = dict.fromkeys(f"CAS({x.n_active_electrons},{x.n_active})" for x in prepared)
        if len(sizes) > 1:
            yield (
                f"The states have active spaces of different sizes, {' and '.join(sizes)}, so "
                "their gaps are unbalanced. Give one 'cas' for all."
            )
    if loaded.job.spin_orbit and not all(state.solved for state in record.states):
        yield "There are no spin-orbit levels until every state has converged."

"""A job's list of states, and the job of each state alone."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from .._errors import InputError
from .._input.job.keys import Job
from .._input.job.sections import AveragedState, State
from .._input.job.states import CountedState
from .._input.load import LoadedJob
from .._model.listing import Listed, Twin
from .._model.orbitals import Orbitals
from .._model.request import StateChoice
from .._model.spelling import superscript

_KEYS = ("multiplicity", "irrep", "root", "ms2")
# Results that are not merely turned when the state is:
_OWN_PROPERTIES = {"polarizability", "two_particle_density", "effective_hamiltonian"}


def encoded(entries: Sequence[StateChoice]) -> str:
    return json.dumps([{key: getattr(entry, key) for key in _KEYS} for entry in entries])


def decoded(text: str) -> list[StateChoice]:
    return [StateChoice(**keys) for keys in json.loads(text)]


def is_counted(job: Job) -> bool:
    return isinstance(job.states[0], CountedState)


def asked(job: Job) -> list[StateChoice]:
    return [entry.to_choice() for entry in job.states]


def list_request(job: Job) -> str:
    """What a restart must not change."""
    keys = {"counted": is_counted(job), "shared": job.shares_orbitals}
    return json.dumps(keys | {"states": json.loads(encoded(asked(job)))})


def names_for(job: Job, states: Sequence[Orbitals]) -> list[str]:
    """Counted states are in the order of their energies, and are numbered within each spin."""
    if is_counted(job):
        left = list(job.states)
        spins = (state.multiplicity for state in states)
        entries = [left.pop([each.multiplicity for each in left].index(spin)) for spin in spins]
        return [str(entry.name) for entry in entries]
    return [entry.name or _label(state) for entry, state in zip(job.states, states, strict=True)]


def _label(state: Orbitals) -> str:
    """Such as 2¹A1 for the second singlet of irrep A1."""
    irrep = state.irrep_name(state.state_irrep)
    irrep = f"[{irrep}]" if irrep[0].isdigit() else irrep
    return f"{state.root + 1}{superscript(state.multiplicity)}{irrep}"


def single_job(loaded: LoadedJob, entries: Sequence[StateChoice], place: int) -> LoadedJob:
    """The job of one state, in the same orbitals. It is what gradients and exports go by."""
    job, entry = loaded.job, entries[place]
    keys = {key: getattr(entry, key) for key in _KEYS}
    keys["multiplicity"] = entry.multiplicity or job.state.multiplicity
    orbitals, is_casscf = job.orbitals, job.to_request(None).method == "casscf"
    if job.shares_orbitals and is_casscf and not orbitals.states and len(entries) > 1:
        averaged = tuple(
            AveragedState.model_construct(multiplicity=x.multiplicity, irrep=x.irrep, root=x.root)
            for x in entries
        )
        orbitals = orbitals.model_copy(update={"states": averaged})
    changes = {"states": (), "spin_orbit": False, "orbitals": orbitals}
    return replace(
        loaded, job=job.model_copy(update=changes | {"state": State.model_construct(**keys)})
    )


def job_of(loaded: LoadedJob, listed: Listed) -> LoadedJob:
    return single_job(loaded, decoded(listed.entries), listed.place)


def usable_twin(loaded: LoadedJob, listed: Listed) -> Twin | None:
    """The state's twin, if all that the job asks of this state follows from that one."""
    job, twin = loaded.job, listed.twin
    properties = job.to_method(has_dipole=job.has_dipole).properties
    if twin is None or job.excited_states.count or properties & _OWN_PROPERTIES:
        return None
    if "gradient" in properties and not twin.fixes_atoms:
        return None
    molecule = loaded.molecule() if job.vibrations else None
    return None if molecule and len(molecule.symbols) > 2 else twin  # its bends are other modes


@contextmanager
def about_list(job: Job, place: int | None = None) -> Iterator[None]:
    """Blames errors on `states`, where they name keys that only a single state's job has."""
    try:
        yield
    except InputError as error:
        is_average = error.key == "orbitals.states" and not job.orbitals.states
        if is_average or error.key == "states" or (error.key or "").partition(".")[0] == "state":
            error.key = "states" if place is None or is_counted(job) else f"states.{place}"
            is_shared = job.shares_orbitals and len(job.states) > 1 and not is_counted(job)
            if is_shared and error.message.startswith("CAS("):  # it does not hold a state
                error.message += " With 'orbitals: {shared: false}', each state has its own."
        raise

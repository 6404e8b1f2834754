"""What the states of one geometry start from: their orbitals, and their places in the list.

All of it is made before any state is solved for, so that a state which the model space does not
hold, or which would not fit in memory, is refused at once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._ci.casci import level_numbers
from .._corrections.stages import corrected, larger_bases_bytes
from .._costs.purpose import check_purpose, estimate_for
from .._driver.planning import method_at_centre
from .._errors import InputError
from .._input.job.keys import Job
from .._input.load import LoadedJob
from .._model.arrays import Floats
from .._model.listing import Listed, Term
from .._model.orbitals import Orbitals
from .._model.request import OrbitalRequest, Purpose, StateChoice
from .._model.solution import Estimate, Observer
from .._model.system import System
from .._orbitals.prepare import Selection, select_orbitals
from .._orbitals.shared import Shared, choice_of, select_shared, states_in
from .._output.record import Record
from .._source.source import Source
from .._terms.kinship import Kinship, kinship
from .entries import (
    about_list,
    asked,
    decoded,
    encoded,
    is_counted,
    job_of,
    list_request,
    names_for,
    single_job,
    usable_twin,
)


@dataclass(frozen=True)
class Seeds:
    orbitals: list[Orbitals]
    listed: list[Listed]
    selection: Selection | None = None  # of shared orbitals


def purpose_of(job: Job) -> Purpose:
    """One serves all states and points, and keeps their estimates."""
    method = job.to_method(has_dipole=job.has_dipole)
    return Purpose(method_at_centre(method, job.to_request(None)))


class Seeder:
    """For the job of one geometry. Without a `purpose`, only the orbitals must fit in memory."""

    def __init__(
        self,
        loaded: LoadedJob,
        memory_limit: int | None,
        purpose: Purpose | None,
        observer: Observer | None = None,
    ) -> None:
        self._loaded, self._limit, self.purpose = loaded, memory_limit, purpose
        self._observer = observer or Observer()

    def request(self, loaded: LoadedJob) -> OrbitalRequest:
        return replace(
            loaded.job.to_request(self._limit), purpose=self.purpose, observer=self._observer
        )

    def estimate(self, orbitals: Orbitals) -> Estimate:
        return estimate_for(self.request(self._loaded), orbitals.partition)

    def reopened(self, listed: Listed, orbitals: Orbitals) -> Selection:
        """Of a saved state's orbitals. It refuses those of another job."""
        own = job_of(self._loaded, listed)
        return select_orbitals(own.system(self._limit), self.request(own), fixed=orbitals)

    def larger_bytes(self) -> int:
        """As `larger_bases_bytes`."""
        if not self._loaded.job.basis_limit:
            return 0
        return larger_bases_bytes(self._loaded.system(self._limit), self.request(self._loaded))

    def corrected(
        self, seeds: Seeds, like: Orbitals | None, *, is_rehearsal: bool = False
    ) -> Iterator[list[Orbitals]]:
        """The states after each stage of second order, for which they are taken together."""
        loaded, listed = self._loaded, seeds.listed
        selection = seeds.selection or self.reopened(listed[0], seeds.orbitals[0])

        def carry(
            system: System, request: OrbitalRequest, states: Sequence[Orbitals]
        ) -> tuple[Source, list[Orbitals]]:
            if loaded.job.shares_orbitals:
                shared = select_shared(
                    system, request, list(map(choice_of, states)), states, lambda x: x
                )
                return shared.selection.source, shared.states
            found = []
            for each, state in zip(listed, states, strict=True):
                own, last = replace(request, state=self.request(job_of(loaded, each)).state), None
                last = select_orbitals(system, own, previous=state)
                found.append(last.orbitals)
            assert last is not None
            return last.source, found

        request = replace(self.request(loaded), is_rehearsal=is_rehearsal)
        system = loaded.system(self._limit) if loaded.job.basis_limit else None
        return corrected(system, selection.source, request, seeds.orbitals, carry, like)

    def like(self, record: Record, names: Sequence[str] | None) -> Seeds:
        """All states again, in the shared orbitals of a saved one."""
        assert record.listed and record.orbitals
        selection, request = (
            self.reopened(record.listed, record.orbitals),
            self.request(self._loaded),
        )
        return self._from_shared(
            states_in(selection, request, decoded(record.listed.entries)), names
        )

    def new(self, model: Sequence[Listed] | None, before: Sequence[Orbitals] | None) -> Seeds:
        """`model` is the list at the scan's first point, and `before` the point before."""
        job, names = self._loaded.job, [each.name for each in model] if model else None
        entries = decoded(model[0].entries) if model else asked(job)
        if not (job.shares_orbitals or (is_counted(job) and not model)):
            return self._separate(entries, names, before)
        with about_list(job):
            seeds = select_shared(
                self._loaded.system(self._limit),
                self.request(self._loaded),
                list(map(choice_of, before)) if before else entries,
                before,
                lambda shared: self._from_shared(shared, names, by_energy=not model),
            )
        if job.shares_orbitals:
            return seeds
        entries = list(map(choice_of, seeds.orbitals))  # the average has only told which they are
        del seeds
        return self._separate(entries, None, None)

    def _from_shared(
        self, shared: Shared, names: Sequence[str] | None, *, by_energy: bool = False
    ) -> Seeds:
        loaded, order = self._loaded, np.arange(len(shared.states))
        if by_energy and is_counted(loaded.job):
            ascending = np.argsort(shared.energies, kind="stable")
            levels = level_numbers(np.take(shared.energies, ascending))
            order = ascending[np.lexsort((ascending, levels))]
        entries = [choice_of(shared.states[k]) for k in order]
        states = [
            replace(
                shared.states[k], recipe=self.request(single_job(loaded, entries, place)).recipe
            )
            for place, k in enumerate(order)
        ]
        energies = [shared.energies[k] for k in order]
        listed = self._listed(states, entries, names, energies, shared.active_dipole)
        functions = shared.selection.source.hamiltonian.irreps
        for state, each in zip(states, listed, strict=True):
            if not each.twin:
                check_purpose(shared.request, state.partition, functions)
        return Seeds(states, listed, shared.selection)

    def _separate(
        self,
        entries: Sequence[StateChoice],
        names: Sequence[str] | None,
        before: Sequence[Orbitals] | None,
    ) -> Seeds:
        found = []
        for place in range(len(entries)):
            with about_list(self._loaded.job, place):
                own = single_job(self._loaded, entries, place)
                found.append(self._own(own, before[place] if before else None))
        states = [orbitals for orbitals, _ in found]
        choices = list(map(choice_of, states))
        for place, choice in enumerate(choices):
            if (first := choices.index(choice)) < place and not before:
                raise InputError(
                    f"entries {first + 1} and {place + 1} name the same state. Give each its own "
                    "multiplicity, irrep or root.",
                    key=f"states.{place}",
                )
        energies = [energy for _, energy in found if energy is not None]
        return Seeds(states, self._listed(states, entries, names, energies or None, None))

    def _own(self, own: LoadedJob, before: Orbitals | None) -> tuple[Orbitals, float | None]:
        """With its CASCI energy, if there is a model space."""
        request = self.request(own)
        selection = select_orbitals(own.system(self._limit), request, previous=before)
        orbitals = selection.orbitals
        if request.cas is None:
            return orbitals, None
        return orbitals, states_in(selection, request, [choice_of(orbitals)]).energies[0]

    def _listed(
        self,
        states: Sequence[Orbitals],
        entries: Sequence[StateChoice],
        names: Sequence[str] | None,
        energies: Sequence[float] | None,
        active_dipole: Floats | None,
    ) -> list[Listed]:
        job = self._loaded.job
        unrelated: list[Kinship] = [(Term(place), None) for place in range(len(states))]
        related = kinship(states, energies) if energies else unrelated
        names, request, text = names or names_for(job, states), list_request(job), encoded(entries)
        found = []
        for place, (term, twin) in enumerate(related):
            if job.optimize and term.symbol is None:  # its components will go their own ways
                term = Term(place)
            energy = energies[place] if energies else None
            listed = Listed(names[place], place, request, text, term, energy, twin, active_dipole)
            found.append(replace(listed, twin=usable_twin(self._loaded, listed)))
        return found

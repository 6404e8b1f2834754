"""A job with `optimize` or `vibrations` and no scan. Its parts are the displacements."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from .._driver.plan import Plan
from .._errors import InputError
from .._input.load import LoadedJob
from .._model.solution import Estimate
from .._model.structure import Displacement, Vibrations
from .._output import hdf5
from .._output.log import Facts
from .._output.record import Record
from .._output.report import report_result, size_text
from .._parts.protocol import Division, Outcome, Parts, Stage
from .._parts.sharing import claimed_with_parts
from .._parts.single import SinglePoint
from .._run.checkpoint import Checkpoint
from .._run.point import blank_record
from .._run.session import Session
from .._run.signals import Interrupted
from .displaced import Neighbourhood
from .files import StructureCheckpoint
from .point import check_same_start, check_same_surface, resumed, run_structure
from .resources import count_displacements, count_steps, displaced_estimates
from .start import StartingGeometry, start_of
from .vibrations import with_vibrations


class MovingAtoms(SinglePoint):
    @cached_property
    def start(self) -> StartingGeometry:
        return start_of(self.loaded)

    def run(
        self, session: Session, output: Path | None, *, restart: bool, until: Stage | None
    ) -> Record:
        blank = blank_record(self.start.loaded, output)
        if output is None:
            return self.solve(session, blank, Checkpoint(session, None), until)
        with claimed_with_parts(output):
            checkpoint = StructureCheckpoint(session, output, restart=restart)
            record = self.solve(session, blank, checkpoint, until)
            if record.converged:
                checkpoint.write_texts(record, final=True, only_missing=True)
        return record

    def solve(
        self,
        session: Session,
        blank: Record,
        checkpoint: Checkpoint,
        until: Stage | None,
        previous: Record | None = None,
    ) -> Record:
        stops = {"orbitals_only": until == "orbitals", "centre_only": until == "centre"}
        return run_structure(self.start, session, blank, checkpoint, previous=previous, **stops)

    def division(self) -> Division | None:
        if not self.loaded.job.vibrations:
            return None
        return Division(
            count_displacements(self.start),
            "displacements",
            "centre",
            "the optimisation" if self.loaded.job.optimize else "the centre",
            geometries_before=self.count_geometries(),
        )

    def parts(self, session: Session, output: Path, until: Stage | None = None) -> Parts | None:
        if not self.loaded.job.vibrations:
            return None
        if until:
            raise InputError("--part comes after the centre; give it without the other flag.")
        return Displacements(self.start, session, output)

    def first_job(self) -> LoadedJob:
        return self.start.job_at()

    def count_geometries(self) -> int:
        return count_steps(self.start)

    def later_estimates(self, plan: Plan, memory_limit: int | None, threads: int) -> list[Estimate]:
        return displaced_estimates(self.start, plan, memory_limit, threads)

    def later_facts(self, plan: Plan, memory_limit: int | None) -> Facts:
        start, facts = self.start, []
        if options := self.loaded.job.optimize:
            goal = "transition state" if options.transition_state else "minimum"
            n_held = len(start.constraints)
            held = f", with {n_held} constraint{'s' * (n_held > 1)}" * bool(n_held)
            facts.append(("Optimisation", f"towards a {goal} of {start.group.name} symmetry{held}"))
        if estimates := displaced_estimates(start, plan, memory_limit):
            most = size_text(max(each.memory_bytes for each in estimates))
            facts.append(("Vibrations", f"{len(estimates)} displaced gradients, in up to {most}"))
        return facts


class Displacements(Parts):
    """Each starts from the finished centre, which the output holds."""

    def __init__(self, start: StartingGeometry, session: Session, output: Path) -> None:
        self._start, self._session, self._output = start, session, output

    @cached_property
    def _centre(self) -> Record:
        output = self._output
        centre = hdf5.read(output) if output.exists() else None
        if not (isinstance(centre, Record) and centre.vibrations and centre.settled):
            raise InputError(
                f"{output} does not hold the finished centre that the displacements start from. "
                "Run the job with --centre-only first, and in the same folder or with the same "
                "--output."
            )
        check_same_start(self._start, centre)
        check_same_surface(self._start, centre)
        return centre

    @cached_property
    def _around(self) -> Neighbourhood:
        return Neighbourhood(self._start, self._centre, self._session, self._output)

    @cached_property
    def _stored(self) -> list[Displacement]:
        assert self._centre.vibrations is not None
        return self._around.displacements(self._centre.vibrations.displacements)

    def __len__(self) -> int:
        return len(self._stored)

    def prepare(self, own: range) -> bool:
        return any(self._stored[number].gradient is None for number in own)

    def solve(self, own: range) -> Outcome:
        """The record lists only these displacements, and is not saved."""
        session, displacements = self._session, self._stored
        if self.prepare(own):
            with suppress(Interrupted):
                blank = blank_record(self._start.loaded, self._output)
                resumed(self._start, session, blank, self._centre, None)  # checks the model
                session.log.heading("Displacements")
                displacements = self._around.computed(displacements, own)
        found = [displacements[number] for number in own]
        record = replace(self._centre, vibrations=Vibrations(found), error=None)
        return Outcome(record, all(each.gradient is not None for each in found))

    def merge(self) -> Record:
        record = with_vibrations(self._start, self._centre, self._around, self._stored)
        checkpoint = StructureCheckpoint(self._session, self._output, restart=True)
        if self._centre.converged:
            checkpoint.write_texts(record, final=True, only_missing=True)
        else:
            checkpoint.save(record, final=True)
        if record.converged and not self._session.unsaved:
            self._around.tidy()
        report_result(self._session.log, record)
        return record

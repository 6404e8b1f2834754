"""Solves some of a list's states, point by point, so that each point's integrals serve them all."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from time import perf_counter

from numpy.linalg import LinAlgError

from .._corrections.stages import is_corrected
from .._couplings import check_spin_orbit
from .._driver.plan import plan_in
from .._driver.planning import with_excited_irrep
from .._errors import ForeignCheckpoint, InputError
from .._model.listing import Listed, Term
from .._model.orbitals import Orbitals
from .._model.request import Purpose
from .._orbitals.prepare import Selection
from .._output.record import Record
from .._output.report import report_orbitals
from .._output.states import report_list
from .._parts.protocol import Stage
from .._run.memory import memory_limit
from .._run.point import blank_record, check_same_kept_space, run_plan
from .._run.preparation import Preparation
from .._run.session import Session
from .._run.signals import Interrupted
from .._scan.display import scan_display
from .._scan.points import Point, placed, point_work
from .._scan.walk import KEYS_OF_ONE_POINT
from .entries import about_list, job_of, list_request, usable_twin
from .seeds import Seeder, Seeds, purpose_of
from .store import StateStore

UNPREPARED = "their orbitals are not ready for this part. Run the job with --orbitals-only first."
_FAILURES = (InputError, LinAlgError, ArithmeticError, MemoryError)


def cells_of(point: Point) -> list[Point]:
    """One for each state. Each has its own file."""
    places = range(len(point.job.job.states))
    return [replace(point, name=f"{point.name}|state {place + 1}") for place in places]


def saved_states(store: StateStore, point: Point) -> list[Record]:
    records = [store.read(cell, light=True) for cell in cells_of(point)]
    if any(x.listed and x.listed.request != list_request(point.job.job) for x in records):
        raise ForeignCheckpoint(
            "another list of states, or other sharing of orbitals", key="states"
        )
    return records


class Walk:
    def __init__(self, session: Session, store: StateStore, until: Stage | None) -> None:
        self._session, self._store, self._until = session, store, until
        self.model: list[Listed] | None = None  # the list at the first point that has orbitals
        self._purpose: Purpose | None = None
        self._larger_bytes = 0
        self._before: list[Orbitals] | None = None  # the states of the last point with orbitals
        self._last: dict[int, Point] = {}  # for each state, the cell that it can be carried from

    def run(self, points: list[Point], own: range, *, may_seed: bool) -> list[list[Record]]:
        """[point, state], light. Without `may_seed`, other processes may be at the other states."""
        found = []
        with self._display(points, own) as finished:
            for number, point in enumerate(points):
                records = saved_states(self._store, point)
                found.append(records)
                if point.fresh:
                    self._before, self._last = None, {}
                if self._session.stop.requested:
                    continue
                if point.job.parameters:
                    place = replace(records[0], listed=None).place
                    self._session.log.line(
                        f"\n==== Point {number + 1} of {len(points)}: {place} ===="
                    )
                with suppress(Interrupted):
                    is_last = number + 1 == len(points)
                    self._point(point, records, own, finished, may_seed=may_seed, is_last=is_last)
        return found

    @contextmanager
    def _display(self, points: list[Point], own: range) -> Iterator[Callable[[Record], None]]:
        if points[0].job.parameters and self._until != "orbitals":
            with scan_display(self._session, len(points) * len(own)) as finished:
                yield finished
        else:
            yield lambda _: None

    def _point(
        self,
        point: Point,
        records: list[Record],
        own: range,
        finished: Callable[[Record], None],
        *,
        may_seed: bool,
        is_last: bool,
    ) -> None:
        """Brings the `records` up to date."""
        began, job, cells = perf_counter(), point.job.job, cells_of(point)
        try:
            with self._session.stop.at_once():
                self._purpose = self._purpose or purpose_of(job)
                limit, observer = memory_limit(job.memory).bytes, Preparation(self._session.log)
                seeder = Seeder(placed(point.job), limit, self._purpose, observer)
                self._larger_bytes = seeder.larger_bytes()
                selection = self._prepared(seeder, point, records, may_seed=may_seed)
        except _FAILURES as error:
            is_jobs = isinstance(error, InputError) and error.key not in KEYS_OF_ONE_POINT
            if isinstance(error, ForeignCheckpoint) or (not self.model and (is_jobs or is_last)):
                raise
            for place in own:
                records[place] = self._failed(cells[place], None, error)
            return
        for place in own:
            if (listed := records[place].listed) is None or self._session.stop.requested:
                continue
            if usable_twin(point.job, listed):
                continue
            if self._until == "orbitals" and records[place].orbitals:
                self._last[place] = cells[place]
                continue
            self._session.log.line(f"\n==== State {place + 1} of {len(cells)}: {listed.name} ====")
            try:
                with about_list(job, place):
                    records[place] = self._solved(cells[place], listed, seeder, selection, began)
                self._last[place] = cells[place]
            except ForeignCheckpoint:
                raise
            except _FAILURES as error:
                records[place] = self._failed(cells[place], listed, error)
            finished(records[place])
            began = perf_counter()

    def _prepared(
        self, seeder: Seeder, point: Point, records: list[Record], *, may_seed: bool
    ) -> Selection | None:
        """Gives the records their orbitals, and returns any that the states can be solved in."""
        job, log = point.job.job, self._session.log
        if job.optimize and self.model:  # a relaxed scan: each state goes on from its own structure
            for place, first in enumerate(self.model):
                unrelated = replace(first, e_casci=None, term=Term(place), twin=None)
                records[place] = replace(records[place], listed=unrelated)
            return None
        saved = [x for x in records if x.orbitals and x.listed]
        is_vertical, selection = job.shares_orbitals and not job.optimize, None
        if len(saved) < len(records):
            if not may_seed:
                return None
            names = [each.name for each in self.model] if self.model else None
            if saved and is_vertical:
                seeds = seeder.like(saved[0], names)
            else:
                seeds = seeder.new(self.model, self._before)
            self._check_coupling(point, seeds.orbitals[0])
            self._save(point, records, seeds.orbitals, seeds.listed)
            selection = seeds.selection
        else:
            self._check_coupling(point, saved[0].orbitals)
        listed = [x.listed for x in records if x.listed]
        seeds = Seeds([x.orbitals for x in records if x.orbitals], listed, selection)
        has_gradient = "gradient" in (job.properties or ()) or job.moves_atoms
        in_common = is_vertical and not has_gradient
        if in_common or (is_vertical and self._until == "orbitals"):
            selection = selection or seeder.reopened(listed[0], seeds.orbitals[0])
        if not has_gradient:  # else each state sees to its own
            seeds = self._corrected(
                seeder, point, records, replace(seeds, selection=selection), may_seed
            )
        self._before, self.model = seeds.orbitals, self.model or listed
        if selection and is_vertical:
            selection.take(seeds.orbitals[0])
            report_orbitals(log, seeds.orbitals[0], is_shared=True)
        report_list(log, records)
        return selection if in_common else None

    def _corrected(
        self, seeder: Seeder, point: Point, records: list[Record], seeds: Seeds, may_write: bool
    ) -> Seeds:
        """With what second order adds. Each stage is saved, and in the `records`."""
        assert seeder.purpose is not None
        if all(is_corrected(state, seeder.purpose.method) for state in seeds.orbitals):
            return seeds
        if not may_write:
            raise InputError(UNPREPARED, key="states")
        for record in records:
            check_same_kept_space(record, point.job)
        for states in seeder.corrected(seeds, self._before[0] if self._before else None):
            seeds = replace(seeds, orbitals=states)
            with self._session.stop.never():
                for place, cell in enumerate(cells_of(point)):
                    checkpoint = self._store.checkpoint(cell)
                    saved = replace(checkpoint.earlier or records[place], orbitals=states[place])
                    checkpoint.save(saved, final=True)
                    records[place] = saved.light()
        return seeds

    @staticmethod
    def _check_coupling(point: Point, orbitals: Orbitals | None) -> None:
        if point.job.job.spin_orbit and orbitals and orbitals.molecule:
            check_spin_orbit(orbitals.molecule)

    def _save(
        self, point: Point, records: list[Record], states: list[Orbitals], listed: list[Listed]
    ) -> None:
        """Those that have none yet."""
        is_relaxed_scan = point.job.job.optimize and point.job.parameters
        with self._session.stop.never():
            for place, cell in enumerate(cells_of(point)):
                if not records[place].orbitals:
                    own = replace(listed[place], twin=None) if is_relaxed_scan else listed[place]
                    records[place] = replace(self._blank(cell, own), orbitals=states[place])
                    self._store.checkpoint(cell).save(records[place], final=True)

    def _blank(self, cell: Point, listed: Listed | None) -> Record:
        return replace(blank_record(cell.job, self._store.output, cell.name), listed=listed)

    def _solved(
        self, cell: Point, listed: Listed, seeder: Seeder, shared: Selection | None, began: float
    ) -> Record:
        session, own = self._session, job_of(cell.job, listed)
        blank, checkpoint = self._blank(cell, listed), self._store.checkpoint(cell)
        last = self._last.get(listed.place)
        previous = self._store.read(last) if last else None
        if shared is None or checkpoint.earlier is None or checkpoint.earlier.orbitals is None:
            return point_work(own).solve(session, blank, checkpoint, self._until, previous).light()
        with session.stop.at_once():
            plan = plan_in(
                shared.for_state(checkpoint.earlier.orbitals),
                seeder.request(own),
                self._larger_bytes,
            )
        plan = with_excited_irrep(plan, own.job.excited_states.irrep)
        return run_plan(
            plan,
            session,
            blank,
            checkpoint,
            start_time=began,
            previous=previous,
            shows_orbitals=False,
        ).light()

    def _failed(self, cell: Point, listed: Listed | None, error: Exception) -> Record:
        """Whatever its file holds stays there."""
        if isinstance(error, InputError):
            error = cell.job.locate(error)
        text = "the memory ran out." if isinstance(error, MemoryError) else str(error)
        self._session.log.line(f"  FAILED. {text}")
        checkpoint = self._store.checkpoint(cell)
        record = replace(checkpoint.earlier or self._blank(cell, listed), error=text)
        if not record.converged:
            checkpoint.save(record, final=True)
        return replace(record.light(), solution=None)

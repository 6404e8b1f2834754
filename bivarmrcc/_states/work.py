"""A job with `states`, with or without a scan. Its parts are the states."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

from .._ci.casci import ActiveSpace
from .._costs.estimate import estimate
from .._couplings import check_spin_orbit
from .._driver.plan import Plan
from .._errors import InputError
from .._input.load import LoadedJob
from .._model.arrays import N_IRREPS
from .._model.request import StateChoice
from .._model.solution import Estimate, Observer
from .._model.units import ELECTRON_VOLTS
from .._output import hdf5
from .._output.gaps import configuration_text
from .._output.log import Facts
from .._output.record import CurvesRecord, Record, StatesRecord
from .._output.report import size_text
from .._output.states import report_states
from .._parts.protocol import Division, Outcome, Parts, Stage, Work
from .._parts.sharing import claimed_with_parts, require_results
from .._run.point import plan_point
from .._run.session import Session
from .._scan.points import Point, placed, point_jobs, point_work
from .assembly import assembled
from .entries import asked, job_of, single_job
from .seeds import Seeder, purpose_of
from .store import StateStore
from .walk import UNPREPARED, Walk, cells_of, saved_states


def points_of(loaded: LoadedJob) -> list[Point]:
    """Of the scan, or the job's only one."""
    return point_jobs(loaded) if loaded.points else [Point(loaded, "", fresh=True)]


class States(Work):
    """Its first point stands for the size of all."""

    needs_output = True

    def __init__(self, loaded: LoadedJob) -> None:
        super().__init__(loaded)
        self._checked: list[tuple[str, str]] = []

    @cached_property
    def points(self) -> list[Point]:
        return points_of(self.loaded)

    @cached_property
    def _first(self) -> Work:
        """Of the highest spin, in whatever orbitals come cheapest: it only shows the sizes."""
        loaded = self.points[0].job
        spin = max(entry.multiplicity or 0 for entry in loaded.job.states)
        return point_work(single_job(loaded, [StateChoice(spin or None)], 0))

    def run(
        self, session: Session, output: Path | None, *, restart: bool, until: Stage | None
    ) -> StatesRecord | CurvesRecord:
        assert output is not None
        with claimed_with_parts(output):
            return ListedStates(self, session, output, until, resumed=restart).solve_and_merge()

    def division(self) -> Division:
        each = len(self.points) * self.count_geometries()
        return Division(
            len(self.loaded.job.states),
            "states",
            "orbitals",
            "the states' orbitals",
            geometries_each=each,
            parts_per_task=1,
        )

    def parts(self, session: Session, output: Path, until: Stage | None = None) -> Parts:
        return ListedStates(self, session, output, until, resumed=True)

    def facts(self) -> Facts:
        job, n_points = self.loaded.job, len(self.loaded.points)
        orbitals = "shared orbitals" if job.shares_orbitals else "orbitals of their own"
        return [
            ("States", f"{len(job.states)}, in {orbitals}"),
            ("Scan", f"{n_points} points" if n_points else None),
        ]

    def first_job(self) -> LoadedJob:
        return self._first.first_job()

    def first_plan(self, memory_limit: int | None, observer: Observer) -> Plan:
        """With the memory of the state that needs most."""
        loaded = placed(self.points[0].job)
        seeder = Seeder(loaded, memory_limit, purpose_of(loaded.job), observer)
        seeder.larger_bytes()  # which refuses at once
        seeds = seeder.new(None, None)
        if seeder.purpose and seeder.purpose.method.has_second_order:
            *_, states = seeder.corrected(seeds, None, is_rehearsal=True)
            seeds = replace(seeds, orbitals=states)
        seeds = replace(seeds, selection=None)
        if loaded.job.spin_orbit and seeds.orbitals[0].molecule:
            check_spin_orbit(seeds.orbitals[0].molecule)
        plan = plan_point(
            job_of(loaded, seeds.listed[0]),
            memory_limit,
            fixed=seeds.orbitals[0],
            is_rehearsal=True,
        )
        most, first = plan.estimate.memory_bytes, seeds.listed[0].e_casci
        for orbitals, listed in zip(seeds.orbitals, seeds.listed, strict=True):
            words = [
                f"multiplicity {orbitals.multiplicity}, irrep "
                f"{orbitals.irrep_name(orbitals.state_irrep)}, root {orbitals.root}"
            ]
            if listed.e_casci is not None and first is not None:
                gap = f"CASCI gap {ELECTRON_VOLTS * (listed.e_casci - first):z.3f} eV"
                words += filter(None, [listed.term.symbol, configuration_text(orbitals), gap])
            if twin := listed.twin:
                words.append(f"equivalent to {seeds.listed[twin.place].name}")
            else:
                own = seeder.estimate(orbitals)
                words.append(f"{own.n_amplitudes:,} amplitudes in {size_text(own.memory_bytes)}")
                most = max(most, own.memory_bytes)
            self._checked.append((f"State {listed.name} ", "; ".join(words)))
        return replace(plan, estimate=replace(plan.estimate, memory_bytes=most))

    def count_geometries(self) -> int:
        division = self._first.division()
        return self._first.count_geometries() + (division.n_parts if division else 0)

    def later_estimates(self, plan: Plan, memory_limit: int | None, threads: int) -> list[Estimate]:
        """The orbitals are yet to be made, so each spin is tried in its first and last irrep."""
        orbitals, found = plan.orbitals, []
        space = ActiveSpace(orbitals.irreps[orbitals.active], orbitals.n_active_electrons)
        spins = {(x.multiplicity or orbitals.multiplicity, x.ms2) for x in asked(self.loaded.job)}
        for multiplicity, ms2 in spins:
            held = [g for g in range(N_IRREPS) if space.count(multiplicity, g) > 0]
            for irrep in {*held[:1], *held[-1:]}:
                own = replace(
                    orbitals, state_irrep=irrep, ms2=multiplicity - 1 if ms2 is None else ms2
                )
                other = replace(plan, selection=plan.selection.for_state(own))
                found.append(estimate(own.partition, plan.method, memory_limit, threads))
                found += self._first.later_estimates(other, memory_limit, threads)
        return found

    def later_facts(self, plan: Plan, memory_limit: int | None) -> Facts:
        return [*self._first.later_facts(plan, memory_limit), *self._checked]


class ListedStates(Parts):
    """Each goes through all points, from the orbitals that the first stage has saved."""

    def __init__(
        self, work: States, session: Session, output: Path, until: Stage | None, *, resumed: bool
    ) -> None:
        self._loaded, self._points, self._until = work.loaded, work.points, until
        self._session, self._output, self._resumed = session, output, resumed
        self._cells = [cell for point in self._points for cell in cells_of(point)]

    @cached_property
    def _store(self) -> StateStore:
        is_scan = bool(self._loaded.points)
        return StateStore(self._output, self._session, is_scan=is_scan, resumed=self._resumed)

    def __len__(self) -> int:
        return len(self._loaded.job.states)

    def prepare(self, own: range) -> bool:
        for point in self._points[: 1 if self._loaded.job.optimize else None]:
            if not all(x.orbitals or x.error for x in saved_states(self._store, point)):
                raise InputError(UNPREPARED, key="states")
        return True

    def solve(self, own: range) -> Outcome:
        """The record has no couplings, and a twin has a result only if its own twin has."""
        walk = Walk(self._session, self._store, self._until)
        record = self._assembled(walk.run(self._points, own, may_seed=False), couples=False)
        solved = (
            x
            for x in record.calculations
            if x.listed and x.listed.place in own and not x.listed.twin
        )
        return Outcome(record, all(state.converged for state in solved))

    def solve_and_merge(self) -> StatesRecord | CurvesRecord:
        walk = Walk(self._session, self._store, self._until)
        records = walk.run(self._points, range(len(self)), may_seed=True)
        if self._until or not walk.model:
            return self._assembled(records, couples=False)
        return self._merged(records, tidy=True)

    def check_mergeable(self) -> None:
        require_results(self._output)

    def merge(self) -> StatesRecord | CurvesRecord:
        return self._merged(
            [saved_states(self._store, point) for point in self._points], tidy=False
        )

    def _merged(self, records: list[list[Record]], *, tidy: bool) -> StatesRecord | CurvesRecord:
        """Without `tidy`, the states' files stay until all have converged."""
        store, record = self._store, None
        if store.is_merged(self._loaded, self._cells):  # then its couplings need not be made again
            record = hdf5.read(self._output, light=True)
        if not isinstance(record, StatesRecord | CurvesRecord):
            record = self._assembled(records, couples=True)
        store.merge_as(record, self._loaded, self._cells, tidy=tidy or record.converged)
        report_states(self._session.log, record)
        return record

    def _assembled(
        self, records: list[list[Record]], *, couples: bool
    ) -> StatesRecord | CurvesRecord:
        lists = ([x.listed for x in own if x.listed and x.orbitals] for own in records)
        known = next((each for each in lists if len(each) == len(self)), None)
        points = [
            assembled(point.job, own, known, couples=couples)
            for point, own in zip(self._points, records, strict=True)
        ]
        first = points[0]
        return CurvesRecord(first.title, first.job, points) if self._loaded.points else first

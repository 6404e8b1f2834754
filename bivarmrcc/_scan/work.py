"""A job with `scan`. Its parts are the points."""

from functools import cached_property
from pathlib import Path

from .._driver.plan import Plan
from .._errors import InputError
from .._input.load import LoadedJob
from .._model.solution import Estimate
from .._output.log import Facts
from .._output.record import Record, ScanRecord
from .._output.report import report_scan
from .._parts.protocol import Division, Outcome, Parts, Stage, Work
from .._parts.sharing import claimed_with_parts, require_results
from .._run.session import Session
from .points import Point, point_jobs, point_work
from .store import Store
from .walk import walk


class Scan(Work):
    """Its first point stands for the size of all."""

    needs_output = True

    @cached_property
    def points(self) -> list[Point]:
        return point_jobs(self.loaded)

    @cached_property
    def _first(self) -> Work:
        return point_work(self.points[0].job)

    def run(
        self, session: Session, output: Path | None, *, restart: bool, until: Stage | None
    ) -> ScanRecord:
        assert output is not None
        parts = Points(self, session, output, until, resumed=restart)
        with claimed_with_parts(output):
            return parts.solve_and_merge()

    def division(self) -> Division:
        n_points, each = len(self.points), self.count_geometries()
        return Division(
            n_points, "points", "orbitals", "orbitals along the scan", geometries_each=each
        )

    def parts(self, session: Session, output: Path, until: Stage | None = None) -> Parts:
        return Points(self, session, output, until, resumed=True)

    def facts(self) -> Facts:
        return [("Scan", f"{len(self.loaded.points)} points")]

    def first_job(self) -> LoadedJob:
        return self._first.first_job()

    def count_geometries(self) -> int:
        return self._first.count_geometries()

    def later_estimates(self, plan: Plan, memory_limit: int | None, threads: int) -> list[Estimate]:
        return self._first.later_estimates(plan, memory_limit, threads)

    def later_facts(self, plan: Plan, memory_limit: int | None) -> Facts:
        return self._first.later_facts(plan, memory_limit)


class Points(Parts):
    """Each starts from the point before, and the first of a share from its saved orbitals."""

    def __init__(
        self, scan: Scan, session: Session, output: Path, until: Stage | None, *, resumed: bool
    ) -> None:
        self._loaded, self._points, self._until = scan.loaded, scan.points, until
        self._session, self._output, self._resumed = session, output, resumed

    @cached_property
    def _store(self) -> Store:
        return Store(self._output, self._session, resumed=self._resumed)

    def __len__(self) -> int:
        return len(self._points)

    def prepare(self, own: range) -> bool:
        store = self._store  # which refuses another job's file, before a folder is made for it
        if own and not self._points[own[0]].fresh:
            record = store.read(self._points[own[0]])
            if record.orbitals is None and record.error is None:
                raise InputError(
                    f"the point {record.place} has no orbitals to start this part from. "
                    "Run the job with --orbitals-only first."
                )
        return True

    def solve(self, own: range) -> Outcome:
        scan = self._reported(walk(self._points, own, self._session, self._store, self._until))
        return Outcome(scan, scan.converged)

    def solve_and_merge(self) -> ScanRecord:
        records = walk(self._points, range(len(self)), self._session, self._store, self._until)
        if not self._until and any(record.orbitals for record in records):
            self._store.merge(self._loaded, self._points, tidy=True)
        return self._reported(records)

    def check_mergeable(self) -> None:
        require_results(self._output)

    def merge(self) -> ScanRecord:
        records = [self._store.read(point, light=True) for point in self._points]
        is_whole = all(record.converged for record in records)
        self._store.merge(self._loaded, self._points, tidy=is_whole)
        return self._reported(records)

    def _reported(self, records: list[Record]) -> ScanRecord:
        scan = ScanRecord(self._loaded.job.title or self._loaded.name, self._loaded.text, records)
        if records and not self._until:
            report_scan(self._session.log, scan)
        return scan

"""The files of a list of states: as a scan's, with one for each state at each point."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .._input.load import LoadedJob
from .._output import hdf5
from .._output.record import CurvesRecord, Record, StatesRecord
from .._output.state_tables import write_levels, write_states
from .._run.session import Session
from .._scan.points import Point
from .._scan.store import Store


class StateStore(Store):
    def __init__(self, output: Path, session: Session, *, is_scan: bool, resumed: bool) -> None:
        self.kind = CurvesRecord if is_scan else StatesRecord
        self._levels = output.with_suffix(".levels.csv")
        super().__init__(output, session, resumed=resumed)

    @property
    def _results(self) -> list[Path]:
        return [*super()._results, self._levels]

    def merge_as(
        self,
        light: StatesRecord | CurvesRecord,
        loaded: LoadedJob,
        cells: list[Point],
        *,
        tidy: bool,
    ) -> None:
        """The `light` record has what the files do not: twins' results, names and couplings."""
        self._light = light
        self._by_name = {record.point: record for record in light.calculations}
        self.merge(loaded, cells, tidy=tidy)

    def _finished(self, point: Point) -> Record:
        light = self._by_name[point.name]
        if light.listed and light.listed.twin:
            return light
        return replace(self.read(point), listed=light.listed, title=light.title, job=light.job)

    def _save(self, heading: tuple[str, str], records: Iterator[Record]) -> None:
        hdf5.save_states(self.output, self._light, records)

    def _write_tables(self) -> None:
        points = self._light.points if isinstance(self._light, CurvesRecord) else [self._light]
        write_states(self.csv, points)
        write_levels(self._levels, points)

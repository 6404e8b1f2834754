"""Orbitals and integrals for other programs, from a result file or straight from a job."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

from .._errors import ForeignCheckpoint, InputError
from .._input.load import job_from_text, load_job
from .._orbitals.prepare import Selection
from .._output import hdf5
from .._output.fcidump import molpro_numbers, write_dipole_file, write_fcidump
from .._output.molden import molden_text
from .._output.record import Record, StatesRecord, one_point, one_state, point_index, state_index
from .._run.memory import memory_limit
from .._run.point import job_orbitals
from .._scan.points import placed, point_jobs
from .._states.export import job_of_record, selection_of
from .running import located


def _solved_state(record: StatesRecord, name: str) -> Record:
    state = record.states[state_index(record.names, name)]
    if state.listed and state.listed.twin and state.optimization:
        twin = record.names[state.listed.twin.place]
        raise InputError(f"this state was not optimised itself. Export its equivalent, {twin}.")
    return state


class Exporter:
    def __init__(self, source: Path, point: int | None, state: str | None = None) -> None:
        """Of a list of states, the first is the default."""
        self._source, self._point, self._state = source, point, state
        self._record: Record | None = None
        if hdf5.is_hdf5(source):
            found = one_point(hdf5.read(source, light=True), point)
            if isinstance(found, StatesRecord):
                self._record = _solved_state(found, state or "1")
            else:
                self._record = one_state(found, state).calculations[0]
            if self._record.orbitals is None:
                raise InputError("holds no orbitals for that point. Run it first.", file=source)

    @cached_property
    def _selection(self) -> Selection:
        source, record = self._source, self._record
        if record is None:
            loaded = load_job(source)
        else:
            loaded = job_from_text(record.job, source.parent / record.job_folder, source.stem)
        limit, points = memory_limit(loaded.job.memory).bytes, point_jobs(loaded)
        if record is not None:
            job = next((point.job for point in points if point.name == record.point), loaded)
            if record.listed:
                job = job_of_record(loaded, record)
            job = placed(job, record.optimization.geometry if record.optimization else None)
            try:
                return job_orbitals(job, limit, fixed=record.orbitals)
            except ForeignCheckpoint:
                raise InputError(
                    "its job's input files have changed since. Export from the job.", file=source
                ) from None
        with located(loaded):
            if loaded.job.states:
                return selection_of(loaded, limit, self._point, self._state or "1")
            if self._state is not None:
                raise InputError("is missing, so leave out --state.", key="states")
            if not points:
                return job_orbitals(placed(loaded), limit)
            last, previous = point_index(len(points), self._point), None
            first = max(k for k in range(last + 1) if points[k].fresh)
            for point in points[first : last + 1]:
                selection = job_orbitals(placed(point.job), limit, previous=previous)
                previous = selection.orbitals
            return selection

    @cached_property
    def _irrep_numbers(self) -> list[int]:
        orbitals = self._selection.orbitals
        return molpro_numbers(orbitals.group, orbitals.irrep_labels)

    @property
    def active_space(self) -> str:
        """As a job on the exported FCIDUMP would name it."""
        partition = self._selection.partition
        numbers = list(range(1, partition.active.stop + 1))
        inactive, active = numbers[: partition.active.start], numbers[partition.active]
        electrons = sum(partition.active_electrons)
        return f"{{electrons: {electrons}, indices: {active}, inactive: {inactive}}}"

    @property
    def state(self) -> str:
        """Likewise."""
        orbitals = self._selection.orbitals
        keys = {
            "multiplicity": orbitals.multiplicity,
            "irrep": self._irrep_numbers[orbitals.state_irrep],
        }
        if orbitals.root:
            keys["root"] = orbitals.root
        if orbitals.ms2 != orbitals.multiplicity - 1:
            keys["ms2"] = orbitals.ms2
        return f"{{{', '.join(f'{key}: {value}' for key, value in keys.items())}}}"

    def molden(self, kind: str) -> tuple[str, list[str]]:
        """The file's text, and warnings."""
        record = self._record
        density = record.solution.density if record and record.solution else None
        if kind == "natural" and density is None:
            raise InputError(
                "natural orbitals need the result file of a converged job with density among its "
                "properties, as by default.",
                file=self._source,
            )
        return molden_text(
            (record and record.orbitals) or self._selection.orbitals,
            density=density if kind == "natural" else None,
            active_only=kind == "active",
        )

    def fcidump(self, path: Path) -> dict[Path, Callable[[Path], object]]:
        """How to write the FCIDUMP, and its dipole files if there are such integrals."""
        orbitals = self._selection.orbitals
        hamiltonian = self._selection.hamiltonian(orbitals.n_frozen)
        writers: dict[Path, Callable[[Path], object]] = {
            path: lambda target: write_fcidump(
                target,
                hamiltonian,
                n_electrons=sum(orbitals.partition.electrons),
                ms2=orbitals.multiplicity - 1,
                state_irrep=orbitals.state_irrep,
                numbers=self._irrep_numbers,
            )
        }
        if dipole := hamiltonian.dipole:
            for axis, constant, matrix in zip("xyz", dipole.constant, dipole.matrices, strict=True):
                writers[path.with_name(f"{path.stem}.dipole_{axis}")] = partial(
                    write_dipole_file, constant=constant, matrix=matrix
                )
        return writers

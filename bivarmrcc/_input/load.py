"""A job together with where it came from, and the numbers that its text and files stand for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from os.path import isfile
from pathlib import Path
from typing import Any

import yaml

from .._costs.orbitals import file_threshold
from .._errors import InputError
from .._model.arrays import Floats, Ints
from .._model.system import ElementBasis, MolecularSystem, Molecule, SeriesBasis, System, element_of
from .atoms import is_atom
from .basis.reader import basis_for
from .fcidump.matching import geometry_warnings
from .fcidump.reader import Fcidump, read_dipole, read_fcidump
from .geometry.reader import GeometryText, is_file_name, parse_geometry
from .job.document import Document, parse_yaml
from .job.keys import Job
from .job.scan import ScanPoint, points_of
from .job.stated import completed, doubts_about, refuse_isotopes, refuse_rescaled_scans
from .job.validation import plain, validated
from .limits import MAX_TEXT_BYTES
from .paths import existing_file, parameters_in
from .text import cleaned, read_text, reading

_POINTS_CHECKED = 200


@dataclass(frozen=True)
class LoadedJob:
    job: Job
    text: str
    name: str
    folder: Path
    path: Path | None = None
    parameters: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    document: Document = field(default_factory=Document, repr=False)
    # Where an optimisation has moved the atoms, in bohr, and the axes that its point group keeps:
    coordinates: Floats | None = field(default=None, repr=False)
    axes: Floats | None = field(default=None, repr=False)

    def locate(self, error: InputError) -> InputError:
        """The error with this job's file and its key's line, unless it is about another file."""
        return _located(error, self.path, self.document)

    @property
    def points(self) -> tuple[ScanPoint, ...]:
        return points_of(self.job.scan or ())

    def at(self, point: ScanPoint) -> LoadedJob:
        """The job of one point of the scan."""
        orbitals = self.job.orbitals
        if point.occupation is not None:
            orbitals = orbitals.model_copy(update={"occupation": point.occupation})
        job = self.job.model_copy(update={"scan": None, "orbitals": orbitals})
        return replace(self, job=job, parameters=dict(point.parameters), warnings=())

    def system(self, memory_limit: int | None = None) -> System:
        job = self.job
        if job.fcidump is not None:
            return self.read_fcidump(memory_limit)
        molecule = self.molecule()
        assert molecule is not None
        relativistic = job.relativity == "x2c"
        settings = job.charge, job.symmetry, job.cartesian, self.axes, relativistic
        return MolecularSystem(molecule, self.basis(), *settings, self._series())

    def _series(self) -> tuple[SeriesBasis, ...]:
        return tuple(
            SeriesBasis(
                x.name, x.cardinal, None if x.is_jobs_own else self._basis(x.choice, "basis_limit")
            )
            for x in self.job.series
        )

    def molecule(self) -> Molecule | None:
        with self._geometry() as geometry:
            if geometry and self.coordinates is not None:
                return Molecule(geometry.symbols, self.coordinates)
            return geometry.at(self.parameters, self.job.units) if geometry else None

    def basis(self) -> dict[str, ElementBasis]:
        """For each kind of atom; empty with an FCIDUMP. A ghost may have an entry of its own."""
        return self._basis(self.job.basis, "basis")

    def _basis(self, given: str | dict[str, str] | None, place: str) -> dict[str, ElementBasis]:
        with self._geometry() as geometry:
            symbols = list(dict.fromkeys(geometry.symbols if geometry else ()))
        form_chosen = "cartesian" in self.job.model_fields_set
        read = partial(basis_for, folder=self.folder, form_chosen=form_chosen)
        if not isinstance(given, dict):
            with self._about(place):
                return read(given, symbols) if given else {}
        basis: dict[str, ElementBasis] = {}
        for symbol in symbols:
            key = next((key for key in (symbol, element_of(symbol)) if key in given), "default")
            with self._about(place, *([key] if key in given else [])):
                if key not in given:
                    raise InputError(f"has no entry for {symbol}; add one, or 'default'.")
                basis |= read(given[key], [symbol])
        return basis

    def fcidump_path(self) -> Path | None:
        return self._file("fcidump", self.job.fcidump) if self.job.fcidump else None

    def read_fcidump(self, memory_limit: int | None = None) -> Fcidump:
        """With the job's electrons, symmetry and dipole files, checked against its geometry."""
        job, path = self.job, self.fcidump_path()
        assert path is not None, "the job has no fcidump"

        def threshold_for(irreps: Ints) -> float | None:
            try:
                return file_threshold(irreps, job.to_request(memory_limit))
            except InputError as error:  # which is about the job, and not the file
                raise self.locate(error) from None

        dump = read_fcidump(
            path,
            memory_limit=memory_limit,
            use_symmetry=job.symmetry != "C1",
            threshold_for=threshold_for,
        )
        with self._about("electrons"):
            dump = dump.with_electrons(job.electrons)
        if job.dipole_files:
            dipole = read_dipole(self._dipole_paths(), dump.hamiltonian.n_orbitals)
            dump = replace(dump, hamiltonian=replace(dump.hamiltonian, dipole=dipole))
        if molecule := self.molecule():
            with self._about("geometry"):
                doubts = geometry_warnings(dump, molecule, job.charge)
            dump = replace(dump, warnings=(*dump.warnings, *doubts))
        return dump

    def _dipole_paths(self) -> list[Path]:
        return [self._file("dipole_files", name) for name in self.job.dipole_files or ()]

    def _file(self, key: str, template: str) -> Path:
        with self._about(key):
            return existing_file(template, self.folder, self.parameters)

    @contextmanager
    def _about(self, *place: str) -> Iterator[None]:
        """Blames errors on this key. Their lines are counted within its text."""
        try:
            yield
        except InputError as error:
            if error.file is not None:
                raise
            line = None
            if error.line is not None and place in self.document.text_lines:
                line = self.document.text_lines[place] + error.line - 1
            elif error.line is not None:
                line = self.document.lines.get((*place, str(error.line - 1)))
            raise self.locate(InputError(error.message, line=line, key=".".join(place))) from None

    @contextmanager
    def _geometry(self) -> Iterator[GeometryText | None]:
        text = self.job.geometry or ""
        exists = "\n" not in text.strip() and isfile(self.folder / text.strip())
        if exists or (text and is_file_name(text) and not is_atom(text.strip())):
            path = self._file("geometry", text.strip())
            with reading(path):
                yield parse_geometry(read_text(path, MAX_TEXT_BYTES))
        else:
            with self._about("geometry"):
                yield parse_geometry(cleaned(text)) if text else None

    def _check_point(self) -> None:
        self.fcidump_path()
        self._dipole_paths()
        self.molecule()

    def _completed(self, points: list[LoadedJob]) -> LoadedJob:
        """With the keys that the geometry's lines give. Each point may have a file of its own."""
        job, doubts = self.job, dict[str, None]()
        for point in points if parameters_in(job.geometry or "") else points[:1]:
            with point._geometry() as geometry:
                if geometry:
                    job = completed(job, geometry)
                    refuse_isotopes(job, geometry)
                    refuse_rescaled_scans(geometry, point.parameters, job.units)
                    doubts |= dict.fromkeys(doubts_about(job, geometry))
        return replace(self, job=job, warnings=tuple(doubts))

    def _check_parameters_are_used(self) -> None:
        job = self.job
        with self._geometry() as geometry:
            used = geometry.parameters if geometry else set()
        for template in (job.fcidump, job.geometry, *(job.dipole_files or ())):
            used |= parameters_in(template or "")
        if not set(map(str.lower, used)) & set(map(str.lower, self.parameters)):
            name = next(iter(self.parameters))
            with self._about("scan"):
                raise InputError(
                    f"every point would be the same; use {name} in the geometry's coordinates, "
                    f"or {{{name}}} in the path of 'fcidump'."
                )

    def _checked(self) -> LoadedJob:
        """A scan with some bad points still runs, so these only earn a warning."""
        points = self.points
        jobs = [self.at(point) for point in points[:: len(points) // _POINTS_CHECKED + 1]]
        good, failures = [], []
        for job in jobs or [self]:
            try:
                job._check_point()
                good.append(job)
            except InputError as error:
                failures.append((job.parameters, error))
        if not good:
            raise failures[0][1]
        good[0].basis()
        if points:
            good[0]._check_parameters_are_used()
        warnings = tuple(
            f"The point {', '.join(f'{name} = {value:g}' for name, value in parameters.items())} "
            f"will fail: {error}"
            for parameters, error in failures
        )
        whole = self._completed(good)
        return replace(whole, warnings=whole.warnings + warnings)


def _located(error: InputError, path: Path | None, document: Document) -> InputError:
    if error.file is not None:
        return error
    line = error.line or (document.line_of(error.key) if error.key else None)
    return InputError(error.message, file=path, line=line, key=error.key)


def load_job(path: str | PathLike[str]) -> LoadedJob:
    path = Path(path)
    text = read_text(path, MAX_TEXT_BYTES)
    with reading(path):
        if text.lstrip().upper().startswith("&FCI"):
            raise InputError(f"is an FCIDUMP, not a job. Write a job with 'fcidump: {path.name}'.")
        document = parse_yaml(text)
        if not isinstance(document.content, dict):
            raise InputError(
                "is not a job, which has lines of 'key: value'. `bivarmrcc init` writes one.",
                line=document.text_lines.get(()),
            )
    try:
        job = validated(Job, document.content)
    except InputError as error:
        raise _located(error, path, document) from None
    return LoadedJob(
        job, text, path.stem, path.parent.absolute(), path, document=document
    )._checked()


def job_from_text(text: str, folder: Path, name: str) -> LoadedJob:
    """The job that a result file holds."""
    loaded = LoadedJob(validated(Job, parse_yaml(text).content), text, name, folder.absolute())
    for point in [*map(loaded.at, loaded.points[:_POINTS_CHECKED])] or [loaded]:
        with suppress(InputError):  # a point whose file is gone says so when it is asked for
            return loaded._completed([point])
    return loaded


def job_from_mapping(
    mapping: Mapping[str, Any], base_dir: str | PathLike[str] = ".", name: str = "job"
) -> LoadedJob:
    job = validated(Job, mapping)
    text = yaml.safe_dump(plain(mapping), sort_keys=False, default_flow_style=None)
    return LoadedJob(job, text, name, Path(base_dir).absolute())._checked()

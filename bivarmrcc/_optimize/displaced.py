"""The gradients at the displacements round one centre. Each has a checkpoint of its own."""

import hashlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter

import numpy as np

from .._errors import InputError
from .._model.arrays import Floats
from .._model.problem import Method
from .._model.request import OrbitalRequest
from .._model.structure import Displacement
from .._model.system import MolecularSystem, Molecule
from .._orbitals.subgroup import Descent
from .._output import hdf5
from .._output.files import remove_partial_files
from .._output.record import Record
from .._output.settings import surface_of
from .._output.structure import DISPLACEMENT_HEADER, displacement_line
from .._parts.sharing import parts_folder
from .._run.checkpoint import Checkpoint
from .._run.session import Session
from .._run.signals import Interrupted
from .harmonic import Motions
from .start import StartingGeometry
from .surface import Lost, quiet, request_of, solve_at, whole_method

# An error of the gradient, divided by the step, is that of the Hessian.
_RESIDUAL, _ENERGY = 1e-7, 1e-9
_SMALLEST_JUMP, _LARGEST_OFFSET = 2e-5, 1e-2  # hartree; a smooth surface misses by about 1e-7
_CROOKEDNESS = 0.02
_ROUGHNESS = 10  # of an energy from Cholesky vectors, in thresholds for each atom


def displaced_method(method: Method) -> Method:
    limits = method.convergence
    energy, residual = min(limits.energy, _ENERGY), min(limits.residual, _RESIDUAL)
    return replace(
        method.for_its_state_alone({"gradient"}),
        convergence=replace(limits, energy=energy, residual=residual),
    )


class Neighbourhood:
    """Of a `centre` that has its gradient. Without an `output` nothing is written."""

    def __init__(
        self, start: StartingGeometry, centre: Record, session: Session, output: Path | None
    ) -> None:
        assert centre.orbitals and centre.solution and centre.solution.gradient is not None
        self._start, self._centre, self._session = start, centre, session
        self._orbitals, self._energy = centre.orbitals, centre.solution.energy
        self._is_fci = start.loaded.job.method == "fci"
        self.gradient = centre.solution.gradient
        self._folder = parts_folder(output) if output else None
        coordinates = (
            centre.optimization.geometry if centre.optimization else start.molecule.coordinates
        )
        self.motions = Motions(Molecule(start.molecule.symbols, coordinates), start.group)

    def displacements(self, known: Sequence[Displacement] = ()) -> list[Displacement]:
        """All of them, with the results that are `known` or in their files."""
        model = self._orbitals.recipe + repr(surface_of(self._centre))
        digest = hashlib.sha256(self._orbitals.coefficients.tobytes() + model.encode())
        finished, found = {each.name: each for each in known if each.gradient is not None}, []
        for number, (irrep, shift) in enumerate(self.motions.shifts(), start=1):
            blank = Displacement(f"shift-{number}-{digest.hexdigest()[:12]}", irrep, shift)
            record = None if blank.name in finished else self._read(blank, light=True)
            found.append(self._with(blank, record) if record else finished.get(blank.name, blank))
        return found

    def computed(self, displacements: list[Displacement], own: Sequence[int]) -> list[Displacement]:
        """With the results of those numbered in `own`, as far as signals allow."""
        log, displacements = self._session.log, list(displacements)
        log.line(DISPLACEMENT_HEADER)
        for number in own:
            each, seconds = displacements[number], None
            if each.gradient is None:
                began = perf_counter()
                try:
                    each = self._with(each, self._solved(each))
                except Interrupted:
                    break
                displacements[number], seconds = each, perf_counter() - began
            place = f"{number + 1} of {len(displacements)}"
            log.line(displacement_line(place, each, self._orbitals, self._energy, seconds))
        return displacements

    def tidy(self) -> None:
        """Once the results are in the main file."""
        if self._folder is not None:
            with suppress(OSError):
                for path in self._folder.glob("shift-*.h5"):
                    path.unlink()
                self._folder.rmdir()

    def _file(self, displacement: Displacement) -> Path | None:
        return self._folder / f"{displacement.name}.h5" if self._folder else None

    def _read(self, displacement: Displacement, *, light: bool) -> Record | None:
        path = self._file(displacement)
        record = hdf5.read(path, light=light) if path and path.exists() else None
        return record if isinstance(record, Record) else None

    def _with(self, displacement: Displacement, record: Record) -> Displacement:
        solution = record.solution
        if not (solution and record.converged):
            return replace(displacement, error=record.error)
        found = replace(displacement, energy=solution.energy, gradient=solution.gradient)
        return replace(found, error=None, warnings=tuple(record.warnings))

    @cached_property
    def _descent(self) -> Descent:
        loaded = self._start.job_at(self.motions.molecule.coordinates)
        system = loaded.system()
        assert isinstance(system, MolecularSystem)
        return Descent(system, request_of(loaded), self._orbitals)

    def _lowered(self, irrep: int) -> tuple[StartingGeometry, OrbitalRequest | None, Record]:
        """The group that a shift of this irrep leaves, and the request and the centre in it."""
        if irrep == 0:
            return self._start, None, self._centre
        subgroup = self._start.group.kept_by(irrep)
        try:
            with self._session.stop.at_once():
                request, orbitals = self._descent.to(self._start.group, subgroup)
        except InputError as error:
            raise Lost(error.message) from None
        request = replace(request, stays_on_branch=True)
        centre = replace(self._centre, orbitals=orbitals)
        return replace(self._start, group=subgroup), request, centre

    def _solved(self, displacement: Displacement) -> Record:
        session, path, centre = self._session, self._file(displacement), self._centre
        blank = Record(centre.title, centre.job, centre.job_folder, point=displacement.name)
        if path:
            remove_partial_files(path)
        earlier = None if self._is_fci else self._read(displacement, light=False)
        checkpoint = Checkpoint(session, path, earlier, self._make_room)
        try:
            record = self._on_the_surface(displacement, blank, checkpoint)
            if record.solved:
                record = record.light()
            elif not session.stop.requested:
                advice = "the calculation did not converge; see 'convergence'."
                record = replace(record, error=" ".join([advice, *record.warnings[-1:]]))
        except Lost as loss:
            record = replace(blank, error=str(loss))
        checkpoint.save(record, final=True)
        return record

    def _on_the_surface(self, each: Displacement, blank: Record, checkpoint: Checkpoint) -> Record:
        start, request, previous = self._lowered(each.irrep)

        def solve(shift: Floats, checkpoint: Checkpoint, previous: Record) -> Record:
            loaded = start.job_at(self.motions.molecule.coordinates + shift)
            method, session = displaced_method(whole_method(loaded)), quiet(self._session)
            sources = {"earlier": checkpoint.earlier, "previous": previous}
            return solve_at(loaded, method, session, blank, checkpoint, request, **sources)

        record = solve(each.shift, checkpoint, previous)
        # Without a model space, only the energy shows the roots that the merged irreps put below.
        while request and not request.cas and record.solved:
            if (self.jump(self._with(each, record)) or 0) >= 0:
                break
            request = replace(request, state=replace(request.state, root=request.state.root + 1))
            record = solve(each.shift, checkpoint, previous)
        if record.solved:
            self._require_same_basis(each, record)
            further = partial(solve, 2 * each.shift, Checkpoint(self._session, None), record)
            self._require_smooth(self._with(each, record), further)
        return record

    def _make_room(self) -> None:
        assert self._folder is not None
        self._folder.mkdir(exist_ok=True)

    def jump(self, each: Displacement) -> float | None:
        """On one smooth surface E(s) − E(0) = ½ [g(0) + g(s)]·s, to third order in the shift s.

        None if that holds.
        """
        assert each.energy is not None and each.gradient is not None
        misfit = (
            each.energy - self._energy - 0.5 * np.vdot(self.gradient + each.gradient, each.shift)
        )
        roughness = _ROUGHNESS * len(each.shift) * (self._orbitals.cholesky_threshold or 0.0)
        return float(misfit) if abs(misfit) > max(_SMALLEST_JUMP, roughness) else None

    def _require_same_basis(self, each: Displacement, record: Record) -> None:
        assert record.orbitals is not None
        before, after = len(self._orbitals.irreps), len(record.orbitals.irreps)
        if before != after and (jump := self.jump(self._with(each, record))):
            raise Lost(
                f"the energy jumps by {1000 * jump:.3f} mEh, as near linear dependence changes the "
                f"number of orbitals from {before} to {after}. Use a less diffuse basis."
            )

    def _require_smooth(self, each: Displacement, twice_as_far: Callable[[], Record]) -> None:
        """Less symmetry can turn degenerate active orbitals, and so offset the energy a little.

        That does no harm if the new surface is a parabola too, with g(2s) = 2 g(s) in the irrep
        of s. A solution that breaks the symmetry on its own has a cusp instead.
        """
        if (jump := self.jump(each)) is None:
            return
        if each.irrep and abs(jump) < _LARGEST_OFFSET and not self._is_fci:
            further = self._with(each, twice_as_far()).gradient
            if further is None and self._session.stop.requested:
                raise Interrupted
            if further is not None:
                near, far = self.motions.group.projected(
                    np.array([each.gradient, further]), each.irrep
                )
                if np.linalg.norm(far - 2 * near) < _CROOKEDNESS * np.linalg.norm(far):
                    return
        raise Lost(
            f"the energy jumps by {1000 * jump:.3f} mEh from the centre's surface, so the "
            "orbitals, the state or the formal reference have changed. Try a larger active "
            "space, an average in orbitals.states, or 'blend_references: true'."
        )

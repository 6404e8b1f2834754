"""An optimisation's steps, each carried on from the one before and saved as it ends.

A restart tells geomeTRIC the finished steps again, which gives it back its Hessian and its trust
radius without any calculation.
"""

from dataclasses import replace
from time import perf_counter

import numpy as np

from .._model.arrays import Floats
from .._model.structure import Optimization, PathStep
from .._output.curve import reference_label
from .._output.record import Record
from .._output.structure import STEP_HEADER, step_line
from .._run.checkpoint import Checkpoint
from .._run.session import Session
from .displaced import Neighbourhood
from .proposer import GeometryProposer
from .saddle import climbing_hessian
from .start import StartingGeometry
from .surface import Lost, gradient_noise, quiet, solve_at, step_method


class Search:
    """`record` is at all times as far as the work has got, and is what a restart begins with."""

    def __init__(
        self, start: StartingGeometry, session: Session, record: Record, checkpoint: Checkpoint
    ) -> None:
        assert start.loaded.job.optimize is not None
        self._start, self._options = start, start.loaded.job.optimize
        self._session, self._checkpoint, self.record = session, checkpoint, record
        self._began = perf_counter()

    @property
    def _path(self) -> Optimization:
        assert self.record.optimization is not None
        return self.record.optimization

    @property
    def _noise(self) -> float:
        assert self.record.orbitals is not None
        return gradient_noise(self._start.loaded, self.record.orbitals)

    def _note(self, **changes: object) -> None:
        path = replace(self._path, **changes)  # type: ignore[arg-type]
        self.record = replace(self.record, optimization=path)

    def run(self, previous: Record | None) -> None:
        """`previous` is the point before, in a scan. A signal may raise Interrupted."""
        self._note(converged=False)
        try:
            if not self._path.steps:
                self._solve(self._path.geometry, previous)
            if self._path.steps or self.record.solved:
                hessian = self._first_hessian()
                self._walk(GeometryProposer(self._start, self._options.thresholds, hessian))
        except Lost as loss:
            place = f"step {len(self._path.steps) + 1}"
            self.record = replace(self.record, error=f"The optimisation stops at {place}: {loss}")

    def _solve(self, coordinates: Floats, previous: Record | None) -> None:
        """Only the first geometry has its whole log."""
        is_first = not self._path.steps
        begun = coordinates is self._path.geometry
        self.record = solve_at(
            self._start.job_at(coordinates),
            step_method(self._start.loaded),
            self._session if is_first else quiet(self._session),
            replace(self.record, optimization=replace(self._path, geometry=coordinates)),
            self._checkpoint,
            earlier=self.record if begun else None,
            previous=previous,
        )

    def _first_hessian(self) -> Floats | None:
        if self._options.transition_state and self._path.climbs is None:
            self._checkpoint.save(self.record)
            around = Neighbourhood(self._start, self.record, self._session, self._checkpoint.path)
            hessian, doubts = climbing_hessian(around, self._session)
            self._note(climbs=hessian is not None, hessian=hessian, warnings=doubts)
            self._checkpoint.save(self.record)
            around.tidy()
        return self._path.hessian

    def _walk(self, proposer: GeometryProposer) -> None:
        log, finished = self._session.log, self._path.steps
        log.heading("Optimisation")
        log.line(STEP_HEADER)
        under_way = not finished or not np.array_equal(
            self._path.geometry, finished[-1].coordinates
        )
        for number, step in enumerate(finished, start=1):
            if number > 1:
                proposer.propose(step.coordinates)
            may_end = number == len(finished) and not under_way
            proposer.tell(step.energy, step.gradient, self._noise, may_end=may_end)
            log.line(step_line(finished[:number]))
        for _ in range(self._options.max_steps):
            if proposer.converged:
                break
            if self._path.steps:
                dictated = self._path.geometry if under_way else None
                proposed = proposer.propose(dictated)
                self._solve(proposed if dictated is None else dictated, self.record)
            if not self.record.solved:
                log.line(f"  {len(self._path.steps) + 1:>4}  NOT CONVERGED")
                return
            self._add_step(proposer)
            under_way = False
            self._checkpoint.save(self.record)
            log.line(step_line(self._path.steps))
        if proposer.converged and self._path.climbs and not proposer.curves_down:
            raise Lost(
                "the gradient vanishes, but no motion leads downhill: this is a minimum, and no "
                "transition state. Start nearer the barrier."
            )
        self._note(converged=proposer.converged)

    def _add_step(self, proposer: GeometryProposer) -> None:
        solution, orbitals, path = self.record.solution, self.record.orbitals, self._path
        assert solution and orbitals and solution.gradient is not None
        moves = [path.geometry - step.coordinates for step in path.steps[-1:]]
        is_blend = step_method(self._start.loaded).blend_references
        step = PathStep(
            coordinates=path.geometry,
            energy=solution.energy,
            gradient=solution.gradient,
            largest_gradient=proposer.tell(solution.energy, solution.gradient, self._noise),
            largest_move=float(np.linalg.norm(moves[0], axis=1).max()) if moves else None,
            iterations=solution.iterations,
            seconds=perf_counter() - self._began,
            reference=None
            if is_blend or orbitals.reference is None
            else reference_label(self.record),
            active_overlap=orbitals.active_overlap,
            state_overlap=orbitals.state_overlap,
            warnings=(*orbitals.warnings, *solution.warnings),
        )
        self._began = perf_counter()
        self._note(steps=[*path.steps, step], bonds=proposer.bonds(path.geometry))

"""One point of a job whose atoms move: the optimisation, its last structure, the vibrations."""

from dataclasses import replace

import numpy as np

from .._errors import ForeignCheckpoint
from .._model.structure import Optimization, Vibrations
from .._output.record import Record
from .._output.report import report_orbitals, report_plan, report_result
from .._output.settings import encoded, surface_of
from .._run.checkpoint import Checkpoint
from .._run.memory import memory_limit
from .._run.point import check_same_model, plan_point, planned
from .._run.session import Session
from .._run.signals import Interrupted
from .displaced import Neighbourhood
from .path import Search
from .resources import displaced_estimates
from .start import StartingGeometry
from .surface import quiet, solve_at, step_method, whole_method
from .vibrations import with_vibrations


def run_structure(
    start: StartingGeometry,
    session: Session,
    blank: Record,
    checkpoint: Checkpoint,
    *,
    previous: Record | None = None,
    orbitals_only: bool = False,
    centre_only: bool = False,
) -> Record:
    """As `run_point`. With `centre_only` it ends before the displacements of the vibrations."""
    earlier, job = checkpoint.earlier, start.loaded.job
    try:
        record = resumed(start, session, blank, earlier, previous)
    except Interrupted:
        return blank
    if not earlier and (orbitals_only or checkpoint.is_due(0)):
        checkpoint.save(record, final=orbitals_only)
    if orbitals_only:
        return record
    around = None
    try:
        if job.optimize:
            search = Search(start, session, record, checkpoint)
            try:
                search.run(previous)
            finally:
                record = search.record
        if not record.optimization or record.optimization.converged:
            record = _centre(start, session, record, checkpoint)
        if record.vibrations and record.settled:
            around = Neighbourhood(start, record, session, checkpoint.path)
            displacements = around.displacements(record.vibrations.displacements)
            record = with_vibrations(start, record, around, displacements)
            if not record.converged and not centre_only:
                checkpoint.save(replace(record, error=None))
                session.log.heading("Displacements")
                displacements = around.computed(displacements, range(len(displacements)))
                record = with_vibrations(start, record, around, displacements)
            elif centre_only:  # the parts will try again what has failed
                record = replace(record, error=None)
    except Interrupted:  # the checkpoint may be further on than the record
        report_result(session.log, record)
        return record
    report_result(session.log, record)
    if not _holds_already(earlier, record):
        checkpoint.save(record, final=True)
    if around and record.converged and not session.unsaved:
        around.tidy()
    return record


def _holds_already(earlier: Record | None, record: Record) -> bool:
    return bool(
        earlier
        and earlier.converged
        and record.converged
        and record.solution is earlier.solution
        and (earlier.vibrations or not record.vibrations)
    )


def _centre(
    start: StartingGeometry, session: Session, record: Record, checkpoint: Checkpoint
) -> Record:
    """The last structure, with everything that the job asks for."""
    method, path = whole_method(start.loaded), record.optimization
    if record.solved and record.settings == encoded(method):
        return record
    if path and method == step_method(start.loaded):
        session = quiet(session)
    loaded = start.job_at(path.geometry if path else None)
    return solve_at(loaded, method, session, record, checkpoint, earlier=record)


def check_same_start(start: StartingGeometry, earlier: Record) -> None:
    """Refuses the checkpoint of another job, as far as that needs no integrals."""
    path, coordinates, molecule = earlier.optimization, start.molecule.coordinates, earlier.molecule
    if path and (not start.loaded.job.optimize or path.goal != start.goal):
        raise ForeignCheckpoint("an optimisation with another goal", key="optimize")
    if molecule is None or molecule.symbols != start.molecule.symbols:
        raise ForeignCheckpoint("another molecule", key="geometry")
    first = path.steps[0].coordinates if path and path.steps else molecule.coordinates
    if np.abs(coordinates - first).max() > 1e-9:
        raise ForeignCheckpoint("another starting geometry", key="geometry")
    if path and path.steps:
        check_same_surface(start, earlier)


def check_same_surface(start: StartingGeometry, earlier: Record) -> None:
    ours = surface_of(replace(earlier, settings=encoded(whole_method(start.loaded))))
    for key, value in surface_of(earlier).items():
        if ours[key] != value:
            raise ForeignCheckpoint("another model, made with another value of this key", key=key)


def resumed(
    start: StartingGeometry,
    session: Session,
    blank: Record,
    earlier: Record | None,
    previous: Record | None,
) -> Record:
    """The record to go on from, with the orbitals of its geometry."""
    job, limit = start.loaded.job, memory_limit(start.loaded.job.memory).bytes
    path = Optimization(start.goal, start.molecule.coordinates) if job.optimize else None
    if earlier:
        check_same_start(start, earlier)
        path = earlier.optimization or path
    with session.stop.at_once():
        plan = plan_point(
            start.job_at(path.geometry if path else None),
            limit,
            previous=previous.orbitals if previous else None,
            fixed=earlier.orbitals if earlier else None,
        )
        displaced_estimates(start, plan, limit)  # to refuse now, and not after the optimisation
    record = replace(planned(blank, plan), optimization=path)
    check_same_model(earlier, record)
    report_orbitals(session.log, plan.orbitals)
    report_plan(session.log, record, plan.estimate)
    if earlier and earlier.solution:
        record = replace(record, settings=earlier.settings, solution=earlier.solution)
    if job.vibrations:
        known = earlier.vibrations.displacements if earlier and earlier.vibrations else []
        record = replace(record, vibrations=Vibrations(known))
    return record

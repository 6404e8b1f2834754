"""One geometry, from the job to its saved record."""

import os
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np

from .._cc.model_space import reference_bits
from .._driver.plan import Plan
from .._driver.planning import plan_calculation
from .._errors import ForeignCheckpoint
from .._input.load import LoadedJob
from .._model.orbitals import Orbitals
from .._model.solution import Observer, Solution
from .._orbitals.prepare import Selection, select_orbitals
from .._output.record import Record
from .._output.report import report_orbitals, report_plan, report_result
from .._output.second_order import report_second_order
from .._output.settings import encoded, model_difference, same_request, settings_of
from .checkpoint import Checkpoint
from .memory import memory_limit
from .preparation import Preparation
from .progress import Progress
from .session import Session
from .signals import Interrupted


def blank_record(loaded: LoadedJob, output: Path | None, point: str | None = None) -> Record:
    folder = os.path.relpath(loaded.folder, output.parent) if output else str(loaded.folder)
    return Record(loaded.job.title or loaded.name, loaded.text, folder, loaded.parameters, point)


def job_orbitals(
    loaded: LoadedJob,
    memory_limit: int | None = None,
    *,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
) -> Selection:
    """The orbitals alone, whether or not the calculation would fit."""
    request = loaded.job.to_request(memory_limit)
    return select_orbitals(loaded.system(memory_limit), request, previous=previous, fixed=fixed)


def plan_point(
    loaded: LoadedJob,
    memory_limit: int | None,
    *,
    previous: Orbitals | None = None,
    fixed: Orbitals | None = None,
    observer: Observer | None = None,
    is_rehearsal: bool = False,
) -> Plan:
    """A plan that `is_rehearsal` only shows the sizes, and is not to be solved."""
    job, request = loaded.job, loaded.job.to_request(memory_limit)
    return plan_calculation(
        loaded.system(memory_limit),
        replace(request, observer=observer or Observer(), is_rehearsal=is_rehearsal),
        job.to_method(has_dipole=job.has_dipole),
        excited_irrep=job.excited_states.irrep,
        previous=previous,
        fixed=fixed,
    )


def planned(record: Record, plan: Plan) -> Record:
    return replace(record, settings=encoded(plan.method), orbitals=plan.orbitals)


def check_same_model(earlier: Record | None, record: Record) -> None:
    if earlier and earlier.solution and (key := model_difference(earlier, record)):
        raise ForeignCheckpoint("another model, made with another value of this key", key=key)


def check_same_kept_space(earlier: Record | None, loaded: LoadedJob) -> None:
    """Before another is chosen. Orbitals without amplitudes serve any thresholds."""
    method = loaded.job.to_method(has_dipole=loaded.job.has_dipole)
    if earlier and earlier.orbitals and (method.has_second_order or earlier.orbitals.second_order):
        check_same_model(earlier, replace(earlier, settings=encoded(method)))


def _carried(previous: Record | None, record: Record) -> Solution | None:
    """The solution of the point before, with only amplitudes that this point can start from.

    Those are around the reference that it would choose anyway, or belong to a blend.
    """
    orbitals, solution = record.orbitals, previous and previous.solved and previous.solution
    if not (solution and orbitals and orbitals.aligned):
        return None

    def unrotated(part: Solution) -> Solution:
        assert part.amplitudes is not None
        kappa = np.zeros_like(part.amplitudes.kappa)
        return replace(part, amplitudes=replace(part.amplitudes, kappa=kappa), blend=None)

    parts = [unrotated(part) for part in solution.blend or [solution] if part.amplitudes]
    if settings_of(record)["blend_references"] and parts:
        return replace(parts[0], blend=parts)
    for part in parts:
        if (
            part.amplitudes
            and reference_bits(orbitals.partition, part.amplitudes.reference) == orbitals.reference
        ):
            return part
    return None


def run_point(
    loaded: LoadedJob,
    session: Session,
    record: Record,
    checkpoint: Checkpoint,
    *,
    previous: Record | None = None,
    orbitals_only: bool = False,
) -> Record:
    """Fills in the blank `record`. After a signal it is as far as the work got."""
    earlier, start_time = checkpoint.earlier, perf_counter()
    check_same_kept_space(earlier, loaded)

    def save(orbitals: Orbitals) -> None:
        if earlier or checkpoint.is_due(0):
            checkpoint.save(replace(earlier or record, orbitals=orbitals))

    try:
        with session.stop.at_once():
            plan = plan_point(
                loaded,
                memory_limit(loaded.job.memory).bytes,
                previous=previous.orbitals if previous else None,
                fixed=earlier.orbitals if earlier else None,
                observer=Preparation(session.log, save),
            )
    except Interrupted:
        return record
    return run_plan(
        plan,
        session,
        record,
        checkpoint,
        start_time=start_time,
        previous=previous,
        orbitals_only=orbitals_only,
    )


def run_plan(
    plan: Plan,
    session: Session,
    record: Record,
    checkpoint: Checkpoint,
    *,
    start_time: float,
    previous: Record | None = None,
    orbitals_only: bool = False,
    shows_orbitals: bool = True,
) -> Record:
    """Reports the plan, solves it and saves the result. The planning began at `start_time`."""
    log, earlier, record = session.log, checkpoint.earlier, planned(record, plan)
    check_same_model(earlier, record)
    if shows_orbitals:
        report_orbitals(log, plan.orbitals)
    report_second_order(log, plan.orbitals)
    report_plan(log, record, plan.estimate)
    if earlier and (orbitals_only or (earlier.converged and same_request(earlier, record))):
        log.line("  The checkpoint holds this already.")
        if not orbitals_only:
            report_result(log, earlier)
        return earlier
    if not earlier and (orbitals_only or checkpoint.is_due(0)):
        checkpoint.save(record, final=orbitals_only)
    if orbitals_only:
        return record
    try:
        record = solve_plan(plan, session, record, checkpoint, start_time, earlier, previous)
    except Interrupted:
        return record
    report_result(log, record)
    checkpoint.save(record, final=True)
    return record


def solve_plan(
    plan: Plan,
    session: Session,
    record: Record,
    checkpoint: Checkpoint,
    start_time: float,
    earlier: Record | None,
    previous: Record | None,
) -> Record:
    """The planned `record` with its solution, which is not yet saved. May raise Interrupted."""
    log = session.log
    with session.stop.at_once():
        _ = plan.problem  # a signal need not wait for the transformation
    timings = {"orbitals and integrals": perf_counter() - start_time}
    start, answers = earlier.solution if earlier else None, False
    if earlier and start and start.amplitudes:
        answers = same_request(earlier, record, "triples", "blend_references", "basis_limit")
        log.line("  Restarting from the checkpoint's amplitudes.")
    elif start := _carried(previous, record):
        log.line("  Starting from the amplitudes of the point before.")
    progress = Progress(session, checkpoint, record, plan.estimate.engine)
    with session.stop.when_insisted():
        solution = plan.solve(start, progress, answers=answers)
    solution.timings = timings | solution.timings
    return replace(record, solution=solution)

"""One geometry, from the job to its saved record."""

import os
from dataclasses import replace
from pathlib import Path
from time import perf_counter

import numpy as np

from .._cc.calculation import calculate
from .._cc.model_space import reference_bits
from .._errors import ForeignCheckpoint
from .._input.load import LoadedJob
from .._model.solution import Amplitudes
from .._output.record import Record
from .._output.report import report_orbitals, report_plan, report_result
from .._output.settings import encoded, model_difference, same_request
from .checkpoint import Checkpoint
from .memory import memory_limit
from .plan import Plan, plan_point
from .progress import Progress
from .session import Session
from .signals import Interrupted


def blank_record(loaded: LoadedJob, output: Path | None, point: str | None = None) -> Record:
    folder = os.path.relpath(loaded.folder, output.parent) if output else str(loaded.folder)
    return Record(loaded.job.title or loaded.name, loaded.text, folder, loaded.parameters, point)


def planned(record: Record, plan: Plan) -> Record:
    return replace(record, settings=encoded(plan.method), orbitals=plan.selection.orbitals)


def _carried_amplitudes(previous: Record | None, record: Record) -> Amplitudes | None:
    """Only those around the reference that this point would start from anyway."""
    orbitals = record.orbitals
    if not (
        previous and previous.solution and previous.converged and orbitals and orbitals.aligned
    ):
        return None
    amplitudes = previous.solution.amplitudes
    if (
        amplitudes
        and reference_bits(orbitals.partition, amplitudes.reference) == orbitals.reference
    ):
        return replace(amplitudes, kappa=np.zeros_like(amplitudes.kappa))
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
    log, earlier, start_time = session.log, checkpoint.earlier, perf_counter()
    try:
        with session.stop.at_once():
            plan = plan_point(
                loaded,
                memory_limit(loaded.job.memory).bytes,
                previous=previous.orbitals if previous else None,
                fixed=earlier.orbitals if earlier else None,
            )
            record = planned(record, plan)
            if earlier and earlier.solution and (key := model_difference(earlier, record)):
                raise ForeignCheckpoint(
                    "another model, made with another value of this key", key=key
                )
            report_orbitals(log, plan.selection.orbitals)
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
            problem = plan.selection.problem()
        timings = {"orbitals and integrals": perf_counter() - start_time}
        start = earlier.solution.amplitudes if earlier and earlier.solution else None
        if start:
            log.line("  Restarting from the checkpoint's amplitudes.")
        elif start := _carried_amplitudes(previous, record):
            log.line("  Starting from the amplitudes of the point before.")
        with session.stop.when_insisted():
            solution = calculate(
                problem,
                plan.method,
                start=start,
                observer=Progress(session, checkpoint, record, plan.estimate.engine),
                memory_limit=plan.memory_limit,
            )
    except Interrupted:
        return record
    solution.timings = timings | solution.timings
    record = replace(record, solution=solution)
    report_result(log, record)
    checkpoint.save(record, final=True)
    return record

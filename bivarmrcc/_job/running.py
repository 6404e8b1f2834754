"""A whole job, one point or a scan: running it, and checking it."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from time import perf_counter

from .._driver.plan import Plan
from .._errors import InputError
from .._input.load import LoadedJob
from .._model.request import CasChoice, StateChoice
from .._native.threads import has_openmp
from .._orbitals.prepare import select_orbitals
from .._output.record import Record, ScanRecord
from .._output.report import report_orbitals, report_plan, size_text
from .._run.checkpoint import Checkpoint, check_output
from .._run.claim import claimed
from .._run.memory import memory_limit, peak_bytes
from .._run.point import blank_record, plan_point, planned, run_point
from .._run.session import Session
from .._scan.points import point_jobs
from .._scan.walk import run_scan
from .._version import __version__

_KEYS_OF_SIZE = ("memory", "cas", "method", "compare_fci")
_LARGEST_CAS_SHOWN = 10  # orbitals, beyond which CASSCF itself is a long job


@contextmanager
def located(loaded: LoadedJob) -> Iterator[None]:
    """Gives errors the job's file and line."""
    try:
        yield
    except InputError as error:
        raise loaded.locate(error) from None
    except MemoryError:
        advice = "the memory ran out. Allow more, or use a smaller basis or active space."
        raise loaded.locate(InputError(advice, key="memory")) from None


def report_start(loaded: LoadedJob, session: Session) -> None:
    threads, limit = session.threads, memory_limit(loaded.job.memory)
    serial = "" if has_openmp() else "; built without OpenMP, so the kernels use one"
    session.log.line(f"bivarmrcc {__version__}: {loaded.job.title or loaded.name}")
    session.log.facts(
        [
            ("Job", str(loaded.path) if loaded.path else None),
            ("Threads", f"{threads.count}, from {threads.source}{serial}"),
            ("Memory allowed", f"{size_text(limit.bytes)}, from {limit.source}"),
            ("Scan", f"{len(loaded.points)} points" if loaded.points else None),
        ]
    )
    for warning in loaded.warnings:
        session.log.warning(warning)


def run_job(
    loaded: LoadedJob,
    session: Session,
    output: Path | None,
    *,
    restart: bool = False,
    part: tuple[int, int] | None = None,
    orbitals_only: bool = False,
) -> Record | ScanRecord:
    """A scan needs an `output`. `part` is (k, n): the k-th of n stretches of its points."""
    start = perf_counter()
    if output is not None:
        check_output(output)
    report_start(loaded, session)
    with located(loaded):
        if loaded.points:
            assert output is not None
            result: Record | ScanRecord = run_scan(
                loaded, session, output, restart=restart, part=part, orbitals_only=orbitals_only
            )
        elif part is not None:
            raise InputError("is missing, and --part divides a scan. Leave out --part.", key="scan")
        else:
            with claimed(output) if output else nullcontext():
                checkpoint = (
                    Checkpoint.of_job(session, output, restart=restart)
                    if output
                    else Checkpoint(session, None)
                )
                record = blank_record(loaded, output)
                result = run_point(loaded, session, record, checkpoint, orbitals_only=orbitals_only)
    session.log.line()
    if session.stop.signal is not None and not result.converged:
        session.log.line(f"Stopped by {session.stop.signal.name}. --restart goes on from here.")
    elif not result.converged and not orbitals_only and not part:
        session.log.line("NOT CONVERGED. --restart goes on from here; see also `convergence`.")
    saved = f" Results: {output}" if output and output.exists() and not session.unsaved else ""
    session.log.line(f"Took {perf_counter() - start:.1f} s and {size_text(peak_bytes())}.{saved}")
    return result


def check_job(loaded: LoadedJob, session: Session) -> Plan:
    """Of a scan, the first point stands for all."""
    report_start(loaded, session)
    with located(loaded), session.stop.at_once():
        first = point_jobs(loaded)[0].job if loaded.points else loaded
        try:
            plan = plan_point(first, memory_limit(loaded.job.memory).bytes)
        except InputError as error:
            if error.key in _KEYS_OF_SIZE:
                _show_orbitals_anyway(first, session)
            raise
    report_orbitals(session.log, plan.orbitals, everything=True)
    report_plan(session.log, planned(blank_record(first, None), plan), plan.estimate)
    return plan


def _show_orbitals_anyway(loaded: LoadedJob, session: Session) -> None:
    """They are what the user needs to make the job smaller. Only this machine limits them."""
    limit = memory_limit(None).bytes
    own = loaded.job.to_request(limit)
    state = StateChoice(own.state.multiplicity)
    plain = replace(own, cas=CasChoice(0, 0), state=state, states=())
    if own.method == "casscf":
        plain = replace(plain, method="scf")
    small = own.cas is None or 0 < (own.cas.orbitals or 0) <= _LARGEST_CAS_SHOWN
    for request in (own, plain) if small else (plain,):
        with suppress(InputError):
            orbitals = select_orbitals(loaded.system(limit), request).orbitals
            report_orbitals(session.log, orbitals, everything=True)
            return

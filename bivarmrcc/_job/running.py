"""A whole job, one point or a scan: running it, and checking it."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from os.path import isfile
from pathlib import Path
from time import perf_counter

from .._driver.plan import Plan
from .._errors import InputError
from .._input.load import LoadedJob
from .._model.request import CasChoice, StateChoice
from .._native.threads import has_openmp
from .._orbitals.prepare import select_orbitals
from .._output.coordinates import companions
from .._output.record import Record, ScanRecord
from .._output.report import report_orbitals, report_plan, size_text
from .._run.checkpoint import Checkpoint, check_output
from .._run.claim import claimed
from .._run.memory import memory_limit, peak_bytes
from .._run.point import blank_record, plan_point, planned, run_point
from .._run.session import Session
from .._scan.points import first_job
from .._scan.walk import collect, run_scan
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
    centre_only: bool = False,
) -> Record | ScanRecord:
    """`part` is (k, n): the k-th of n stretches of a scan's points, or of the displacements.

    A scan and a part need an `output`.
    """
    start = perf_counter()
    if output is not None:
        check_files(loaded, output)
    report_start(loaded, session)
    with located(loaded):
        if centre_only and not loaded.job.vibrations:
            raise InputError("is missing, so leave out --centre-only.", key="vibrations")
        if loaded.points:
            assert output is not None
            result: Record | ScanRecord = run_scan(
                loaded, session, output, restart=restart, part=part, orbitals_only=orbitals_only
            )
        elif part is not None:
            if not loaded.job.vibrations:
                raise InputError(
                    "is missing, and --part divides a scan or vibrations. Leave out --part.",
                    key="scan",
                )
            if centre_only or orbitals_only:
                raise InputError("--part comes after the centre; give it without the other flag.")
            from .structures import run_part

            assert output is not None
            result = run_part(loaded, session, output, part)
        elif loaded.job.moves_atoms:
            from .structures import run_whole

            stops = {"orbitals_only": orbitals_only, "centre_only": centre_only}
            result = run_whole(loaded, session, output, restart=restart, **stops)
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
    elif (isinstance(result, Record) and result.error) or not (
        orbitals_only or part or is_finished(result, centre_only=centre_only)
    ):
        session.log.line(_advice(result))
    saved = f" Results: {output}" if output and output.exists() and not session.unsaved else ""
    session.log.line(f"Took {perf_counter() - start:.1f} s and {size_text(peak_bytes())}.{saved}")
    return result


def _advice(result: Record | ScanRecord) -> str:
    """A restart helps what ran out of steps or iterations. What failed would fail again."""
    points = [result] if isinstance(result, Record) else result.points
    unfinished = [each for each in points if not (each.converged or each.error)]
    if not unfinished:
        return "NOT CONVERGED: see the message above."
    keys = {
        "optimize.max_steps" if p.solved and not p.settled else "convergence" for p in unfinished
    }
    where = "with the points that have not failed" if any(p.error for p in points) else "from here"
    return f"NOT CONVERGED. --restart goes on {where}; see also `{'` and `'.join(sorted(keys))}`."


def is_finished(
    result: Record | ScanRecord, *, is_part: bool = False, centre_only: bool = False
) -> bool:
    """Whether a run has done its share."""
    if isinstance(result, Record) and result.vibrations and is_part:
        return all(each.gradient is not None for each in result.vibrations.displacements)
    return result.settled if isinstance(result, Record) and centre_only else result.converged


def check_files(loaded: LoadedJob, output: Path) -> None:
    """Refuses an output that would take the place of an input."""
    check_output(output)
    if loaded.job.moves_atoms and "\n" not in (name := (loaded.job.geometry or "").strip()):
        for path in companions(output):
            if (
                isfile(loaded.folder / name)
                and path.exists()
                and path.samefile(loaded.folder / name)
            ):
                raise loaded.locate(
                    InputError(
                        f"names {path}, which this run would replace. Copy it to another name, "
                        "or choose another --output.",
                        key="geometry",
                    )
                )


def collect_job(loaded: LoadedJob, session: Session, output: Path) -> Record | ScanRecord:
    with located(loaded):
        if loaded.points:
            return collect(loaded, session, output)
        if not loaded.job.vibrations:
            raise InputError(f"is missing, so there is nothing to merge: see {output}.", key="scan")
        from .structures import collect_displacements

        return collect_displacements(loaded, session, output)


def check_job(loaded: LoadedJob, session: Session) -> Plan:
    """Of a scan, the first point stands for all."""
    report_start(loaded, session)
    with located(loaded), session.stop.at_once():
        first, limit = first_job(loaded), memory_limit(loaded.job.memory).bytes
        try:
            plan = plan_point(first, limit)
        except InputError as error:
            if error.key in _KEYS_OF_SIZE:
                _show_orbitals_anyway(first, session)
            raise
    report_orbitals(session.log, plan.orbitals, everything=True)
    report_plan(session.log, planned(blank_record(first, None), plan), plan.estimate)
    if loaded.job.moves_atoms:
        from .structures import report_ahead

        with located(loaded):
            report_ahead(first, session, plan, limit)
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

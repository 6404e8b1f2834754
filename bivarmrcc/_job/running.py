"""A job of any kind: running it, merging its parts, and checking it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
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
from .._output.record import JobRecord, Record
from .._output.report import report_orbitals, report_plan, size_text
from .._output.second_order import report_second_order
from .._parts.protocol import Outcome, Stage, Work
from .._parts.sharing import collect, run_share
from .._run.checkpoint import check_output
from .._run.memory import memory_limit, peak_bytes
from .._run.point import blank_record, planned
from .._run.preparation import Preparation
from .._run.session import Session
from .._version import __version__
from .kinds import work_of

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


def report_start(work: Work, session: Session) -> None:
    loaded = work.loaded
    threads, limit = session.threads, memory_limit(loaded.job.memory)
    serial = "" if has_openmp() else "; built without OpenMP, so the kernels use one"
    session.log.line(f"bivarmrcc {__version__}: {loaded.job.title or loaded.name}")
    session.log.facts(
        [
            ("Job", str(loaded.path) if loaded.path else None),
            ("Threads", f"{threads.count}, from {threads.source}{serial}"),
            ("Memory allowed", f"{size_text(limit.bytes)}, from {limit.source}"),
            *work.facts(),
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
) -> Outcome:
    """`part` is (k, n): the k-th of n shares of the job's parts. It needs an `output`."""
    start, work = perf_counter(), work_of(loaded)
    until: Stage | None = "orbitals" if orbitals_only else "centre" if centre_only else None
    if output is not None:
        check_files(loaded, output)
    report_start(work, session)
    with located(loaded):
        if centre_only and not loaded.job.vibrations:
            raise InputError("is missing, so leave out --centre-only.", key="vibrations")
        if part is None:
            result = work.run(session, output, restart=restart, until=until)
            points = result.calculations
            is_finished = all(each.settled for each in points) if centre_only else result.converged
        else:
            assert output is not None
            if (parts := work.parts(session, output, until)) is None:
                raise InputError(
                    "is missing, and --part divides a scan, states or vibrations. Leave it out.",
                    key="scan",
                )
            result, is_finished = run_share(parts, output, *part)
    session.log.line()
    if session.stop.signal is not None and not result.converged:
        session.log.line(f"Stopped by {session.stop.signal.name}. --restart goes on from here.")
    elif (isinstance(result, Record) and result.error) or not (
        orbitals_only or part or is_finished
    ):
        session.log.line(_advice(result))
    saved = f" Results: {output}" if output and output.exists() and not session.unsaved else ""
    session.log.line(f"Took {perf_counter() - start:.1f} s and {size_text(peak_bytes())}.{saved}")
    return Outcome(result, not session.stop.requested if orbitals_only else is_finished)


def _advice(result: JobRecord) -> str:
    """A restart helps what ran out of steps or iterations. What failed would fail again."""
    points = result.calculations
    unfinished = [each for each in points if not (each.converged or each.error)]
    if not unfinished:
        return "NOT CONVERGED: see the message above."
    keys = {
        "optimize.max_steps" if p.solved and not p.settled else "convergence" for p in unfinished
    }
    where = "with the points that have not failed" if any(p.error for p in points) else "from here"
    return f"NOT CONVERGED. --restart goes on {where}; see also `{'` and `'.join(sorted(keys))}`."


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


def collect_job(loaded: LoadedJob, session: Session, output: Path) -> JobRecord:
    with located(loaded):
        if (parts := work_of(loaded).parts(session, output)) is None:
            raise InputError(f"is missing, so there is nothing to merge: see {output}.", key="scan")
        return collect(parts, output)


def check_job(loaded: LoadedJob, session: Session) -> Plan:
    """The plan of its first calculation."""
    work = work_of(loaded)
    report_start(work, session)
    with located(loaded), session.stop.at_once():
        first, limit = work.first_job(), memory_limit(loaded.job.memory).bytes
        try:
            plan = work.first_plan(limit, Preparation(session.log))
        except InputError as error:
            if error.key in _KEYS_OF_SIZE and not loaded.job.natural_orbitals:
                _show_orbitals_anyway(first, session)
            raise
    report_orbitals(session.log, plan.orbitals, everything=True)
    report_second_order(session.log, plan.orbitals)
    report_plan(session.log, planned(blank_record(first, None), plan), plan.estimate)
    with located(loaded):
        session.log.facts(work.later_facts(plan, limit))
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

"""Running a job, and loading its result."""

import signal
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TextIO

from .._errors import InputError
from .._input.load import job_from_mapping, load_job
from .._job.kinds import work_of
from .._job.running import run_job
from .._output import hdf5
from .._output.record import JobRecord, Record, StatesRecord
from .._run.session import Session, open_session
from .results import Result, ScanResult


@contextmanager
def _session(threads: int | None, log: TextIO | None) -> Iterator[Session]:
    """A signal ends the work in good order, and then does what it would have done."""
    with open_session(threads, log) as session:
        yield session
    if session.stop.signal is not None:
        signal.raise_signal(session.stop.signal)


def _as_result(record: JobRecord, path: Path | None = None) -> Result | ScanResult:
    """With a `path`, the large arrays of many calculations are read when they are asked for."""
    if isinstance(record, Record):
        return Result(record)
    whole = partial(hdf5.read_point, path.absolute()) if path else None
    return Result(record, whole) if isinstance(record, StatesRecord) else ScanResult(record, whole)


def run(
    job: str | PathLike[str] | Mapping[str, Any],
    *,
    output: str | PathLike[str] | None = None,
    restart: bool = False,
    threads: int | None = None,
    log: TextIO | None = None,
) -> Result | ScanResult:
    """Runs a job file, or a dict of its keys whose paths start from the working directory.

    Nothing is written without an `output`, and nothing printed without a `log` such as
    sys.stdout. Bad input raises InputError. Look at `converged` before you use the numbers.
    """
    if restart and output is None:
        raise InputError("restart=True needs the checkpoint's path as output.")
    loaded = job_from_mapping(job) if isinstance(job, Mapping) else load_job(job)
    path = None if output is None else Path(output)
    with _session(threads, log) as session:
        if path is not None or not work_of(loaded).needs_output:
            return _as_result(run_job(loaded, session, path, restart=restart).record, path)
        with TemporaryDirectory() as folder:
            path = Path(folder, "scan.h5")
            record = run_job(loaded, session, path).record
            return _as_result(hdf5.read(path) if path.exists() else record)


def load(path: str | PathLike[str]) -> Result | ScanResult:
    """Reads a result file or a checkpoint."""
    path = Path(path)
    record = hdf5.read(path, light=True)
    return _as_result(hdf5.read(path) if isinstance(record, Record) else record, path)

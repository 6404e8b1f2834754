"""What all points of a run share: the log, the limits and the request to stop."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import TextIO

from .._output.log import Log
from .signals import StopRequest
from .threads import Threads, choose_threads, limited_to


@dataclass
class Session:
    log: Log
    threads: Threads
    stop: StopRequest
    unsaved: bool = False  # a result could not be written


@contextmanager
def open_session(
    threads: int | None, stream: TextIO | None, *, signals: bool = True
) -> Iterator[Session]:
    """Enter it before NumPy is imported, and no pool ever starts a thread too many."""
    session = Session(Log(stream), choose_threads(threads), StopRequest())
    with session.stop.listening() if signals else nullcontext(), limited_to(session.threads):
        yield session

"""What all points of a run share: the log, the limits and the request to stop."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import TextIO

from .._output.log import Log
from .address_space import ulimits
from .binding import unbound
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
    stop = StopRequest()
    with stop.listening() if signals else nullcontext(), unbound() as ignored:
        wanted = choose_threads(threads)
        for limit in ulimits():
            limit.require_room(calculating=True)
            wanted = wanted.at_most(limit.most_threads(), f"{limit.name} has room for no more")
        with limited_to(wanted) as granted:
            if ignored:
                note = f"; not bound to cores, in spite of {' and '.join(ignored)}"
                granted = replace(granted, source=granted.source + note)
            yield Session(Log(stream), granted, stop)

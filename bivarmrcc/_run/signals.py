"""Signals become a request to stop, which the solver honours at the end of an iteration."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

# Some programs pass one Ctrl-C on twice, so a repeat counts only after this long.
_IMPATIENCE_SECONDS = 0.5


class Interrupted(BaseException):
    """Leaves work that has nothing to checkpoint. `except Exception` does not catch it."""


class StopRequest:
    def __init__(self) -> None:
        self.signal: signal.Signals | None = None
        self._since = 0.0
        self._patient: bool | None = None  # None while no work may be abandoned

    @property
    def requested(self) -> bool:
        return self.signal is not None

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        if self.signal is None:
            self.signal, self._since = signal.Signals(number), time.monotonic()
        insisted = number == signal.SIGINT and time.monotonic() - self._since > _IMPATIENCE_SECONDS
        if self._patient is False or (self._patient and insisted):
            raise Interrupted

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Take over the signals, which only the main thread can do."""
        numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            numbers.append(signal.SIGHUP)
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        earlier = {number: signal.signal(number, self._handle) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    @contextmanager
    def _with_patience(self, patient: bool | None) -> Iterator[None]:
        earlier, self._patient = self._patient, patient
        try:
            if patient is False and self.requested:
                raise Interrupted
            yield
        finally:
            self._patient = earlier

    def at_once(self) -> AbstractContextManager[None]:
        """Any signal raises Interrupted."""
        return self._with_patience(False)

    def when_insisted(self) -> AbstractContextManager[None]:
        """Only a second Ctrl-C raises Interrupted."""
        return self._with_patience(True)

    def never(self) -> AbstractContextManager[None]:
        """A signal is only noted."""
        return self._with_patience(None)

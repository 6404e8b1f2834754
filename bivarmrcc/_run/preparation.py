"""The progress of the stages before the solver, into the log and the checkpoint."""

from collections.abc import Callable
from time import monotonic

from .._model.orbitals import Orbitals
from .._model.solution import Observer
from .._output.log import Log

_PAUSE = 5.0  # seconds between lines, and before the first: a quick job has none


class Preparation(Observer):
    def __init__(self, log: Log, save: Callable[[Orbitals], None] = lambda _: None) -> None:
        self._log, self._save, self._last = log, save, monotonic()

    def message(self, text: str) -> None:
        self._log.line(f"  {text}")

    def progressed(self, stage: str, text: str) -> None:
        if monotonic() - self._last > _PAUSE:
            self._log.line(f"  {stage}: {text}")
            self._last = monotonic()

    def prepared(self, orbitals: Orbitals) -> None:
        self._save(orbitals)

"""The solver's progress, into the log and the checkpoint."""

from collections.abc import Callable
from dataclasses import replace

from .._model.solution import Amplitudes, Iteration, Observer, Solution, Start
from .._output.record import Record
from .._output.report import ITERATION_HEADER, determinants_text, iteration_line
from .checkpoint import Checkpoint
from .session import Session


class Progress(Observer):
    def __init__(
        self, session: Session, checkpoint: Checkpoint, record: Record, engine: str
    ) -> None:
        self._session, self._log = session, session.log
        self._checkpoint, self._record, self._engine = checkpoint, record, engine
        self._history: list[Iteration] = []
        self._start: Start

    def message(self, text: str) -> None:
        self._log.line(f"  {text}")

    def warning(self, text: str) -> None:
        self._log.warning(text)

    def started(self, start: Start) -> None:
        self._start = start
        self._log.facts(
            [
                ("CASCI energy", f"{start.e_casci:.10f} Eh"),
                ("Leading determinants", determinants_text(start.determinants) or None),
            ]
        )
        self._log.line("\n" + ITERATION_HEADER)

    def iterated(self, iteration: Iteration, snapshot: Callable[[], Amplitudes] | None) -> None:
        self._history.append(iteration)
        self._log.line(iteration_line(iteration))
        if snapshot is not None and self._checkpoint.is_due(iteration.number):
            so_far = Solution(
                energy=iteration.energy,
                e_casci=self._start.e_casci,
                converged=False,
                iterations=iteration.number,
                engine=self._engine,
                n_amplitudes=self._start.n_amplitudes,
                history=self._history,
                amplitudes=snapshot(),
            )
            self._checkpoint.save(replace(self._record, solution=so_far))

    def should_stop(self) -> bool:
        return self._session.stop.requested

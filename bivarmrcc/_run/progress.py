"""The solver's progress, into the log and the checkpoint."""

from collections.abc import Callable
from dataclasses import replace

from .._model.solution import Amplitudes, Iteration, Observer, Solution, Start
from .._model.triples import TriplesSum
from .._output.record import Record
from .._output.report import ITERATION_HEADER, determinants_text, iteration_line
from .checkpoint import Checkpoint
from .session import Session

_SHOWN_EVERY = 0.1  # of the (T) correction's work


class Progress(Observer):
    def __init__(
        self, session: Session, checkpoint: Checkpoint, record: Record, engine: str
    ) -> None:
        self._session, self._log = session, session.log
        self._checkpoint, self._record, self._engine = checkpoint, record, engine
        self._history: list[Iteration] = []
        self._start: Start
        self._others: list[Solution] | None = None  # of a blend, from its other references
        self._triples_shown: float | None = None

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
        iteration.enter_into(self._history)
        self._log.line(iteration_line(iteration))
        if snapshot is not None and self._checkpoint.is_due(iteration.number):
            so_far = Solution(
                energy=iteration.energy,
                e_casci=self._start.e_casci,
                converged=False,
                iterations=len(self._history),
                engine=self._engine,
                n_amplitudes=self._start.n_amplitudes,
                history=self._history,
            )
            self._save(lambda: replace(so_far, amplitudes=snapshot()))

    def responded(self, so_far: Callable[[], Solution]) -> None:
        if self._checkpoint.is_due(len(self._history)):
            self._save(so_far)

    def took_reference(self, number: int, others: list[Solution]) -> None:
        self._history, self._others = [], others
        if number > 1:
            self._log.line(f"\n  Another determinant is near the lead, and is reference {number}.")

    def summed_triples(self, total: TriplesSum, so_far: Solution) -> None:
        share = total.n_done / total.n_elements if total.n_elements else 1.0
        first = self._triples_shown is None
        if self._triples_shown is None or share >= min(self._triples_shown + _SHOWN_EVERY, 1.0):
            self._log.line("\n" * first + f"  (T) {share:>5.0%} done{total.energy:>17.10f} Eh")
            self._triples_shown = None if total.is_complete else share
        # The first one keeps the converged amplitudes, which are worth a write at any time.
        if not total.is_complete and (first or self._checkpoint.is_due(so_far.iterations)):
            self._save(lambda: so_far)

    def displaced(self, so_far: Solution) -> None:
        if self._checkpoint.is_due(0):
            self._checkpoint.save(replace(self._record, solution=so_far))

    def _save(self, so_far: Callable[[], Solution]) -> None:
        self._checkpoint.save_made(
            lambda: replace(self._record, solution=replace(so_far(), blend=self._others))
        )

    def should_stop(self) -> bool:
        return self._session.stop.requested

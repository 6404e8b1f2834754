"""The solver's side of the observer: numbering, timing and remembering what was reported."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from .._model.arrays import Floats
from .._model.solution import Amplitudes, Iteration, Observer


class Monitor:
    """`earlier_response` is the `unfinished_response` of a checkpoint of this very calculation."""

    def __init__(
        self, observer: Observer, earlier_response: dict[str, Floats] | None = None
    ) -> None:
        self.observer, self.earlier_response = observer, earlier_response
        self.history: list[Iteration] = []
        self.warnings: list[str] = []
        self.timings: dict[str, float] = {}
        self._clock = perf_counter()

    def warn(self, text: str) -> None:
        if text and text not in self.warnings:
            self.warnings.append(text)
            self.observer.warning(text)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        start = self._clock = perf_counter()
        try:
            yield
        finally:
            self.timings[stage] = self.timings.get(stage, 0.0) + perf_counter() - start

    def record(
        self,
        energy: float,
        previous_energy: float,
        ket_residual: float,
        bra_residual: float | None = None,
        *,
        number: int | None = None,
        orbital_gradient: float | None = None,
        snapshot: Callable[[], Amplitudes] | None = None,
    ) -> None:
        iteration = Iteration(
            number or len(self.history) + 1,
            energy,
            energy - previous_energy,
            ket_residual,
            bra_residual,
            orbital_gradient,
            perf_counter() - self._clock,
        )
        iteration.enter_into(self.history)
        self.observer.iterated(iteration, snapshot)
        self._clock = perf_counter()

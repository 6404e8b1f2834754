"""Timing on a noisy machine, and rows that say whether a target is met."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from time import perf_counter, sleep
from typing import Any, Literal

from threadpoolctl import ThreadpoolController

from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._calculation.coupled_cluster import make_engine
from bivarmrcc._cc.equations import Equations, working_layout
from bivarmrcc._cc.model_space import ModelSpace
from bivarmrcc._input.load import job_from_mapping
from bivarmrcc._model.problem import Method, Problem
from bivarmrcc._run.point import job_orbitals

from ..common import job_keys

THREADS = 2


def best_times(
    *functions: Callable[[], object], seconds: float = 1.0, rounds: int = 3
) -> list[float]:
    """The least time of each. They take turns, so that a slow spell hits all alike."""
    best = [float("inf")] * len(functions)
    for _ in range(rounds):
        for k, function in enumerate(functions):
            sleep(0.05)  # for the last one's threads to fall asleep
            end, calls = perf_counter() + seconds / rounds, 0
            while calls < 2 or perf_counter() < end:
                start = perf_counter()
                function()
                best[k], calls = min(best[k], perf_counter() - start), calls + 1
    return best


def on_one_and_two_threads(function: Callable[[], object]) -> list[float]:
    pools = ThreadpoolController().select(user_api="openmp")

    def limited(threads: int) -> None:
        with pools.limit(limits=threads):
            function()

    return best_times(partial(limited, 1), partial(limited, 2), seconds=3, rounds=8)


def at_least(ratio: float, target: float) -> Sequence[str]:
    return f"{ratio:.2f}", f"≥ {target:g}", "met" if ratio >= target else "MISSED"


def at_most(ratio: float, target: float) -> Sequence[str]:
    return f"{ratio:.2f}", f"≤ {target:g}", "met" if ratio <= target else "MISSED"


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:.3g}" if seconds < 1 else f"{1000 * seconds:.0f}"


def problem_of(job: Path, **changes: Any) -> Problem:
    return job_orbitals(job_from_mapping(job_keys(job) | changes)).problem()


class Iterations:
    """Each call is one whole iteration of the solver: residuals, preconditioner and DIIS."""

    def __init__(
        self, problem: Problem, engine: str, side: Literal["ket", "bra", "both"], lean: bool = False
    ) -> None:
        """`lean` is as when memory is short."""
        method = Method(properties=frozenset(), scratch_file=lean)
        self.model_space = ModelSpace(problem)
        assert problem.reference is not None
        layout = working_layout(ActiveAlgebra(problem.partition, problem.reference), method)
        made = make_engine(engine, problem, method, layout)
        self.equations = equations = Equations(
            self.model_space, method, made, want_bra=side != "ket"
        )
        if side == "bra":  # it needs a ket with all kinds of amplitudes
            list(islice(equations.iterate_ket(lambda _: None), 2))
        sides = {"ket": equations.iterate_ket, "bra": equations.iterate_bra}
        self._iterate = sides.get(side, equations.iterate)
        self._start, self._count = equations.vectors, 0
        self._restart()

    def _restart(self) -> None:
        """A first iteration may skip the amplitudes that are zero, and is not a call's."""
        self.equations.vectors, self._steps = self._start.copy(), self._iterate(lambda _: None)
        next(self._steps)

    def __call__(self) -> None:
        next(self._steps)
        self._count += 1
        if self._count % 10 == 0:  # before convergence, or a fall-back, changes the work
            self._restart()

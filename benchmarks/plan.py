"""python -m benchmarks.plan job.yaml: the tensor engine's steps, with what each one costs."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import click
import numpy as np

from bivarmrcc import InputError
from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._cc.model_space import ModelSpace
from bivarmrcc._ci.blas import serial_blas
from bivarmrcc._driver.estimate import estimate
from bivarmrcc._model.problem import Method, Problem
from bivarmrcc._tensor.engine import TensorEngine
from bivarmrcc._tensor.executor import Executor
from bivarmrcc._tensor.kinds import INNER, LEFT, RIGHT, Sides
from bivarmrcc._tensor.program import ONE, Name, Step

from .speed.timing import problem_of

# For holes and for particles: the letters of free indices, and of lines.
_LETTERS = ("ij", "klmn"), ("ab", "cdef")


def _symbol(name: Name) -> str:
    match name:
        case Sides():
            return "v"
        case int():
            return f"W{name}"
        case ("adjoint", of):
            return f"d{_symbol(of)}"
        case ("τ", _):
            return "tau"
    return str(name)


def _letters(step: Step) -> dict[int, list[tuple[str, str]]]:
    """For each compound index and side, its free indices and its lines. Active ones are capital."""
    letters: dict[int, list[tuple[str, str]]] = {INNER: [], LEFT: [], RIGHT: []}
    for which, (free, lines) in enumerate(_LETTERS):
        for index, found in letters.items():
            side = step.contraction[index][which]
            outer = side.lines - side.active
            found.append((free[: side.free], lines[:outer] + lines[outer : side.lines].upper()))
            free, lines = free[side.free :], lines[side.lines :]
    return letters


def readable(step: Step) -> str:
    """Such as `Ω[ij,ab] += -1 v[,abcd] tau[ij,cd]`. docs/tensor-engine.md has the notation."""
    letters, tensors = _letters(step), []
    for name, (first, second) in zip(step.tensors, step.contraction.index_pairs, strict=True):
        sides = zip(letters[first], letters[second], strict=True)
        indices = ",".join(a[0] + b[0] + a[1] + b[1] for a, b in sides)
        tensors.append(f"{_symbol(name)}[{indices}]")
    inputs = [tensors[slot] for slot in step.inputs if step.tensors[slot] != ONE]
    return f"{tensors[step.output]} += {step.factor:g} {' '.join(inputs)}"


@dataclass
class TimedStep:
    """Stands in for a step's kernel, and keeps its best time."""

    number: int
    step: Step
    kernel: Any
    seconds: float = np.inf

    def __call__(self, *arguments: Any) -> None:
        start = perf_counter()
        self.kernel(*arguments)
        self.seconds = min(self.seconds, perf_counter() - start)


def _timed(
    executor: Executor, run: Callable[[], object], repeats: int
) -> tuple[list[TimedStep], float]:
    """The steps, and the best time of a whole run."""
    run()  # binds the steps, and packs the vertices
    [(calls, _)] = executor.schedules.values()
    steps = [TimedStep(number, call.step, call.kernel) for number, call in enumerate(calls, 1)]
    for call, step in zip(calls, steps, strict=True):
        call.kernel = step
    times = []
    for _ in range(repeats):
        start = perf_counter()
        run()
        times.append(perf_counter() - start)
    return steps, min(times)


def measure(problem: Problem, *, bra: bool, repeats: int) -> tuple[list[TimedStep], float, int]:
    """On random amplitudes with the spin symmetry of a singlet's. Also returns their number."""
    estimate(problem.partition, Method(engine="tensor"))  # refuses what the engine cannot do
    reference = problem.reference
    if reference is None:
        model_space = ModelSpace(problem)
        reference = model_space.leading_determinant(model_space.vector)
    layout = Layout(ActiveAlgebra(problem.partition, reference), 2)
    engine = TensorEngine(problem.hamiltonian, layout)
    vector = 1e-3 * np.random.default_rng(0).normal(size=layout.size)
    if engine.parity:
        vector += engine.addressing.spin_flip(0)(vector)
    with serial_blas():
        if bra:
            engine.ket(vector)
            timed = _timed(engine.backward, lambda: engine.bra(vector), repeats)
        else:
            timed = _timed(engine.forward, lambda: engine.ket(vector, alone=True), repeats)
    return *timed, layout.size


_ORDERS: dict[str, Callable[[TimedStep], float]] = {
    "step": lambda step: step.number,
    "time": lambda step: -step.seconds,
    "flops": lambda step: -step.kernel.flops,
    "moved": lambda step: -step.kernel.moved,
}


def _line(label: object, steps: list[TimedStep], whole: float, text: str) -> str:
    flops = sum(step.kernel.flops for step in steps)
    moved = sum(step.kernel.moved for step in steps)
    seconds = sum(step.seconds for step in steps)
    figures = f"{flops:15,.0f} {moved:13,.0f} {1e3 * seconds:9.3f} {seconds / whole:6.1%}"
    return f"{label:>5} {figures} {flops / seconds / 1e9:7.2f}  {text}"


@click.command()
@click.argument("job", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--bra/--ket", help="The bra's program, or the ket's, which is the default.")
@click.option("--sort", "order", type=click.Choice(list(_ORDERS)), default="step")
@click.option("--top", type=click.IntRange(1), help="Show only the first so many steps.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Runs to take the best time of.")
def main(job: Path, bra: bool, order: str, top: int | None, repeats: int) -> None:
    """Prints the contractions of one iteration of JOB on the tensor engine."""
    try:
        steps, whole, n_amplitudes = measure(problem_of(job), bra=bra, repeats=repeats)
    except InputError as error:
        raise click.ClickException(str(error)) from error
    print(f"{'step':>5} {'flops':>15} {'moved':>13} {'ms':>9} {'share':>6} GFlop/s")
    for step in sorted(steps, key=_ORDERS[order])[:top]:
        print(_line(step.number, [step], whole, readable(step.step)))
    print(_line("total", steps, whole, f"{len(steps)} steps"))
    moved = sum(step.kernel.moved for step in steps)
    print(
        f"A whole run takes {1e3 * whole:.1f} ms, with clearing, spin-flip images and Python. "
        f"It moves {moved / n_amplitudes:.0f} elements for each of {n_amplitudes:,} amplitudes."
    )


if __name__ == "__main__":
    main()

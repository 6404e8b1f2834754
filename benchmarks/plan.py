"""python -m benchmarks.plan job.yaml: the tensor engine's steps, with what each one costs."""

import heapq
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import click
import numpy as np

from bivarmrcc import InputError
from bivarmrcc._algebra.active import ActiveAlgebra
from bivarmrcc._algebra.layout import Layout
from bivarmrcc._cc.model_space import ModelSpace
from bivarmrcc._costs.estimate import estimate
from bivarmrcc._model.problem import Method, Problem
from bivarmrcc._native.threads import max_threads
from bivarmrcc._numerics.blas import serial_blas
from bivarmrcc._tensor.engine import TensorEngine
from bivarmrcc._tensor.executor import Bound, Executor, Stage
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
class Row:
    """A sweep, or the ladders of one level."""

    stage: int
    steps: list[Bound]
    flops: float
    moved: float
    seconds: float


@dataclass
class Profile:
    rows: list[Row]
    tasks: list[np.ndarray]  # of each batch, in the order of its queue: their seconds
    seconds: float  # of a whole run

    def balance(self, threads: int) -> float:
        """The share of their time that so many threads would spend on the batches' tasks."""
        elapsed = 0.0
        for batch in self.tasks:
            free = [0.0] * threads
            for seconds in batch:
                heapq.heapreplace(free, free[0] + seconds)
            elapsed += max(free)
        return sum(map(sum, self.tasks)) / (threads * elapsed)


def profile(executor: Executor, run: Callable[[], object], repeats: int) -> Profile:
    """Each time is the best of `repeats`. The executor must have done one kind of run."""
    [(stages, *_)] = executor.schedules.values()
    best: dict[int, np.ndarray] = {}
    run_stage = executor.run_stage

    def timed(stage: Stage, *arguments: Any) -> None:
        start = perf_counter()
        run_stage(stage, *arguments)
        times = stage.batch.task_seconds if stage.batch else np.array([perf_counter() - start])
        best[id(stage)] = np.minimum(best.get(id(stage), np.inf), times)

    executor.run_stage = timed
    whole = min(timeit.repeat(run, number=1, repeat=repeats))
    del executor.run_stage
    rows = []
    for number, stage in enumerate(stages, 1):
        if not stage.batch:
            rows.append(Row(number, stage.groups[0], 0, 0, best[id(stage)].sum()))
            continue
        times = np.bincount(stage.batch.task_sweeps, best[id(stage)])
        for steps, sweep, seconds in zip(stage.groups, stage.batch.sweeps, times, strict=True):
            rows.append(Row(number, steps, sweep.flops, sweep.moved, seconds))
    return Profile(rows, [best[id(stage)] for stage in stages if stage.batch], whole)


def measure(problem: Problem, *, bra: bool, repeats: int, threads: int) -> tuple[Profile, int]:
    """On random amplitudes with the spin symmetry of a singlet's. Also returns their number.

    The work is cut into tasks for so many `threads`, whatever the number that runs it.
    """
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
    executor = engine.backward if bra else engine.forward
    executor.threads = threads
    run = partial(engine.bra, vector) if bra else partial(engine.ket, vector, alone=True)
    with serial_blas():
        if bra:
            engine.ket(vector)
        run()  # binds the steps, and packs the vertices
        return profile(executor, run, repeats), layout.size


_ORDERS: dict[str, Callable[[Row], float]] = {
    "step": lambda row: row.stage,
    "time": lambda row: -row.seconds,
    "flops": lambda row: -row.flops,
    "moved": lambda row: -row.moved,
}


def _figures(label: object, rows: list[Row], whole: float) -> str:
    flops, moved = sum(row.flops for row in rows), sum(row.moved for row in rows)
    seconds = sum(row.seconds for row in rows)
    figures = f"{flops:15,.0f} {moved:13,.0f} {1e3 * seconds:9.3f} {seconds / whole:6.1%}"
    return f"{label:>5} {figures} {flops / seconds / 1e9:7.2f}"


@click.command()
@click.argument("job", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--bra/--ket", help="The bra's program, or the ket's, which is the default.")
@click.option("--sort", "order", type=click.Choice(list(_ORDERS)), default="step")
@click.option("--top", type=click.IntRange(1), help="Show only the first so many sweeps.")
@click.option("--repeats", type=click.IntRange(1), default=3, help="Runs to take the best time of.")
@click.option("--threads", type=click.IntRange(1), help="Cut the tasks for so many threads.")
def main(
    job: Path, bra: bool, order: str, top: int | None, repeats: int, threads: int | None
) -> None:
    """Prints the contractions of one iteration of JOB on the tensor engine."""
    running, threads = max_threads(), threads or max_threads()
    try:
        found, n_amplitudes = measure(problem_of(job), bra=bra, repeats=repeats, threads=threads)
    except InputError as error:
        raise click.ClickException(str(error)) from error
    for row in found.rows:  # a sweep's tasks run side by side
        row.seconds /= running if row.flops else 1
    print(f"{'stage':>5} {'flops':>15} {'moved':>13} {'ms':>9} {'share':>6} GFlop/s")
    for row in sorted(found.rows, key=_ORDERS[order])[:top]:
        print(_figures(row.stage, [row], found.seconds))
        for bound in row.steps:
            flops = f"{bound.kernel.flops:,.0f}" if bound.kernel else ""
            print(f"{flops:>21}  {readable(bound.step)}")
    n_steps, moved = sum(len(row.steps) for row in found.rows), sum(x.moved for x in found.rows)
    print(f"{_figures('total', found.rows, found.seconds)}  {n_steps} steps")
    print(
        f"A whole run takes {1e3 * found.seconds:.1f} ms, with each S, spin-flip images and Python."
        f" It moves {moved / n_amplitudes:.0f} elements for each of {n_amplitudes:,} amplitudes."
        f" The tasks would keep {threads} threads {found.balance(threads):.0%} busy."
    )


if __name__ == "__main__":
    main()

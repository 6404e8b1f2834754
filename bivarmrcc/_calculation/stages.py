"""One whole calculation, stage by stage: each reference's amplitudes, its (T), and their blend."""

from collections.abc import Callable
from functools import partial
from importlib import import_module

from .._algebra.pair_density import PairDensity
from .._cc.monitor import Monitor
from .._costs.estimate import estimate
from .._model.problem import Method, Problem
from .._model.solution import Amplitudes, Observer, Solution
from .._numerics.blas import serial_blas
from .blend import blended
from .coupled_cluster import solve_coupled_cluster
from .fci import solve_fci
from .second_order import solve_nevpt2, with_corrections, without_corrections
from .triples import with_triples, without_triples


def calculate(
    problem: Problem,
    method: Method,
    *,
    engine: str | None = None,
    earlier: Solution | None = None,
    answers: bool = False,
    observer: Observer | None = None,
    keep_density: Callable[[PairDensity], None] | None = None,
) -> Solution:
    """The amplitudes of an `earlier` solution, in the problem's orbitals, are the start.

    If it `answers` this very problem and method, apart from (T) and the blend, then whatever it
    has finished is not done again. `keep_density` is given the converged state's density. That
    takes an engine, so even converged amplitudes are then iterated once or twice.
    """
    engine, observer = engine or estimate(problem.partition, method).engine, observer or Observer()
    if engine == "tensor":
        import_module("scipy.linalg")  # its BLAS can be held to one thread only once it is loaded
    solve = partial(
        _from_one_reference,
        engine=engine,
        answers=answers,
        observer=observer,
        keep_density=keep_density,
    )
    earlier = earlier and without_corrections(earlier)
    with serial_blas():
        if method.blend_references:
            solution = blended(problem, method, earlier, solve, observer)
        elif earlier and earlier.blend is not None:  # its reference was not free to change
            solution = solve(problem, method, earlier, answers=False)
        else:
            solution = solve(problem, method, earlier)
    return with_corrections(problem, solution)


def _from_one_reference(
    problem: Problem,
    method: Method,
    earlier: Solution | None,
    *,
    engine: str,
    answers: bool,
    observer: Observer,
    keep_density: Callable[[PairDensity], None] | None,
) -> Solution:
    if earlier and answers and without_triples(earlier).converged and not keep_density:
        observer.message("These amplitudes have converged already.")
        solution = earlier if method.triples else without_triples(earlier)
    else:
        start = earlier.amplitudes if earlier else None
        response = earlier.unfinished_response if earlier and answers else None
        monitor = Monitor(observer, earlier_response=response)
        solution = _iterated(problem, method, engine, start, monitor, keep_density)
    if method.triples and without_triples(solution).converged:
        return with_triples(problem, solution, engine, observer)
    return solution


def _iterated(
    problem: Problem,
    method: Method,
    engine: str,
    start: Amplitudes | None,
    monitor: Monitor,
    keep_density: Callable[[PairDensity], None] | None,
) -> Solution:
    """The engine ends with this call, so that (T) has its memory."""
    if method.name == "fci":
        solution = solve_fci(problem, method, monitor)
    elif method.name == "nevpt2":
        solution = solve_nevpt2(problem, monitor)
    else:
        solution = solve_coupled_cluster(problem, method, engine, start, monitor, keep_density)
    solution.history, solution.warnings = monitor.history, monitor.warnings
    solution.timings = monitor.timings
    return solution

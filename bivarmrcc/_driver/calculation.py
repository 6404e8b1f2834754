"""One whole calculation: from a problem and a method to a solution."""

from functools import partial
from importlib import import_module
from typing import cast

from .._algebra.engine import Engine
from .._algebra.layout import Layout
from .._cc.diagnostics import leading_determinants, model_space_warnings
from .._cc.equations import Equations
from .._cc.manifold import amplitude_level
from .._cc.model_space import ModelSpace, lower_state_warning
from .._cc.monitor import Monitor
from .._cc.properties import add_properties
from .._cc.solver import Solver
from .._ci.blas import serial_blas
from .._determinant.engine import DeterminantEngine
from .._model.problem import Method, Problem
from .._model.solution import Amplitudes, Observer, Solution
from .estimate import estimate
from .fci import compare_with_fci, solve_fci


def calculate(
    problem: Problem,
    method: Method,
    *,
    engine: str | None = None,
    start: Amplitudes | None = None,
    observer: Observer | None = None,
) -> Solution:
    """`start` must be in the problem's orbitals; the state followed is then that of its c."""
    engine = engine or estimate(problem.partition, method).engine
    monitor = Monitor(observer or Observer())
    if engine == "tensor":
        import_module("scipy.linalg")  # its BLAS can be held to one thread only once it is loaded
    with serial_blas():
        if method.name == "fci":
            solution = solve_fci(problem, method, monitor)
        else:
            solution = _coupled_cluster(problem, method, engine, start, monitor)
    solution.history, solution.warnings = monitor.history, monitor.warnings
    solution.timings = monitor.timings
    return solution


def make_engine(name: str, problem: Problem, method: Method, layout: Layout) -> Engine:
    if name == "determinant":
        return DeterminantEngine(problem.hamiltonian, layout, amplitude_level(method))
    from .._tensor.engine import TensorEngine

    return TensorEngine(problem.hamiltonian, layout)


def _coupled_cluster(
    problem: Problem, method: Method, engine: str, start: Amplitudes | None, monitor: Monitor
) -> Solution:
    with monitor.timed("CASCI"):
        model_space = ModelSpace(problem)
        n_electrons = sum(problem.partition.active_electrons)
        monitor.warn(
            lower_state_warning(
                problem, model_space.fock_space, n_electrons, model_space.active_energy
            )
        )
    factory = partial(make_engine, engine, problem, method)
    solver = Solver(model_space, method, factory, monitor)
    converged = solver.solve(start)
    equations = solver.equations
    layout, c = equations.layout, equations.c
    solution = Solution(
        energy=monitor.history[-1].energy,
        e_casci=model_space.energy,
        converged=converged,
        iterations=len(monitor.history),
        engine=engine,
        n_amplitudes=len(equations.manifold.amplitudes),
        determinants=leading_determinants(problem, layout, c, first=0),
        amplitudes=equations.amplitudes(equations.vectors),
        reference_changes=len(solver.references) - 1,
        reference_weight=float(1 / (c @ c)),
    )
    for warning in model_space_warnings(problem, layout, equations.vectors[0]):
        monitor.warn(warning)
    if not converged:
        return solution
    with monitor.timed("properties"):
        add_properties(solution, problem, method, equations)
    if method.compare_fci:
        with monitor.timed("FCI"):
            _compare(solution, problem, method, equations, monitor)
    if method.wants_response:
        from .._response.properties import add_response

        with monitor.timed("response"):
            add_response(solution, method, model_space, equations, monitor)
    return solution


def _compare(
    solution: Solution, problem: Problem, method: Method, equations: Equations, monitor: Monitor
) -> None:
    """The comparison needs the state as FCI vectors, which only the determinant engine makes."""
    last = equations.last
    assert last.projection is not None
    if solution.engine == "determinant":
        engine = cast(DeterminantEngine, equations.engine)
    else:
        engine = DeterminantEngine(problem.hamiltonian, equations.layout, amplitude_level(method))
        engine.rotate(equations.kappa)
        engine.ket(equations.functional.exponent(equations.vectors[0], last.c_inverse))
    compare_with_fci(solution, problem, engine, last.projection, monitor)

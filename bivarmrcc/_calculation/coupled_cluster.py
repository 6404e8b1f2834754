"""The amplitudes from one formal reference, and the properties that follow from them."""

from collections.abc import Callable
from functools import partial
from typing import cast

from .._algebra.engine import Engine
from .._algebra.layout import Layout
from .._algebra.pair_density import PairDensity
from .._cc.asked_state import solve_asked_state
from .._cc.diagnostics import leading_determinants, model_space_warnings
from .._cc.equations import Equations
from .._cc.manifold import amplitude_level
from .._cc.model_space import ModelSpace, lower_state_warning
from .._cc.monitor import Monitor
from .._cc.properties import add_properties
from .._cc.solver import Solver
from .._determinant.engine import DeterminantEngine
from .._model.problem import Method, Problem
from .._model.solution import Amplitudes, Solution
from .fci import compare_with_fci


def make_engine(name: str, problem: Problem, method: Method, layout: Layout) -> Engine:
    if name == "determinant":
        return DeterminantEngine(problem.hamiltonian, layout, amplitude_level(method))
    from .._tensor.engine import TensorEngine

    return TensorEngine(problem.hamiltonian, layout, lean=method.scratch_file)


def solve_coupled_cluster(
    problem: Problem,
    method: Method,
    engine: str,
    start: Amplitudes | None,
    monitor: Monitor,
    keep_density: Callable[[PairDensity], None] | None = None,
) -> Solution:
    """`start` must be in the problem's orbitals."""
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
    converged = solve_asked_state(solver, start)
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
        casci_overlap=solver.likeness().overlap,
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
    if keep_density and solution.converged:  # the engine's last use
        assert equations.last.projection is not None
        with monitor.timed("gradient"):
            keep_density(equations.engine.pair_density(equations.last.projection))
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

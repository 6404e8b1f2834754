"""Second order as a method of its own, and its corrections to any other."""

from dataclasses import replace

from .._algebra.active import ActiveAlgebra
from .._algebra.layout import Layout
from .._cc.diagnostics import leading_determinants
from .._cc.model_space import ModelSpace, lower_state_warning
from .._cc.monitor import Monitor
from .._model.problem import Problem
from .._model.solution import Iteration, Solution


def solve_nevpt2(problem: Problem, monitor: Monitor) -> Solution:
    """The energy came with the orbitals. The problem has only the active ones."""
    assert problem.second_order is not None
    model_space, energy = ModelSpace(problem), problem.second_order.energy
    n_electrons = sum(problem.partition.active_electrons)
    monitor.warn(
        lower_state_warning(problem, model_space.fock_space, n_electrons, model_space.active_energy)
    )
    active = ActiveAlgebra(problem.partition, model_space.leading_determinant(model_space.vector))
    c = model_space.to_monomials(active, model_space.vector)
    monitor.history.append(Iteration(1, energy, energy - model_space.energy, 0.0, None, None, 0.0))
    return Solution(
        energy=energy,
        e_casci=model_space.energy,
        converged=True,
        iterations=1,
        engine="none",
        n_amplitudes=0,
        determinants=leading_determinants(problem, Layout(active, 0), c, first=0),
    )


def with_corrections(problem: Problem, solution: Solution) -> Solution:
    if (found := problem.second_order) is None:
        return solution
    sizes = {"inactive": problem.partition.n_inactive, "external": problem.partition.n_external}
    solution = replace(
        solution,
        energy=solution.energy + (found.e_dropped or 0.0) + (found.e_basis or 0.0),
        e_second_order=found.energy,
        e_dropped=found.e_dropped,
        e_basis=found.e_basis,
        kept_orbitals=sizes if found.kept else None,
    )
    if lost := [step.basis for step in found.steps if not step.continues]:
        text = (
            f"In {lost[0]}, CASSCF did not converge to the job's active space and state, so there "
            "is no basis-set limit. Try a larger active space, or an average over nearby states."
        )
        return replace(solution.with_warning("basis_limit", text), converged=False)
    return solution


def without_corrections(solution: Solution) -> Solution:
    """As the solver left it."""
    return replace(
        solution.without_warning("basis_limit"),
        energy=solution.energy - (solution.e_dropped or 0.0) - (solution.e_basis or 0.0),
        e_second_order=None,
        e_dropped=None,
        e_basis=None,
        kept_orbitals=None,
    )

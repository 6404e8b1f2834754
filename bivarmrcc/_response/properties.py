"""Adds excited states and polarizabilities to a converged solution."""

import numpy as np

from .._algebra.layout import Layout
from .._algebra.spin_flip import SpinFlip
from .._cc.equations import Equations
from .._cc.model_space import ModelSpace
from .._cc.monitor import Monitor
from .._model.arrays import N_IRREPS
from .._model.problem import Method, Problem
from .._model.solution import Solution
from .jacobian import Jacobian, Stopped
from .polarizability import polarizability
from .spectrum import lowest_excitations


def add_response(
    solution: Solution,
    method: Method,
    model_space: ModelSpace,
    equations: Equations,
    monitor: Monitor,
) -> None:
    """The solution stays converged only if all of its response equations do."""
    problem, own = model_space.problem, equations.layout
    layouts = [Layout(own.active, own.level, irrep) if irrep else own for irrep in range(N_IRREPS)]
    jacobians = [
        Jacobian(model_space, equations, layout, monitor.observer)
        for layout in layouts
        if layout.size > (layout.irrep == 0)
    ]
    if own.active.is_closed_shell and SpinFlip(own).parity(equations.vectors[0]):
        jacobians = [part for whole in jacobians for part in whole.by_parity() if part.dimension]
    try:
        if "polarizability" in method.properties:
            monitor.observer.message("Solving the response equations for the polarizability.")
            _add_polarizabilities(solution, method, jacobians, monitor)
        if method.excited_states:
            monitor.observer.message("Solving for the excited states.")
            assert equations.last.projection is not None
            s2 = solution.s2
            s2 = equations.engine.spin_square(equations.last.projection) if s2 is None else s2
            _add_excited_states(solution, problem, method, jacobians, s2, monitor)
    except Stopped:
        solution.converged = False


def _add_polarizabilities(
    solution: Solution, method: Method, jacobians: list[Jacobian], monitor: Monitor
) -> None:
    frequencies = (0.0, *method.frequencies)
    tensors = np.zeros((len(frequencies), 3, 3))
    for tensor, frequency in zip(tensors, frequencies, strict=True):
        shares = [polarizability(j, frequency, method.convergence.residual) for j in jacobians]
        tensor += sum(share for share, _ in shares)
        if not all(converged for _, converged in shares):
            tensor[:], solution.converged = np.nan, False
            monitor.warn(
                f"The polarizability at ω = {frequency:g} Eh did not converge. Is that frequency "
                "an excitation energy?"
            )
    solution.polarizability = tensors[0]
    solution.dynamic_polarizability = tensors[1:] if method.frequencies else None


def _add_excited_states(
    solution: Solution,
    problem: Problem,
    method: Method,
    jacobians: list[Jacobian],
    s2: float,
    monitor: Monitor,
) -> None:
    if method.excited_irrep is not None:
        irrep = method.excited_irrep ^ problem.partition.state_irrep
        jacobians = [jacobian for jacobian in jacobians if jacobian.layout.irrep == irrep]
    solution.excited_states = states = lowest_excitations(
        problem, jacobians, method.excited_states, s2, method.convergence.residual
    )
    if len(states) < method.excited_states:
        monitor.warn(f"The manifold holds only {len(states)} such excited states.")
    if any(state.energy < -1e-5 for state in states):
        monitor.warn(
            "A negative excitation energy means a state below the one that was solved for."
        )
    if any(state.imaginary_energy for state in states):
        monitor.warn(
            "Some excitation energies are complex, as happens where two states nearly cross. "
            "They have no oscillator strength; a larger active space may separate them."
        )
    if not all(state.converged for state in states):
        solution.converged = False
        monitor.warn("Some excited states did not converge.")

"""Adds excited states and polarizabilities to a converged solution."""

from dataclasses import replace

import numpy as np

from .._algebra.layout import Layout
from .._cc.equations import Equations
from .._cc.model_space import ModelSpace
from .._cc.monitor import Monitor
from .._model.arrays import N_IRREPS
from .._model.problem import Method, Problem
from .._model.solution import Solution
from .checkpoint import ResponseCheckpoint
from .jacobian import Irrep, Jacobian
from .polarizability import polarizabilities
from .spectrum import lowest_excitations


class _Stopped(Exception):
    """The observer asked to stop."""


def add_response(
    solution: Solution,
    method: Method,
    model_space: ModelSpace,
    equations: Equations,
    monitor: Monitor,
) -> None:
    """The solution stays converged only if all of its response equations do."""
    problem, own, checkpoint = (
        model_space.problem,
        equations.layout,
        ResponseCheckpoint(monitor.earlier_response),
    )

    def so_far() -> Solution:
        unfinished = replace(
            solution, converged=False, density_operator={}, history=monitor.history
        )
        return replace(unfinished, unfinished_response=checkpoint.contents())

    def pause() -> None:
        if monitor.observer.should_stop():
            raise _Stopped
        monitor.observer.responded(so_far)

    if monitor.earlier_response:
        monitor.observer.message("The response equations go on from the checkpoint.")
    layouts = [Layout(own.active, own.level, irrep) if irrep else own for irrep in range(N_IRREPS)]
    is_even = bool(equations.flip and equations.flip.parity(equations.vectors[0]) == 1)
    jacobians = [
        block
        for layout in layouts
        if layout.size > (layout.irrep == 0)
        for block in Irrep(problem.hamiltonian, equations, layout, pause).blocks(by_parity=is_even)
    ]
    try:
        if "polarizability" in method.properties:
            monitor.observer.message("Solving the response equations for the polarizability.")
            _add_polarizabilities(solution, method, jacobians, monitor, checkpoint)
        if method.excited_states:
            monitor.observer.message("Solving for the excited states.")
            assert equations.last.projection is not None
            s2 = solution.s2
            s2 = equations.engine.spin_square(equations.last.projection) if s2 is None else s2
            _add_excited_states(solution, problem, method, jacobians, s2, monitor, checkpoint)
    except _Stopped:
        solution.converged, solution.unfinished_response = False, checkpoint.contents()
    finally:
        checkpoint.clear()


def _add_polarizabilities(
    solution: Solution,
    method: Method,
    jacobians: list[Jacobian],
    monitor: Monitor,
    checkpoint: ResponseCheckpoint,
) -> None:
    frequencies = (0.0, *method.frequencies)
    tensors = np.zeros((len(frequencies), 3, 3))
    for jacobian in jacobians:
        tensors += polarizabilities(jacobian, frequencies, method.convergence.residual, checkpoint)
    for tensor, frequency in zip(tensors, frequencies, strict=True):
        if np.isnan(tensor).any():
            solution.converged = False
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
    checkpoint: ResponseCheckpoint,
) -> None:
    if method.excited_irrep is not None:
        irrep = method.excited_irrep ^ problem.partition.state_irrep
        jacobians = [jacobian for jacobian in jacobians if jacobian.layout.irrep == irrep]
    solution.excited_states = states = lowest_excitations(
        problem, jacobians, method.excited_states, s2, method.convergence.residual, checkpoint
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

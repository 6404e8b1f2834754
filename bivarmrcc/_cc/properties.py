"""Expectation values ⟨Ψ̃|A|Ψ⟩ between the converged bra and ket (the paper's Eq. 3)."""

import numpy as np

from .._model.arrays import Floats
from .._model.problem import Method, Problem
from .._model.solution import Solution
from .equations import Equations

# Unasked, the effective Hamiltonian is built if its rows, a bra iteration each, are few or small.
# Beside a gradient they must be small, since an optimisation would pay for them at every step.
_FEW_ROWS = 16
_LITTLE_WORK = 3_000_000


def dipole_moment(problem: Problem, density: Floats) -> Floats:
    dipole = problem.hamiltonian.dipole
    assert dipole is not None
    return dipole.constant + np.einsum("xpq,pq->x", dipole.matrices, density)


def set_density(solution: Solution, problem: Problem, density: Floats) -> None:
    """With what follows from it. Only its symmetric part shows in a real observable."""
    solution.density = density
    solution.natural_occupations = np.linalg.eigvalsh(density + density.T)[::-1] / 2
    if problem.hamiltonian.dipole is not None:
        solution.dipole = dipole_moment(problem, density)


def add_properties(
    solution: Solution, problem: Problem, method: Method, equations: Equations
) -> None:
    engine, projection, wanted = equations.engine, equations.last.projection, method.properties
    if projection is None:
        return
    layout = equations.layout
    few = layout.n_model <= _FEW_ROWS and "gradient" not in wanted
    cheap = few or layout.n_model * layout.size <= _LITTLE_WORK
    if cheap or "effective_hamiltonian" in wanted:
        signs = layout.signs[layout.model]
        matrix = equations.functional.effective_hamiltonian(*equations.vectors)
        solution.effective_hamiltonian = matrix * np.outer(signs, signs)
    solution.density_operator = engine.density_operator(projection)
    if wanted & {"dipole", "density"}:
        set_density(solution, problem, engine.density(projection))
    if "s2" in wanted:
        solution.s2 = engine.spin_square(projection)
    if "two_particle_density" in wanted:
        solution.two_particle_density = engine.two_particle_density(projection)

"""Full CI, as a method of its own and as the yardstick for the others."""

import numpy as np

from .._cc.diagnostics import heaviest, occupation_label
from .._cc.model_space import ModelSpace, lower_state_warning, require_state
from .._cc.monitor import Monitor
from .._cc.properties import dipole_moment, set_density
from .._ci.sigma import FockSpace
from .._ci.space import DeterminantSpace
from .._ci.states import lowest_states
from .._determinant.engine import DeterminantEngine, stored_factors
from .._errors import InputError
from .._model.arrays import Floats
from .._model.problem import Method, Problem
from .._model.solution import Determinant, Solution, Start

# Up to this size FCI also looks for a lower state of another spin or irrep.
_SURVEY_LIMIT = 100_000


def solve_fci(problem: Problem, method: Method, monitor: Monitor) -> Solution:
    hamiltonian, partition = problem.hamiltonian, problem.partition
    irrep, core = partition.state_irrep, hamiltonian.core_energy
    require_state(problem, partition.irreps, sum(partition.electrons), "The FCI space")
    fock_space = FockSpace(hamiltonian)
    sigma = fock_space.sigma(*partition.electrons)
    space = sigma.space
    e_casci = _model_energy(problem) or float(sigma.diagonal(irrep).min() + core)
    monitor.observer.started(Start(e_casci, [], space.size(irrep)))

    def progress(_: int, value: float, residual: float) -> bool:
        previous = monitor.history[-1].energy if monitor.history else e_casci
        monitor.record(float(value + core), previous, float(residual))
        return monitor.observer.should_stop()

    with monitor.timed("FCI"):
        limits = method.convergence
        states = lowest_states(
            sigma,
            irrep,
            problem.multiplicity,
            problem.root + 1,
            tolerance=min(limits.residual, 0.1 * limits.energy**0.5),
            max_iterations=limits.max_iterations,
            progress=progress,
        )
    value, vector = float(states.values[-1]), states.vectors[-1]
    if not monitor.history:
        progress(1, value, float(np.linalg.norm(sigma(vector, irrep) - value * vector)))
    solution = Solution(
        energy=value + core,
        e_casci=e_casci,
        converged=bool(states.converged.all()),
        iterations=states.iterations,
        engine="determinant",
        n_amplitudes=len(vector),
        determinants=_determinants(space, irrep, vector),
    )
    if solution.converged:
        if len(vector) <= _SURVEY_LIMIT:
            monitor.warn(lower_state_warning(problem, fock_space, sum(partition.electrons), value))
        _add_properties(solution, problem, method, space, vector)
    return solution


def _model_energy(problem: Problem) -> float | None:
    """FCI needs no model space, so one that lacks the state is no error."""
    try:
        return ModelSpace(problem).energy
    except InputError:
        return None


def _determinants(space: DeterminantSpace, irrep: int, vector: Floats) -> list[Determinant]:
    alpha, beta = space.string_pairs(irrep)
    return [
        Determinant(
            occupation_label(
                int(space.alpha.masks[alpha[i]]),
                int(space.beta.masks[beta[i]]),
                space.alpha.n_orbitals,
            ),
            float(vector[i]),
        )
        for i in heaviest(vector)
    ]


def _add_properties(
    solution: Solution, problem: Problem, method: Method, space: DeterminantSpace, vector: Floats
) -> None:
    irrep, wanted = problem.partition.state_irrep, method.properties
    solution.density_operator = stored_factors(space, irrep, vector, vector)
    if "s2" in wanted:
        solution.s2 = float(vector @ space.spin_square(vector, irrep))
    if wanted & {"dipole", "density"}:
        set_density(solution, problem, space.density(vector, vector, irrep).sum(axis=0))
    if "two_particle_density" in wanted:
        solution.two_particle_density = space.two_particle_density(vector, vector, irrep)
    if method.compare_fci:
        solution.e_fci = solution.energy
        solution.density_error = solution.density_error_trace = 0.0
        solution.dipole_error = None if solution.dipole is None else 0.0


def compare_with_fci(
    solution: Solution,
    problem: Problem,
    engine: DeterminantEngine,
    projection: Floats,
    monitor: Monitor,
) -> None:
    """Fills in the errors against the FCI root, of the same spin and irrep, that the state is.

    With δρ = |ket⟩⟨bra| − |FCI⟩⟨FCI|, ⟨bra|ket⟩ = 1 and the weight w = ⟨bra|FCI⟩⟨FCI|ket⟩:

        Tr(δρ† δρ) = ‖bra‖² ‖ket‖² + 1 − 2w,    Tr(δρ δρ) = 2 − 2w
    """
    bra, ket = engine.state_vectors(projection, whole=True)
    for n_roots in (problem.root + 1, problem.root + 4):
        states = lowest_states(
            engine.sigma, 0, problem.multiplicity, n_roots, tolerance=1e-7, guess=ket
        )
        weights = (states.vectors @ ket) * (states.vectors @ bra)
        root = int(weights.argmax())
        if weights[root] > 0.5:
            break
    if not states.converged[root]:
        monitor.warn("FCI did not converge, so there is no comparison with it.")
        return
    if root != problem.root:
        monitor.warn(f"The state is most like FCI root {root}, and is compared with that one.")
    solution.e_fci = float(states.values[root] + problem.hamiltonian.core_energy)
    squared = (bra @ bra) * (ket @ ket) + 1 - 2 * weights[root]
    solution.density_error = float(np.sqrt(max(squared, 0.0)))
    solution.density_error_trace = float(np.sqrt(abs(2 - 2 * weights[root])))
    if solution.dipole is not None:
        exact = states.vectors[root]
        exact_dipole = dipole_moment(problem, engine.space.density(exact, exact, 0).sum(axis=0))
        solution.dipole_error = float(np.linalg.norm(solution.dipole - exact_dipole))

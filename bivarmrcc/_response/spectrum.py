"""The lowest eigenvalues of the Jacobian over several irreps, and what kind of state each is.

A state has the excitation energy ω, and right and left eigenvectors with A R = ω R, L A = ω L and
L·R = 1. The Jacobian A, and F, ξ and η, are defined in jacobian.py.
"""

from functools import partial
from typing import Any

import numpy as np

from .._cc.diagnostics import leading_determinants
from .._ci.davidson import Eigenpairs, lowest_eigenpairs
from .._model.arrays import Floats
from .._model.problem import Problem
from .._model.solution import ExcitedState
from .jacobian import Jacobian

_SEARCH_TOLERANCE = 2e-3  # the residual at which roots are ranked, and their doubt in hartree
_DEGENERATE = 2e-6  # hartree
_FORBIDDEN = 1e-7  # a transition moment that counts as zero


def _real_span(vectors: Floats) -> list[Floats]:
    """Real vectors that span the rows of `vectors`, which can be complex as A is not symmetric."""
    return [part for vector in vectors for part in (vector.real, vector.imag) if part.any()]


def _davidson(
    jacobian: Jacobian, guesses: list[Floats], n_roots: int, *, left: bool = False, **limits: Any
) -> Eigenpairs:
    times, precondition = (partial(f, left=left) for f in (jacobian.times, jacobian.precondition))
    return lowest_eigenpairs(times, precondition, guesses, n_roots, symmetric=False, **limits)


def _search(jacobians: list[Jacobian], count: int) -> tuple[list[Eigenpairs], float]:
    """Rough roots of each block, and the ceiling below which the `count` lowest of all lie.

    A block is asked for more roots until its last one lies above the ceiling.
    """
    wanted = [min(-(-count // len(jacobians)) + 1, each.dimension) for each in jacobians]
    found: dict[int, Eigenpairs] = {}
    ceiling, pending = np.inf, list(range(len(jacobians)))
    while pending:
        for k in pending:
            # Many, as orbital energies rank them badly and an unlabelled symmetry hides some.
            guesses = jacobians[k].guesses(3 * wanted[k] + 4)
            earlier = _real_span(found[k].vectors) if k in found else []
            found[k] = _davidson(
                jacobians[k],
                earlier + guesses,
                wanted[k],
                tolerance=_SEARCH_TOLERANCE,
                n_guards=1,
                ceiling=ceiling,
            )
            values = np.sort(np.concatenate([roots.values.real for roots in found.values()]))
            ceiling = values[count - 1] + _SEARCH_TOLERANCE if len(values) >= count else np.inf
        pending = [
            k
            for k, roots in found.items()
            if roots.values[-1].real <= ceiling and wanted[k] < jacobians[k].dimension
        ]
        for k in pending:
            wanted[k] = min(wanted[k] + max(2, wanted[k] // 2), jacobians[k].dimension)
    return list(found.values()), ceiling


def _orthonormal_where_degenerate(roots: Eigenpairs) -> Floats:
    """Partners under a symmetry then share their oscillator strength correctly."""
    edges = np.flatnonzero(np.abs(np.diff(roots.values)) > _DEGENERATE) + 1
    shells = []
    for values, shell in zip(
        *(np.split(x, edges) for x in (roots.values, roots.vectors)), strict=True
    ):
        if np.abs(values.imag).max() < _DEGENERATE:
            shell = np.linalg.svd(_real_span(shell), full_matrices=False)[2][: len(shell)]
        shells.append(shell)
    return np.concatenate(shells)


def _oscillator_strength(
    jacobian: Jacobian, omega: float, left: Floats, right: Floats, tolerance: float
) -> tuple[float, bool]:
    """The oscillator strength f, from the polarizability's residue at ω, and whether it converged.

        f = ⅔ ω Σ_X (L·ξ_X) (η_X·R + M·ξ_X)

    X runs over the axes, and the multipliers M solve M (A + ω) = −F R.
    """
    terms = jacobian.dipole_terms.values()
    if all(abs(left @ xi) < _FORBIDDEN for xi, _ in terms):
        return 0.0, True
    multipliers, converged = jacobian.solve(-jacobian.hessian(right), -omega, tolerance, left=True)
    strength = sum((left @ xi) * (eta @ right + multipliers @ xi) for xi, eta in terms)
    return float(2 / 3 * omega * strength), converged


def _states(
    problem: Problem, jacobian: Jacobian, rough: Floats, n_roots: int, s2: float, tolerance: float
) -> list[ExcitedState]:
    """One block's states, converged from the `rough` right eigenvectors [root, layout.size].

    The Jacobian of S² has the same eigenvectors, and gives each state's change from `s2`.
    """
    roots = _davidson(jacobian, _real_span(rough), n_roots, tolerance=tolerance)
    rights = _orthonormal_where_degenerate(roots)
    guesses = [jacobian.left_guess(vector) for vector in _real_span(rights)]
    left_roots = _davidson(jacobian, guesses, n_roots, tolerance=tolerance, left=True)
    lefts = np.linalg.pinv(left_roots.vectors @ rights.T) @ left_roots.vectors
    paired = np.abs(left_roots.values.real - roots.values.real) < 100 * max(tolerance, 1e-7)
    spin_jacobian, parity = jacobian.linearization.spin_jacobian, problem.multiplicity % 2
    states = []
    for value, left, right, converged in zip(
        roots.values, lefts, rights, roots.converged & left_roots.converged & paired, strict=True
    ):
        is_real = abs(value.imag) < _DEGENERATE
        own_s2 = s2 + left.real @ spin_jacobian(right.real.copy())
        if not is_real:
            own_s2 -= left.imag @ spin_jacobian(right.imag.copy())
        strength, right = None, right.real.copy()
        if is_real and problem.hamiltonian.dipole is not None:
            strength, solved = _oscillator_strength(
                jacobian, float(value.real), left.real, right, tolerance
            )
            converged &= solved
        nearest = 2 * round((np.sqrt(1 + 4 * max(own_s2, 0.0)) - parity) / 2) + parity
        states.append(
            ExcitedState(
                energy=float(value.real),
                imaginary_energy=0.0 if is_real else float(value.imag),
                irrep=jacobian.layout.irrep ^ problem.partition.state_irrep,
                s2=float(own_s2),
                multiplicity=max(int(nearest), 2 - parity),
                oscillator_strength=strength,
                determinants=leading_determinants(
                    problem, jacobian.layout, jacobian.as_determinants(right)
                ),
                converged=bool(converged),
            )
        )
    return states


def lowest_excitations(
    problem: Problem, jacobians: list[Jacobian], count: int, s2: float, tolerance: float
) -> list[ExcitedState]:
    """Up to `count` states, by the real part of their energy. `s2` is that of the state itself."""
    if not jacobians:
        return []
    found, ceiling = _search(jacobians, count)
    states = []
    for jacobian, rough in zip(jacobians, found, strict=True):
        if n_roots := int(np.count_nonzero(rough.values.real <= ceiling)):
            states += _states(problem, jacobian, rough.vectors, n_roots, s2, tolerance)
    return sorted(states, key=lambda state: (round(state.energy, 6), state.irrep))[:count]

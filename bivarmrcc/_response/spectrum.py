"""The lowest eigenvalues of the Jacobian over several irreps, and what kind of state each is.

A state has the excitation energy ω, and right and left eigenvectors with A R = ω R, L A = ω L and
L·R = 1. The Jacobian A, and F, ξ and η, are defined in jacobian.py.
"""

from collections.abc import Iterator

import numpy as np

from .._cc.diagnostics import leading_determinants
from .._model.arrays import Floats
from .._model.problem import Problem
from .._model.solution import ExcitedState
from .._native.vectors import dot, norm
from .checkpoint import ResponseCheckpoint
from .jacobian import Jacobian
from .left import LeftEquations, real_basis
from .search import DEGENERATE, BlockSearch, lowest_roots

_FORBIDDEN = 1e-7  # a transition moment that counts as zero
# Measured errors over the residual of L or M and the factor by which a result feels it.
_SPIN_ERROR, _STRENGTH_ERROR = 0.1, 0.3

DipoleTerms = list[tuple[Floats, Floats]]  # ξ and η for each axis


def _left_sensitivity(omega: float, right: Floats, spin_image: Floats, terms: DipoleTerms) -> float:
    """The error of ⟨S²⟩ or of the oscillator strength, over the residual of L.

    ⟨S²⟩ feels L only as far as R is no eigenvector of S², and f as far as it is allowed.
    """
    impurity = norm(spin_image - dot(right, spin_image) * right)
    moment = max((abs(dot(vector, right)) for pair in terms for vector in pair), default=0.0)
    return max(_SPIN_ERROR * impurity, _STRENGTH_ERROR * abs(omega) * moment)


def _oscillator_strength(
    equations: LeftEquations, terms: DipoleTerms, number: int, left: Floats, right: Floats
) -> tuple[float, bool]:
    """The oscillator strength f, from the polarizability's residue at ω, and whether it converged.

        f = ⅔ ω Σ_X (L·ξ_X) (η_X·R + M·ξ_X)

    X runs over the axes, and the multipliers M solve M (A + ω) = −F R.
    """
    omega, moments = equations.values[number].real, np.array([dot(left, xi) for xi, _ in terms])
    if (abs(moments) < _FORBIDDEN).all():
        return 0.0, True
    sensitivity = _STRENGTH_ERROR * abs(omega) * float(np.linalg.norm(moments))
    multipliers, converged = equations.multipliers(number, right, sensitivity)
    others = [dot(eta, right) + dot(multipliers, xi) for xi, eta in terms]
    return float(2 / 3 * omega * moments @ others), converged


def _nearest_multiplicity(s2: float, parity: int) -> int:
    nearest = 2 * round((np.sqrt(1 + 4 * max(s2, 0.0)) - parity) / 2) + parity
    return max(int(nearest), 2 - parity)


def _states(
    problem: Problem,
    block: BlockSearch,
    s2: float,
    tolerance: float,
    checkpoint: ResponseCheckpoint,
) -> Iterator[ExcitedState]:
    """The Jacobian of S² has nearly the same eigenvectors, and gives each change from `s2`."""
    jacobian, equations = block.jacobian, LeftEquations(block, tolerance, checkpoint)
    values, terms = equations.values, list(jacobian.dipole_terms().values())
    rights = real_basis(values, block.vectors(len(values)))
    spin_images = [jacobian.spin_square(right) for right in rights]
    sensitivities = [
        _left_sensitivity(value.real, right, image, terms)
        for value, right, image in zip(values, rights, spin_images, strict=True)
    ]
    lefts, left_converged = equations.eigenvectors(rights, np.array(sensitivities))
    spins = np.array(list(map(dot, lefts, spin_images)))
    del spin_images
    for number, (root, left, right) in enumerate(zip(block.roots, lefts, rights, strict=True)):
        is_real, strength = abs(root.value.imag) < DEGENERATE, None
        converged = left_converged and root.residual < tolerance
        pair = [number] if is_real else abs(values.real - root.value.real) < DEGENERATE
        own_s2 = s2 + float(spins[pair].mean())
        if is_real and problem.hamiltonian.dipole is not None:
            strength, solved = _oscillator_strength(equations, terms, number, left, right)
            converged &= solved
        yield ExcitedState(
            energy=root.value.real,
            imaginary_energy=0.0 if is_real else root.value.imag,
            irrep=jacobian.layout.irrep ^ problem.partition.state_irrep,
            s2=own_s2,
            multiplicity=_nearest_multiplicity(own_s2, problem.multiplicity % 2),
            oscillator_strength=strength,
            determinants=leading_determinants(
                problem, jacobian.layout, jacobian.as_determinants(right)
            ),
            converged=converged,
        )


def lowest_excitations(
    problem: Problem,
    jacobians: list[Jacobian],
    count: int,
    s2: float,
    tolerance: float,
    checkpoint: ResponseCheckpoint | None = None,
) -> list[ExcitedState]:
    """Up to `count` states, by the real part of their energy. `s2` is that of the state itself."""
    checkpoint, states = checkpoint or ResponseCheckpoint(), list[ExcitedState]()
    for block in lowest_roots(jacobians, count, tolerance, checkpoint):
        states += _states(problem, block, s2, tolerance, checkpoint)
        block.release()
    return sorted(states, key=lambda state: (round(state.energy, 6), state.irrep))[:count]

"""Newton's method for SCF and CASSCF, in the way that suits the molecule's size."""

from collections.abc import Callable
from itertools import count

import numpy as np

from .._integrals.cholesky import CholeskyIntegrals
from .._model.arrays import Floats
from .._numerics.newton import nearest_stationary
from .._numerics.trust_region import minimise
from .._source.source import OrbitalSet, Source
from .casscf import Expansion, Wavefunction

_FITTED = 5e-7  # a gradient that changes energies far less than fitting does, and spares a step


def is_large(source: Source) -> bool:
    """Whether Fock matrices are what its orbitals cost."""
    two_body = source.hamiltonian.two_body
    return isinstance(two_body, CholeskyIntegrals) and two_body.is_large


def expansion(wavefunction: Wavefunction, orbitals: OrbitalSet) -> Expansion:
    """For a descent. That of a large molecule has only an approximate Hessian."""
    if not is_large(wavefunction.source):
        return Expansion(wavefunction, orbitals)
    from .vector_casscf import VectorExpansion  # other jobs need none of its modules

    return VectorExpansion(wavefunction, orbitals)


def descend(
    stage: str,
    first: Expansion,
    tolerance: float,
    max_iterations: int,
    is_astray: Callable[[Expansion], bool] | None = None,
    *,
    stays_on_branch: bool = False,
) -> tuple[Expansion, bool]:
    """As `minimise`. The source's observer hears of each iteration."""
    source, numbers = first.wavefunction.source, count()

    def report(point: Expansion) -> None:
        text = iteration_text(next(numbers), point.energy, point.gradient)
        source.observer.progressed(stage, text)

    if stays_on_branch:
        first = nearest_stationary(first, tolerance)
    if is_large(source) and source.auxiliary_basis and not source.stays_on_branch:
        tolerance = max(tolerance, _FITTED)
    enough = 0.5 * tolerance * is_large(source)
    point, converged = minimise(first, tolerance, max_iterations, is_astray, report, enough)
    point.finish()
    return point, converged


def iteration_text(number: int, energy: float, gradient: Floats | float) -> str:
    return f"iteration {number}: {energy:.8f} Eh, gradient {np.linalg.norm(gradient):.1e}"

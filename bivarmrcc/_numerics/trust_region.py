"""Newton's method within a trust radius, from Hessian products alone."""

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

import numpy as np

from .._model.arrays import Floats
from .subspace import Subspace

_MAX_VECTORS = 60
# A gradient this small is rounding. Following it downhill would break an unlabelled symmetry.
_NEGLIGIBLE = 1e-10


TIGHT = 1e-8  # norm of the gradient
MAX_ITERATIONS = 150
_FIRST_RADIUS, _LARGEST_RADIUS = 0.3, 0.6
# In a nearly dependent basis, rounding can hide a change of energy this small, and can keep the
# gradient from falling below the second figure.
_HIDDEN_CHANGE, _ROUNDED_GRADIENT = 1e-9, 1e-5


class Surface(Protocol):
    """An energy, to second order in the rotations of its orbitals."""

    energy: float
    gradient: Floats

    def hessian_product(self, step: Floats) -> Floats: ...

    def hessian_diagonal(self) -> Floats: ...

    def moved(self, step: Floats) -> Self: ...


_Point = TypeVar("_Point", bound=Surface)


def minimise(
    point: _Point,
    tolerance: float = TIGHT,
    max_iterations: int = MAX_ITERATIONS,
    is_astray: Callable[[_Point], bool] | None = None,
    report: Callable[[_Point], None] = lambda _: None,
    enough: float = 0.0,
) -> tuple[_Point, bool]:
    """The nearest minimum downhill, and whether it was reached. It gives up when `is_astray`.

    No step is refined once it promises a gradient as small as `enough`.
    """
    radius, model = _FIRST_RADIUS, None
    noise = 1e-11 + 1e-14 * abs(point.energy)
    for _ in range(max_iterations):
        report(point)
        slope = np.linalg.norm(point.gradient)
        if slope < tolerance or radius < 1e-9 or (is_astray and is_astray(point)):
            break
        model = model or QuadraticModel(
            point.gradient, point.hessian_product, point.hessian_diagonal()
        )
        step, predicted = model.step(radius, enough)
        trial, length = point.moved(step), float(np.linalg.norm(step))
        change = trial.energy - point.energy
        if abs(predicted) < _HIDDEN_CHANGE:  # so the gradient must judge the step
            if np.linalg.norm(trial.gradient) < 0.9 * slope:
                point, model = trial, None
                continue
            if slope < _ROUNDED_GRADIENT:
                return point, True
        if change > 0.25 * predicted + noise:
            radius = 0.4 * length
        elif change < 0.75 * predicted and length > 0.9 * radius:
            radius = min(1.5 * radius, _LARGEST_RADIUS)
        if change < noise:
            point, model = trial, None
    return point, bool(np.linalg.norm(point.gradient) < tolerance)


def cayley(generator: Floats) -> Floats:
    """An orthogonal matrix that equals exp(K) to second order in the antisymmetric K."""
    unit = np.eye(len(generator))
    return np.linalg.solve(unit - 0.5 * generator, unit + 0.5 * generator)


class QuadraticModel:
    """g·x + ½ x·Hx, minimised in a growing subspace that a second, shorter step reuses."""

    def __init__(
        self, gradient: Floats, hessian: Callable[[Floats], Floats], diagonal: Floats
    ) -> None:
        self._gradient, self._diagonal = gradient, np.abs(diagonal)
        self._subspace = Subspace(hessian, len(gradient), _MAX_VECTORS)

    def step(self, radius: float, enough: float = 0.0) -> tuple[Floats, float]:
        """The step and the change of energy that it promises."""
        gradient, subspace = self._gradient, self._subspace
        norm = float(np.linalg.norm(gradient))
        tolerance = max(norm * min(0.1, max(norm, 0.003)), 10 * _NEGLIGIBLE, enough)
        while True:
            curvatures, modes = np.linalg.eigh(0.5 * (subspace.matrix + subspace.matrix.T))
            slopes = (subspace.basis @ gradient) @ modes
            felt = np.abs(slopes) > _NEGLIGIBLE
            curvatures, modes, slopes = curvatures[felt], modes[:, felt], slopes[felt]
            shift = _level_shift(curvatures, slopes, radius)
            lengths = -slopes / (curvatures + shift)
            weights = modes @ lengths
            step = weights @ subspace.basis
            residual = gradient + weights @ subspace.images + shift * step
            correction = residual / np.maximum(self._diagonal + shift, 2e-3)
            if np.linalg.norm(residual) < tolerance or not subspace.extend([correction]):
                return step, float(lengths @ (slopes + 0.5 * curvatures * lengths))


def _level_shift(curvatures: Floats, slopes: Floats, radius: float) -> float:
    """The least shift that makes the curvatures positive and the step no longer than `radius`."""
    # From below, where no single component exceeds the radius, Newton's iteration is monotonic.
    shift = float(np.max(np.abs(slopes) / radius - curvatures, initial=0.0))
    for _ in range(30):
        step = slopes / (curvatures + shift)
        length = np.linalg.norm(step)
        if length < 1.001 * radius:
            break
        shift += float((length / radius - 1) * length**2 / np.sum(step**2 / (curvatures + shift)))
    return shift

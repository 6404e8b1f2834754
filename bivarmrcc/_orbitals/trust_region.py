"""A Newton step within a trust radius, from Hessian products alone."""

from collections.abc import Callable

import numpy as np

from .._ci.davidson import Subspace
from .._model.arrays import Floats

_MAX_VECTORS = 60
# A gradient this small is rounding. Following it downhill would break an unlabelled symmetry.
_NEGLIGIBLE = 1e-10


class QuadraticModel:
    """g·x + ½ x·Hx, minimised in a growing subspace that a second, shorter step reuses."""

    def __init__(
        self, gradient: Floats, hessian: Callable[[Floats], Floats], diagonal: Floats
    ) -> None:
        self._gradient, self._diagonal = gradient, np.abs(diagonal)
        self._subspace = Subspace(hessian, len(gradient), _MAX_VECTORS)

    def step(self, radius: float) -> tuple[Floats, float]:
        """The step and the change of energy that it promises."""
        gradient, subspace = self._gradient, self._subspace
        norm = float(np.linalg.norm(gradient))
        tolerance = max(norm * min(0.1, max(norm, 0.003)), 10 * _NEGLIGIBLE)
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

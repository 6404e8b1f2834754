"""From one iterate to the next: DIIS, and what takes over when it stalls."""

from collections.abc import Callable

import numpy as np

from .._model.arrays import Floats
from .._native.vectors import norm
from .._numerics.diis import DIIS, HISTORY
from .._numerics.history import FEWEST_ROWS, History
from .._numerics.krylov import gmres

_PATIENCE = 12  # iterations that may pass without a clearly better residual
_PATIENCE_OF_UPPER_STATES = 25
_DIVERGENCE = 1e3
_LEVEL_SHIFT, _SHIFT_OF_UPPER_STATES = 0.5, 0.1  # hartree
_DAMPING = 0.7
_LONGEST_NEWTON_STEP = 0.3
_PROBE = 1e-6  # the length of a finite difference


class DIISWithFallbacks:
    """Goes through three stages: DIIS, damped DIIS with a level shift, and Newton–Krylov.

    `step_at(x, level_shift)` evaluates the equations at x [size] and gives the quasi-Newton step.

    The Jacobian of an `upper` state has eigenvalues of both signs, some of them near zero and
    misjudged by the step. DIIS then needs all the history that it can have, and longer to learn.
    """

    def __init__(
        self,
        history: History | int,
        step_at: Callable[[Floats, float], Floats],
        report: Callable[[str], None],
        *,
        upper: bool = False,
    ) -> None:
        """`history` may be just the size, for one in memory."""
        self._step_at, self._report = step_at, report
        self._history = history if isinstance(history, History) else History(history)
        self._window = self._history.capacity if upper else HISTORY
        self._patience = _PATIENCE_OF_UPPER_STATES if upper else _PATIENCE
        self._usual_shift = _SHIFT_OF_UPPER_STATES if upper else 0.0
        self._diis = DIIS(self._history, self._window)
        self._stage = 0
        self._best: Floats | None = None
        self._best_residual = self._milestone = np.inf
        self._waited = 0

    @property
    def level_shift(self) -> float:
        return _LEVEL_SHIFT if self._stage == 1 else self._usual_shift

    @property
    def has_fallen_back(self) -> bool:
        return self._stage > 0

    def advance(self, point: Floats, step: Floats, residual: float) -> Floats:
        """The next point, given the step and the length of the residual at this one."""
        self._waited += 1
        if residual < self._best_residual or self._best is None:
            self._best, self._best_residual = point, residual
        if residual < 0.7 * self._milestone:
            self._milestone, self._waited = residual, 0
        diverged = not residual < _DIVERGENCE * max(self._best_residual, 1e-3)
        if diverged or (self._waited >= self._patience and self._stage < 2):
            self._fall_back("diverged" if diverged else "stalled")
            point, step = self._best, self._step_at(self._best, self.level_shift)
            if not np.isfinite(step).all():
                return point
        try:
            return self._next(point, step)
        except OSError as error:
            self._report(
                f"The scratch file failed: {error.strerror or error}. DIIS goes on with a short "
                "history in memory, which takes more iterations. Set TMPDIR to a disk with room."
            )
        self._history = History(len(point), FEWEST_ROWS)
        self._diis = DIIS(self._history)
        return self._next(point, step)

    def _next(self, point: Floats, step: Floats) -> Floats:
        if self._stage >= 2:
            return point + self._newton_step(point, step)
        return self._diis.extrapolate(point, step, _DAMPING if self._stage else 1.0)

    def _fall_back(self, trouble: str) -> None:
        self._stage += 1
        self._waited = 0
        self._diis = DIIS(self._history, self._window)
        if self._stage == 1:
            self._report(
                f"DIIS {trouble}: going back to the best amplitudes, with damping and a level "
                f"shift of {_LEVEL_SHIFT} Eh."
            )
        elif self._stage == 2:
            self._report(f"Damped DIIS {trouble} too: switching to Newton–Krylov.")

    def _newton_step(self, point: Floats, step: Floats) -> Floats:
        """Newton's method on step(x) = 0, with the Jacobian's products by finite differences."""

        def jacobian(direction: Floats) -> Floats:
            small = _PROBE / (norm(direction) or 1.0)
            return (step - self._step_at(point + small * direction, self.level_shift)) / small

        length, best = norm(step), None
        for best in gmres(jacobian, step, self._history):
            if best.residual < 0.03 * length:
                break
        if best is None or len(best.weights) < self._history.count:  # a product was not finite
            return np.zeros_like(point)
        newton = best.vector()
        newton *= _LONGEST_NEWTON_STEP / max(np.abs(newton).max(), _LONGEST_NEWTON_STEP)
        for share in (1, 1 / 2, 1 / 4, 1 / 8):
            if norm(self._step_at(point + share * newton, self.level_shift)) < length:
                return share * newton
        # The step's length has a minimum here that is no solution, and a long step leaves it.
        return newton

"""Makes the energy stationary under non-unitary rotations of the active orbitals.

The condition is ∂E/∂κ_pq = ⟨Ψ̃|[H, E_pq]|Ψ⟩ = 0, where E_pq = a†(p) a(q) for one spin, κ is that of
rotations.py, and the bra Ψ̃ and the ket Ψ are solved for in the rotated orbitals.

Rotations compete with c and d, so the Hessian that matters is the relaxed one: tiny, indefinite
and nothing like an orbital-energy difference. It is measured by finite differences of converged
gradients, and kept up by Broyden's update.
"""

from itertools import islice

import numpy as np

from .._model.arrays import Floats
from .._model.problem import Method
from .._numerics.broyden import bounded_step, broyden_update
from .equations import Equations, Iterate
from .monitor import Monitor
from .rotations import Rotations

_PROBE = 2e-3  # the angle of a finite difference
_LONGEST_STEP, _SHORTEST_RADIUS, _LARGEST_ANGLE = 0.25, 5e-3, 1.0
_LOST_REFERENCE = 1.25  # another coefficient over the reference's
_TYPICAL_GAP = 1.0  # hartree
# A step that keeps more than this share of the gradient is slow. After one, the search ends if the
# Hessian sees no solution up to this angle, unless the gradient is so near the tolerance.
_SLOW, _FARTHEST_HOPE, _NEARLY_CONVERGED = 0.7, 1.25 * _LARGEST_ANGLE, 2.0
# It also ends when so many steps keep more than this share of the best gradient before them.
_PATIENCE, _NO_GAIN = 8, 0.9
_NO_STATIONARY_POINT = (
    "The orbital gradient vanishes nowhere near these orbitals, so the energy has no stationary "
    "point here. `orbital_condition: paper` solves the paper's condition instead, which always has "
    "a solution. You can also accept the first gradient, if it is small enough for you, with "
    "`convergence: {orbital_gradient: ...}`, or do without orbital adaptivity."
)


class _Interrupted(Exception):
    """The amplitudes did not converge, or the observer asked to stop."""


class OrbitalOptimizer:
    """Newton's method in a trust region. `angles` and `gradient` are packed by `Rotations`."""

    def __init__(self, equations: Equations, method: Method, monitor: Monitor) -> None:
        self._equations, self._limits, self._monitor = equations, method.convergence, monitor
        # On a closed manifold C and D absorb the exciting half exactly.
        redundant = equations.manifold.closed and method.name != "mrecc"
        self._rotations = Rotations(equations.layout.active, vary_exciting=not redundant)
        self._tolerance = self._limits.orbital_tolerance
        self._iterate: Iterate
        self._gradient_norm = np.inf  # over both spins

    def first_step(self) -> None:
        """For `before`: rotates on first-order amplitudes, ahead of solving for them."""
        for _ in islice(self._equations.iterate(self._monitor.warn), 2):
            pass
        step = self._rotations.packed(self._full_gradient().transpose(0, 2, 1)) / _TYPICAL_GAP
        self._equations.rotate(self._rotations.kappa(step))

    def optimize(self) -> bool:
        """True at a stationary point."""
        try:
            return self._newton()
        except _Interrupted:
            return False

    def _newton(self) -> bool:
        monitor, equations = self._monitor, self._equations
        angles = self._rotations.packed(equations.kappa)
        gradient = self._relaxed_gradient(angles)
        hessian: Floats = np.zeros(0)
        trusted, radius, norms = False, _LONGEST_STEP, []
        heaviest = max(_LOST_REFERENCE, np.abs(equations.c).max())
        for _ in range(self._limits.max_iterations):
            self._record()
            if self._gradient_norm < self._tolerance:
                return True
            norms.append(self._gradient_norm)
            astray = np.abs(angles).max() > _LARGEST_ANGLE or np.abs(equations.c).max() > heaviest
            if (
                astray
                or radius < _SHORTEST_RADIUS
                or self._hopeless(norms, angles, gradient, hessian)
            ):
                monitor.warn(_NO_STATIONARY_POINT)
                return False
            fresh = not trusted
            if fresh:
                hessian = self._hessian(angles, gradient)
            step = self._step(hessian, gradient, radius)
            new_gradient = self._relaxed_gradient(angles + step)
            now, promised, found = map(
                np.linalg.norm, (gradient, gradient + hessian @ step, new_gradient)
            )
            trusted = bool(step.any() and now - found >= 0.3 * (now - promised))
            if trusted:
                hessian = broyden_update(hessian, step, new_gradient - gradient)
                radius = min(2 * radius, _LONGEST_STEP)
            elif fresh:
                radius /= 2
            angles, gradient = angles + step, new_gradient
        return False

    def _record(self) -> None:
        equations, iterate = self._equations, self._iterate
        self._monitor.record(
            iterate.energy,
            self._monitor.history[-1].energy,
            iterate.ket_residual,
            iterate.bra_residual,
            orbital_gradient=self._gradient_norm,
            snapshot=lambda: equations.amplitudes(equations.vectors),
        )

    def _hopeless(
        self, norms: list[float], angles: Floats, gradient: Floats, hessian: Floats
    ) -> bool:
        """Whether to give up, from the gradient's norm at each step so far and the last Hessian."""
        earlier, recent = norms[:-_PATIENCE], norms[-_PATIENCE:]
        if earlier and min(recent) > _NO_GAIN * min(earlier):
            return True
        slow = len(norms) > 1 and norms[-1] > _SLOW * norms[-2]
        if not slow or norms[-1] < _NEARLY_CONVERGED * self._tolerance:
            return False
        enough = np.linalg.norm(gradient) * self._tolerance / norms[-1]
        longest = 2 * _FARTHEST_HOPE * np.sqrt(len(angles))
        steps = (self._step(hessian, gradient, x) for x in np.geomspace(_LONGEST_STEP, longest, 20))
        return not any(
            np.linalg.norm(gradient + hessian @ step) < enough
            and np.abs(angles + step).max() < _FARTHEST_HOPE
            for step in steps
        )

    def _step(self, hessian: Floats, gradient: Floats, radius: float) -> Floats:
        return bounded_step(hessian, gradient, radius, negligible=1e-2 * self._tolerance)

    def _hessian(self, angles: Floats, gradient: Floats) -> Floats:
        """[i, j] = ∂gradient_i/∂angle_j, for one solution of the amplitudes a column."""
        base, columns = self._equations.vectors, []
        for probe in _PROBE * np.eye(len(angles)):
            columns.append((self._relaxed_gradient(angles + probe) - gradient) / _PROBE)
            self._equations.vectors = base
        return np.array(columns).reshape(len(angles), len(angles)).T

    def _full_gradient(self) -> Floats:
        """[spin, p, q], at the amplitudes as they are."""
        projection = self._equations.last.projection
        assert projection is not None
        return self._equations.engine.orbital_gradient(projection) * self._rotations.allowed

    def _relaxed_gradient(self, angles: Floats) -> Floats:
        """Solves for the amplitudes in these orbitals, tightly enough for finite differences."""
        equations, monitor = self._equations, self._monitor
        equations.rotate(self._rotations.kappa(angles))
        tolerance = float(np.clip(1e-3 * min(self._tolerance, self._limits.residual), 1e-11, 1e-9))
        for iterate in islice(equations.iterate(monitor.warn), self._limits.max_iterations):
            if iterate.residual < tolerance:
                self._iterate, gradient = iterate, self._full_gradient()
                self._gradient_norm = float(np.linalg.norm(gradient))
                return self._rotations.packed(gradient)
            if monitor.observer.should_stop():
                raise _Interrupted
        monitor.warn(
            "The amplitudes did not converge in the rotated orbitals. Raise "
            "`convergence.max_iterations`, or try `orbital_condition: paper`."
        )
        raise _Interrupted

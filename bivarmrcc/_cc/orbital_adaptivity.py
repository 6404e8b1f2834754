"""Makes the energy stationary under non-unitary rotations of the active orbitals.

Rotations compete with c and d, so the Hessian that matters is the relaxed one: tiny, indefinite
and nothing like an orbital-energy difference. It is measured by finite differences of converged
gradients, and kept up by Broyden's update.
"""

from itertools import islice

import numpy as np

from .._model.arrays import Floats
from .._model.problem import Method
from .equations import Equations, Progress
from .monitor import Monitor

_PROBE = 2e-3
_LONGEST_STEP, _SHORTEST_RADIUS, _LARGEST_ANGLE = 0.25, 5e-3, 1.0
_LOST_REFERENCE = 1.25  # another coefficient over the reference's
_TYPICAL_GAP = 1.0  # hartree
_NO_STATIONARY_POINT = (
    "The orbital gradient vanishes nowhere near these orbitals: the energy is almost linear in "
    "them, as is usual with the FOIS. If the first gradient is small enough for you, accept it "
    "with `convergence: {orbital_gradient: ...}`; or do without orbital adaptivity."
)


class _Interrupted(Exception):
    """The amplitudes did not converge, or the observer asked to stop."""


class OrbitalOptimizer:
    def __init__(self, equations: Equations, method: Method, monitor: Monitor) -> None:
        self._equations, self._limits, self._monitor = equations, method.convergence, monitor
        active = equations.layout.active
        occupied = active.occupied.reshape(2, -1)
        excites = ~occupied[:, :, None] & occupied[:, None, :]
        excites &= active.irreps[:, None] == active.irreps
        self._rotations = excites | excites.transpose(0, 2, 1)
        # On a closed manifold C and D absorb the exciting half exactly.
        redundant = equations.manifold.closed and method.name != "mrecc"
        self._free = self._rotations & ~excites if redundant else self._rotations.copy()
        self._spins_tied = bool((occupied[0] == occupied[1]).all())
        if self._spins_tied:
            self._free[1] = False
        self._tolerance = self._limits.orbital_gradient or self._limits.residual
        self._progress: Progress
        self._gradient_norm = np.inf

    def first_step(self) -> None:
        """The paper's ordering CABD: rotate on first-order amplitudes, before solving for them."""
        for _ in islice(self._equations.iterate(self._monitor.warn), 2):
            pass
        step = self._full_gradient().transpose(0, 2, 1) / _TYPICAL_GAP
        self._equations.rotate(self._kappa(step[self._free]))

    def optimize(self) -> bool:
        try:
            return self._newton()
        except _Interrupted:
            return False

    def _newton(self) -> bool:
        monitor, limits, equations = self._monitor, self._limits, self._equations
        angles = equations.kappa[self._free]
        gradient = self._relaxed_gradient(angles)
        hessian, radius = None, _LONGEST_STEP
        heaviest = max(_LOST_REFERENCE, np.abs(equations.c).max())
        for _ in range(limits.max_iterations):
            previous, progress = monitor.history[-1].energy, self._progress
            monitor.record(
                progress.energy,
                previous,
                progress.ket_residual,
                progress.bra_residual,
                orbital_gradient=self._gradient_norm,
                snapshot=lambda: equations.amplitudes(equations.vectors),
            )
            if self._gradient_norm < self._tolerance:
                return True
            astray = np.abs(angles).max() > _LARGEST_ANGLE or np.abs(equations.c).max() > heaviest
            if astray or radius < _SHORTEST_RADIUS:
                monitor.warn(_NO_STATIONARY_POINT)
                return False
            fresh = hessian is None
            if hessian is None:
                hessian = self._hessian(angles, gradient)
            step = self._bounded_step(hessian, gradient, radius)
            new_gradient = self._relaxed_gradient(angles + step)
            now, promised, found = map(
                np.linalg.norm, (gradient, gradient + hessian @ step, new_gradient)
            )
            if now - found < 0.3 * (now - promised) or not step.any():
                hessian, radius = None, radius / 2 if fresh else radius
            else:
                surprise = new_gradient - gradient - hessian @ step
                hessian = hessian + np.outer(surprise, step) / (step @ step)
                radius = min(2 * radius, _LONGEST_STEP)
            angles, gradient = angles + step, new_gradient
        return False

    def _bounded_step(self, hessian: Floats, gradient: Floats, radius: float) -> Floats:
        """Levenberg–Marquardt. Modes whose gradient is already negligible are left alone."""
        left, values, right = np.linalg.svd(hessian)
        components = gradient @ left
        components[np.abs(components) < 1e-2 * self._tolerance] = 0.0
        damping = 1e-9
        while np.linalg.norm(step := components * values / (values**2 + damping**2)) > radius:
            damping *= 1.5
        return -step @ right

    def _hessian(self, angles: Floats, gradient: Floats) -> Floats:
        base, columns = self._equations.vectors, []
        for probe in _PROBE * np.eye(len(angles)):
            columns.append((self._relaxed_gradient(angles + probe) - gradient) / _PROBE)
            self._equations.vectors = base
        return np.array(columns).reshape(len(angles), len(angles)).T

    def _kappa(self, angles: Floats) -> Floats:
        kappa = np.zeros(self._free.shape)
        kappa[self._free] = angles
        if self._spins_tied:
            kappa[1] = kappa[0]
        return kappa

    def _full_gradient(self) -> Floats:
        projection = self._equations.last.projection
        assert projection is not None
        return self._equations.engine.orbital_gradient(projection) * self._rotations

    def _relaxed_gradient(self, angles: Floats) -> Floats:
        equations, monitor = self._equations, self._monitor
        equations.rotate(self._kappa(angles))
        tolerance = float(np.clip(1e-3 * min(self._tolerance, self._limits.residual), 1e-11, 1e-9))
        for progress in islice(equations.iterate(monitor.warn), self._limits.max_iterations):
            if progress.residual < tolerance:
                self._progress, gradient = progress, self._full_gradient()
                self._gradient_norm = float(np.linalg.norm(gradient))
                return gradient[self._free]
            if monitor.observer.should_stop():
                raise _Interrupted
        monitor.warn("The amplitudes did not converge in the rotated orbitals.")
        raise _Interrupted

"""Iterates the amplitudes to convergence, changing the formal reference when it is outweighed."""

import gc
from collections.abc import Callable

import numpy as np

from .._ci.states import OUTWEIGHED
from .._model.arrays import Floats
from .._model.problem import Method
from .._model.solution import Amplitudes, Start
from .active import ActiveAlgebra
from .diagnostics import leading_determinants
from .engine import Engine
from .equations import Equations, scattered, working_layout
from .layout import Layout
from .model_space import ModelSpace, reference_bits
from .monitor import Monitor
from .orbital_adaptivity import OrbitalOptimizer

# Before convergence c still moves: (residual below which, ratio above which) a change is safe.
_CLEARLY_OUTWEIGHED = ((3e-3, 1.25), (3e-2, 2.0))


class Solver:
    def __init__(
        self,
        model_space: ModelSpace,
        method: Method,
        make_engine: Callable[[Layout], Engine],
        monitor: Monitor,
        *,
        want_bra: bool,
    ) -> None:
        self._model_space, self._method, self._monitor = model_space, method, monitor
        self._make_engine, self._want_bra = make_engine, want_bra
        self.references: list[int] = []
        self.equations: Equations

    def solve(self, start: Amplitudes | None) -> bool:
        """True when converged. `equations` holds the outcome either way."""
        model_space, method = self._model_space, self._method
        if start is None:
            reference = model_space.problem.reference
            self._begin(
                model_space.leading_determinant(model_space.vector)
                if reference is None
                else reference
            )
        else:
            self._resume(start)
        adaptive = method.orbital_adaptive != "off"
        while True:
            if method.orbital_adaptive == "before" and start is None:
                OrbitalOptimizer(self.equations, method, self._monitor).first_step()
            with self._monitor.timed("amplitudes"):
                converged, heavier = self._iterate()
            if heavier is None:
                break
            self._change_reference(heavier)
        if converged and adaptive:
            with self._monitor.timed("orbital adaptivity"):
                converged = OrbitalOptimizer(self.equations, method, self._monitor).optimize()
        return converged

    def _begin(self, reference: int, model_vector: Floats | None = None) -> None:
        model_space = self._model_space
        with self._monitor.timed("set-up"):
            active = ActiveAlgebra(model_space.partition, reference)
            engine = self._make_engine(working_layout(active, self._method))
            self.equations = equations = Equations(
                model_space, self._method, engine, want_bra=self._want_bra
            )
        if model_vector is not None:
            equations.vectors[:, engine.layout.model] = model_space.to_monomials(
                active, model_vector
            )
        self.references.append(reference)
        determinants = leading_determinants(
            model_space.problem, engine.layout, equations.c, first=0
        )
        self._monitor.observer.started(
            Start(model_space.energy, determinants, len(equations.manifold.amplitudes))
        )

    def _resume(self, start: Amplitudes) -> None:
        model_space = self._model_space
        reference = reference_bits(model_space.partition, start.reference)
        active = ActiveAlgebra(model_space.partition, reference)
        c = scattered(Layout(active, 0), start, start.c, start.t)
        model_space.follow(active, c)
        self._begin(reference, model_space.to_determinants(active, c))
        self.equations.load(start)
        if self._method.orbital_adaptive != "off" and start.kappa.any():
            self.equations.rotate(start.kappa)

    def _iterate(self) -> tuple[bool, Floats | None]:
        """Whether it converged, and the model vector if that asks for another reference."""
        equations, monitor, limits = self.equations, self._monitor, self._method.convergence
        previous = self._model_space.energy
        for progress in equations.iterate(monitor.warn):
            monitor.record(
                progress.energy,
                previous,
                progress.ket_residual,
                progress.bra_residual,
                snapshot=lambda: equations.amplitudes(equations.upcoming),
            )
            converged = (
                progress.residual < limits.residual
                and abs(progress.energy - previous) < limits.energy
            )
            previous = progress.energy
            heavier = self._heavier(progress.residual, converged)
            if converged and heavier is None:
                return True, None
            if len(monitor.history) >= limits.max_iterations or monitor.observer.should_stop():
                break
            if heavier is not None:
                return False, heavier
        equations.vectors = equations.upcoming
        return False, None

    def _heavier(self, residual: float, converged: bool) -> Floats | None:
        ratio = np.abs(self.equations.c).max()
        clearly = any(residual < small and ratio > large for small, large in _CLEARLY_OUTWEIGHED)
        if self._method.keep_reference or not (clearly or (converged and ratio > OUTWEIGHED)):
            return None
        vector = self._model_space.to_determinants(self.equations.layout.active, self.equations.c)
        if self._model_space.leading_determinant(vector) not in self.references:
            return vector
        if converged:
            self._monitor.warn(
                f"Another determinant outweighs the formal reference by {ratio - 1:.0%}, but was "
                "itself outweighed when it was the reference. The present one is kept."
            )
        return None

    def _change_reference(self, vector: Floats) -> None:
        self._monitor.observer.message(
            f"Another determinant outweighs the formal reference by "
            f"{np.abs(self.equations.c).max() - 1:.0%} and takes its place; the amplitudes start anew."
        )
        del self.equations  # before its successor takes as much memory again
        gc.collect()
        self._begin(self._model_space.leading_determinant(vector), vector)

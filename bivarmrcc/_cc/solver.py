"""Iterates the amplitudes to convergence, changing the formal reference when it is outweighed."""

import gc
from collections.abc import Callable

import numpy as np

from .._algebra.active import MODEL, ActiveAlgebra
from .._algebra.engine import Engine
from .._algebra.layout import Layout
from .._ci.states import OUTWEIGHED
from .._model.arrays import Floats
from .._model.problem import Method
from .._model.solution import Amplitudes, Start
from .diagnostics import leading_determinants
from .equations import Equations, scattered, working_layout
from .model_space import ModelSpace, reference_bits
from .monitor import Monitor
from .orbital_adaptivity import OrbitalOptimizer

# Before convergence c still moves: (residual below which, ratio above which) a change is safe.
_CLEARLY_OUTWEIGHED = ((3e-3, 1.25), (3e-2, 2.0))
_CLOSE_RIVAL = 0.85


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
        self._last_iteration, self._on_trial = method.convergence.max_iterations, False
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
        converged = self._settle(first_rotation=method.orbital_adaptive == "before" and not start)
        if converged and not (method.fois or method.keep_reference):
            converged = self._try_rival()
        if converged and method.orbital_adaptive != "off":
            with self._monitor.timed("orbital adaptivity"):
                converged = OrbitalOptimizer(self.equations, method, self._monitor).optimize()
        return converged

    def _settle(self, *, first_rotation: bool = False) -> bool:
        while True:
            if first_rotation:
                OrbitalOptimizer(self.equations, self._method, self._monitor).first_step()
            with self._monitor.timed("amplitudes"):
                converged, heavier = self._iterate()
            if heavier is None:
                return converged
            self._monitor.observer.message(
                f"Another determinant outweighs the formal reference by "
                f"{np.abs(self.equations.c).max() - 1:.0%} and takes its place."
            )
            self._change_reference(self._model_space.leading_determinant(heavier), heavier)

    def _rival(self) -> tuple[float, int]:
        """The heaviest determinant beside the reference and its spin twin, and its weight."""
        active, weights = self.equations.layout.active, np.abs(self.equations.c)
        determinants = active.monomials(MODEL) ^ np.uint64(active.reference)
        weights[0] = weights[determinants == active.flipped(determinants[:1])[0]] = 0.0
        return float(weights.max()), int(determinants[weights.round(6).argmax()])

    def _try_rival(self) -> bool:
        """Without the FOIS a reference favours itself, and two can each come out as the heavier.

        The one that leads more clearly is kept.
        """
        (weight, rival), monitor = self._rival(), self._monitor
        if weight < _CLOSE_RIVAL or rival in self.references:
            return True
        monitor.observer.message(
            "Another determinant is nearly as heavy, and is tried as reference."
        )
        equations, references = self.equations, self.references.copy()
        first = equations.amplitudes(equations.vectors)
        vector = self._model_space.to_determinants(equations.layout.active, equations.c)
        del equations
        self._last_iteration += len(monitor.history)
        self._change_reference(rival, vector)
        self._on_trial = True
        converged = self._settle()
        self._on_trial = False
        if converged and self._rival()[0] < weight - 1e-3:
            monitor.observer.message("It leads more clearly than the first did, and stays.")
            return True
        monitor.observer.message("It leads no more clearly, so the first reference comes back.")
        self._last_iteration = len(monitor.history) + self._method.convergence.max_iterations
        self.references = references[:-1]
        self._resume(first)
        return self._settle()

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
            if len(monitor.history) >= self._last_iteration or monitor.observer.should_stop():
                break
            if heavier is not None:
                return False, heavier
        equations.vectors = equations.upcoming
        return False, None

    def _heavier(self, residual: float, converged: bool) -> Floats | None:
        ratio = np.abs(self.equations.c).max()
        fixed = self._method.keep_reference or self._on_trial
        clearly = any(residual < small and ratio > large for small, large in _CLEARLY_OUTWEIGHED)
        if fixed or not (clearly or (converged and ratio > OUTWEIGHED)):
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

    def _change_reference(self, reference: int, vector: Floats) -> None:
        """The amplitudes start anew."""
        del self.equations  # before its successor takes as much memory again
        gc.collect()
        self._begin(reference, vector)

"""Iterates the amplitudes to convergence, changing the formal reference when it is outweighed."""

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
from .equations import Equations, Iterate, working_layout
from .history import scratch_folder
from .model_space import ModelSpace, reference_bits
from .monitor import Monitor
from .orbital_adaptivity import OrbitalOptimizer
from .paper_cycle import PaperCycle
from .rotations import Rotations
from .stored import scattered

# Before convergence c still moves: (residual below which, ratio above which) a change is safe.
_CLEARLY_OUTWEIGHED = ((3e-3, 1.25), (3e-2, 2.0))
_CLOSE_RIVAL = 0.85  # another coefficient over the reference's
_STRAYED = 0.5  # with less of the CASCI state in c, it may be another state
_SAME_ENERGY = 1e-6  # hartree


class Solver:
    def __init__(
        self,
        model_space: ModelSpace,
        method: Method,
        make_engine: Callable[[Layout], Engine],
        monitor: Monitor,
    ) -> None:
        self._model_space, self._method, self._monitor = model_space, method, monitor
        self._make_engine = make_engine
        self._last_iteration, self._on_trial = method.convergence.max_iterations, False
        self._first_iteration, self._stalled = 1, False  # of the latest run of iterations
        adaptive = method.orbital_adaptive != "off"
        self._condition = method.orbital_condition if adaptive else None
        self.references: list[int] = []  # each formal reference so far, as active bits
        self.equations: Equations

    def solve(self, start: Amplitudes | None) -> bool:
        """True when converged. `equations` holds the outcome either way.

        `start` is a checkpoint, or the amplitudes of a nearby geometry.
        """
        method, monitor = self._method, self._monitor
        if method.scratch_file:
            monitor.observer.message(
                f"Memory is short: DIIS's history goes to a scratch file in {scratch_folder()}, "
                "and the engine keeps no caches."
            )
        if start and self._condition == "paper" and self._is_yet_to_rotate(start):
            # The cycle's end depends on its beginning, and a scan should not change it.
            monitor.observer.message("The paper's cycle takes its own start instead.")
            start = None
        converged = self._from_casci() if start is None else self._from_amplitudes(start)
        if converged and not (method.fois or method.keep_reference):
            converged = self._try_rival()
        bra_is_left = self.equations.has_bra and self.equations.ket_is_independent
        if converged and bra_is_left and self._condition != "paper":
            with monitor.timed("amplitudes"):
                converged = self._solve_bra()
        if converged and self._condition == "stationary":
            with monitor.timed("orbital adaptivity"):
                converged = OrbitalOptimizer(self.equations, method, monitor).optimize()
        return converged

    def _is_yet_to_rotate(self, start: Amplitudes) -> bool:
        partition = self._model_space.partition
        active = ActiveAlgebra(partition, reference_bits(partition, start.reference))
        return bool(Rotations(active).allowed.any() and not start.kappa.any())

    def _from_casci(self) -> bool:
        model_space = self._model_space
        reference = model_space.problem.reference
        self._begin(
            model_space.leading_determinant(model_space.vector) if reference is None else reference
        )
        rotate_first = self._condition == "stationary" and self._method.orbital_adaptive == "before"
        return self._settle(first_rotation=rotate_first)

    def _from_amplitudes(self, start: Amplitudes) -> bool:
        """Among close states, given amplitudes can drift to another one than the CASCI root.

        If they stall there, the solver starts afresh. If they converge there, they may be right,
        since correlation moves an avoided crossing: for the lowest root, the energy decides.
        """
        monitor = self._monitor
        self._resume(start)
        if start.kappa.any():  # a checkpoint, in orbitals that the CASCI vector is not in
            return self._settle()
        converged = self._settle(leave_if_lost=True)
        ended = converged or self._stalled
        if not (ended and self._has_strayed()) or monitor.observer.should_stop():
            return converged
        if converged and self._model_space.root > 0:
            monitor.warn(
                "The state that the given amplitudes lead to is mostly unlike the CASCI root. "
                "Check it against a fresh start at this geometry alone."
            )
            return True
        monitor.observer.message(
            "These amplitudes have drifted away from the CASCI state, so a fresh start is tried."
        )
        energy, references = monitor.history[-1].energy, self.references
        first = self.equations.amplitudes(self.equations.vectors) if converged else None
        del self.equations
        self.references = []
        self._renew_iterations()
        fresh = self._from_casci()
        if first is None or (fresh and monitor.history[-1].energy < energy + _SAME_ENERGY):
            return fresh
        monitor.observer.message("It finds no lower state, so the first one comes back.")
        return self._go_back(first, references)

    def _has_strayed(self) -> bool:
        equations = self.equations
        return not self._model_space.weight_in(equations.layout.active, equations.c) > _STRAYED

    def _renew_iterations(self) -> None:
        self._last_iteration = len(self._monitor.history) + self._method.convergence.max_iterations

    def _go_back(self, amplitudes: Amplitudes, references: list[int]) -> bool:
        """To an earlier converged state, and the references that had led to it."""
        del self.equations
        self.references = references[:-1]
        self._renew_iterations()
        self._resume(amplitudes)
        return self._settle()

    def _settle(self, *, first_rotation: bool = False, leave_if_lost: bool = False) -> bool:
        """Iterates, with a new formal reference whenever the present one is outweighed."""
        while True:
            if first_rotation:
                OrbitalOptimizer(self.equations, self._method, self._monitor).first_step()
            with self._monitor.timed("amplitudes"):
                converged, heavier = (
                    self._cycle() if self._condition == "paper" else self._iterate(leave_if_lost)
                )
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
        return self._go_back(first, references)

    def _begin(self, reference: int, model_vector: Floats | None = None) -> None:
        model_space = self._model_space
        with self._monitor.timed("set-up"):
            active = ActiveAlgebra(model_space.partition, reference)
            engine = self._make_engine(working_layout(active, self._method))
            self.equations = equations = Equations(model_space, self._method, engine)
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
        if self._condition and start.kappa.any():
            self.equations.rotate(start.kappa)

    def _iterate(self, leave_if_lost: bool) -> tuple[bool, Floats | None]:
        """Whether it converged, and the model vector if that asks for another reference."""
        equations, monitor, limits = self.equations, self._monitor, self._method.convergence
        previous = self._model_space.energy
        self._first_iteration = len(monitor.history) + 1
        iterates = equations.iterate_ket if equations.ket_is_independent else equations.iterate
        for iterate in iterates(monitor.warn):
            self._record(iterate, previous)
            converged = (
                iterate.residual < limits.residual
                and abs(iterate.energy - previous) < limits.energy
            )
            previous, self._stalled = iterate.energy, iterate.stalled
            heavier = self._heavier(iterate.residual, converged)
            if converged and heavier is None:
                return True, None
            if len(monitor.history) >= self._last_iteration or monitor.observer.should_stop():
                break
            if leave_if_lost and iterate.stalled and self._has_strayed():
                return False, None
            if heavier is not None:
                return False, heavier
        equations.vectors = iterate.upcoming()
        return False, None

    def _solve_bra(self) -> bool:
        """After an independent ket. It needs no further ket then, and starts near its solution."""
        equations, monitor, limits = self.equations, self._monitor, self._method.convergence
        monitor.observer.message("The ket has converged, and the bra's iterations follow.")
        numbers = range(self._first_iteration, self._first_iteration + limits.max_iterations)
        for number, iterate in zip(numbers, equations.iterate_bra(monitor.warn), strict=False):
            self._record(iterate, monitor.history[-1].energy, number)
            if iterate.residual < limits.residual:
                return True
            if monitor.observer.should_stop():
                break
        equations.vectors = iterate.upcoming()
        return False

    def _record(self, iterate: Iterate, previous_energy: float, number: int | None = None) -> None:
        self._monitor.record(
            iterate.energy,
            previous_energy,
            iterate.ket_residual,
            iterate.bra_residual,
            number=number,
            snapshot=lambda: self.equations.amplitudes(iterate.upcoming()),
        )

    def _cycle(self) -> tuple[bool, Floats | None]:
        """As `_iterate`, by the paper's cycle. The reference can change after each step D."""
        cycle = PaperCycle(self._model_space, self.equations, self._method, self._monitor)
        for residual, converged in cycle.cycles():
            heavier = self._heavier(residual, converged)
            if converged or heavier is not None:
                return heavier is None, heavier
        return False, None

    def _heavier(self, residual: float, converged: bool) -> Floats | None:
        """c over the CAS determinants, if it is time for its heaviest to become the reference."""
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
        self._begin(reference, vector)

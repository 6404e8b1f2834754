"""Iterates the amplitudes to convergence, changing the formal reference when it is outweighed."""

from collections.abc import Callable, Iterator

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.engine import Engine
from .._algebra.layout import Layout
from .._ci.casci import DEGENERATE
from .._model.arrays import Floats
from .._model.problem import Method
from .._model.solution import Amplitudes, Start
from .._numerics.history import scratch_folder
from .diagnostics import leading_determinants
from .equations import Equations, Iterate, working_layout
from .identity import Likeness, intruder, likeness
from .model_space import ModelSpace
from .monitor import Monitor
from .orbital_adaptivity import OrbitalOptimizer
from .paper_cycle import PaperCycle
from .references import candidates, challengers, determinants_of, is_outweighed, mirror
from .secant import Secant
from .stored import model_part

_CLOSE_RIVAL = 0.85  # another coefficient over the reference's
# c takes a secant step at this residual of t, or at this share of the whole residual.
_RELAXED, _SHARE_OF_C = 1e-4, 0.1
_MOST_SECANT_STEPS, _SHORT_MOVE = 8, 0.01


class Solver:
    """One start after another. Each has `max_iterations` of its own, and ends in `equations`.

    A method that returns a flag says whether the iterations have converged, to whatever state.
    """

    def __init__(
        self,
        model_space: ModelSpace,
        method: Method,
        make_engine: Callable[[Layout], Engine],
        monitor: Monitor,
    ) -> None:
        self.model_space, self.method, self.monitor = model_space, method, monitor
        self._make_engine = make_engine
        self._last_iteration, self._on_trial = 0, False
        self._first_iteration = 1  # of the latest run of iterations
        self._takes_care = False  # the last try: as for an upper state, and never left early
        adaptive = method.orbital_adaptive != "off"
        self.condition = method.orbital_condition if adaptive else None
        self.stalled = False  # plain DIIS was given up in the latest run
        self.references: list[int] = []  # each formal reference of this start, as active bits
        self.equations: Equations
        if method.scratch_file:
            monitor.observer.message(
                f"Memory is short: DIIS's history goes to a scratch file in {scratch_folder()}, "
                "and the engine keeps no caches."
            )

    def from_casci(self) -> bool:
        self._begin_at_casci()
        return self._settle(first_rotation=self._rotates_first)

    def from_amplitudes(self, start: Amplitudes, references: list[int] | None = None) -> bool:
        """`references` are those that had led to them."""
        self._renew()
        self.references = (references or [])[:-1]
        active, c = model_part(self.model_space.partition, start)
        vector = self.model_space.to_determinants(active, c)
        self.model_space.turn_towards(vector)
        self._begin(active.reference, vector)
        self.equations.load(start)
        if self.condition and start.kappa.any():
            self.equations.rotate(start.kappa)
        return self._settle()

    def by_secant_steps(self) -> bool:
        """The safest way from CASCI: c moves only in short steps, and with T converged."""
        self._takes_care = True
        self._begin_at_casci()
        equations, model = self.equations, self.equations.layout.model
        sides = slice(1 if equations.ket_is_independent else 2)
        secant = Secant(equations.vectors[sides, model])
        with self.monitor.timed("amplitudes"):
            for _ in range(_MOST_SECANT_STEPS):
                if not self._relax(_SHARE_OF_C):
                    break
                vectors = equations.vectors[sides, model]
                equations.vectors[sides, model] = secant.advance(vectors, equations.model_steps())
                if secant.last_move < _SHORT_MOVE:
                    break
        if self.monitor.observer.should_stop():
            return False
        self._renew_iterations()
        return self._settle(first_rotation=self._rotates_first)

    def from_other_side(self, intruder: Floats) -> bool:
        """Where the root has mixed with an external vector y, and the solution is c + y.

        The other mixture is orthogonal to that one: c − y |c|² / |y|².
        """
        equations, model = self.equations, self.equations.layout.model
        c, ket = equations.c.copy(), equations.vectors[0]
        inverse = equations.functional.operators.inverse(c)
        ket -= equations.layout.internal.times(inverse, intruder) * (
            1 + c @ c / (intruder @ intruder)
        )
        equations.manifold.restrict(ket)
        ket[model] = c
        equations.vectors[1:] = ket * (not equations.ket_is_independent)
        equations.vectors[:, model], equations.is_upper = c, True
        self._renew_iterations()
        return self._settle()

    def intruder(self) -> Floats | None:
        """Root 0 has none if it is lower than in CASCI: it should be the lowest, whatever it is."""
        model_space, equations = self.model_space, self.equations
        is_lowest = not (model_space.root and equations.is_upper)
        if is_lowest and self.monitor.history[-1].energy < model_space.energy + DEGENERATE:
            return None
        return intruder(equations.layout, equations.vectors[0])

    def energy_of_casci_root(self) -> float | None:
        """With T converged, and c held at the root."""
        self._begin_at_casci()
        with self.monitor.timed("amplitudes"):
            return self.monitor.history[-1].energy if self._relax() else None

    def likeness(self) -> Likeness:
        equations, model_space = self.equations, self.model_space
        vector = model_space.to_determinants(equations.layout.active, equations.c)
        return likeness(model_space, model_space.unrotated(vector, equations.kappa))

    def try_rival(self) -> bool:
        """Without the FOIS a reference favours itself, and two can each come out as the heavier.

        The one that leads more clearly is kept.
        """
        (weight, rival), monitor = self._rival(), self.monitor
        if weight < _CLOSE_RIVAL or self._was_reference(rival):
            return True
        monitor.observer.message(
            "Another determinant is nearly as heavy, and is tried as reference."
        )
        references = self.references.copy()
        first = self.equations.amplitudes(self.equations.vectors)
        self._renew_iterations()
        self._change_reference(rival)
        self._on_trial = True
        converged = self._settle()
        self._on_trial = False
        if converged and self._rival()[0] < weight - 1e-3 and not self.likeness().rival:
            monitor.observer.message("It leads more clearly than the first did, and stays.")
            return True
        monitor.observer.message("It leads no more clearly, so the first reference comes back.")
        return self.from_amplitudes(first, references)

    def solve_bra(self) -> bool:
        """After an independent ket. It needs no further ket then, and starts near its solution."""
        equations, monitor, limits = self.equations, self.monitor, self.method.convergence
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

    @property
    def _rotates_first(self) -> bool:
        return self.condition == "stationary" and self.method.orbital_adaptive == "before"

    @property
    def _must_end(self) -> bool:
        monitor = self.monitor
        return len(monitor.history) >= self._last_iteration or monitor.observer.should_stop()

    def _renew_iterations(self) -> None:
        self._last_iteration = len(self.monitor.history) + self.method.convergence.max_iterations

    def _renew(self) -> None:
        vars(self).pop("equations", None)  # before its successor takes as much memory again
        self.references, self.stalled = [], False
        self._renew_iterations()

    def _begin_at_casci(self) -> None:
        model_space = self.model_space
        self._renew()
        reference = model_space.problem.reference
        if reference is None:
            reference = model_space.leading_determinant(model_space.vector)
        model_space.turn_towards(model_space.determinant(reference))
        self._begin(reference)

    def _begin(self, reference: int, model_vector: Floats | None = None) -> None:
        model_space = self.model_space
        with self.monitor.timed("set-up"):
            active = ActiveAlgebra(model_space.partition, reference)
            engine = self._make_engine(working_layout(active, self.method))
            self.equations = equations = Equations(model_space, self.method, engine)
            equations.is_upper = self._takes_care or model_space.is_upper(active)
        if model_vector is not None:
            equations.vectors[:, engine.layout.model] = model_space.to_monomials(
                active, model_vector
            )
        self.references.append(reference)
        self._first_iteration = len(self.monitor.history) + 1
        determinants = leading_determinants(
            model_space.problem, engine.layout, equations.c, first=0
        )
        self.monitor.observer.started(
            Start(model_space.energy, determinants, len(equations.manifold.amplitudes))
        )

    def _change_reference(self, reference: int) -> None:
        """c is kept, and the amplitudes start anew."""
        vector = self.model_space.to_determinants(self.equations.layout.active, self.equations.c)
        del self.equations  # before its successor takes as much memory again
        self._begin(reference, vector)

    def _settle(self, *, first_rotation: bool = False) -> bool:
        """Iterates, with a new formal reference whenever the present one is outweighed."""
        while True:
            if first_rotation:
                OrbitalOptimizer(self.equations, self.method, self.monitor).first_step()
            with self.monitor.timed("amplitudes"):
                converged, heavier = self._cycle() if self.condition == "paper" else self._iterate()
            if heavier is None:
                return converged
            self.monitor.observer.message(
                f"Another determinant outweighs the formal reference by "
                f"{self._rival()[0] - 1:.0%} and takes its place."
            )
            self._change_reference(heavier)

    def _iterates(self, *, hold_model: bool = False) -> Iterator[tuple[Iterate, float]]:
        """Each one, recorded, with its change of the energy."""
        equations, monitor = self.equations, self.monitor
        is_first = len(monitor.history) < self._first_iteration
        previous = self.model_space.energy if is_first else monitor.history[-1].energy
        iterates = equations.iterate_ket if equations.ket_is_independent else equations.iterate
        for iterate in iterates(monitor.warn, hold_model=hold_model):
            self._record(iterate, previous)
            self.stalled = iterate.stalled
            yield iterate, iterate.energy - previous
            previous = iterate.energy

    def _relax(self, share: float = 0.0) -> bool:
        """Converges T with c and d held, or until its residual is this `share` of the whole.

        `equations.last` is then one step behind.
        """
        for iterate, _ in self._iterates(hold_model=True):
            if iterate.residual < max(_RELAXED, share * iterate.ket_residual) or self._must_end:
                break
        self.equations.vectors = iterate.upcoming()
        return not self._must_end

    def _iterate(self) -> tuple[bool, int | None]:
        """Whether it converged, and the determinant that should become the reference, if any."""
        equations, limits = self.equations, self.method.convergence
        for iterate, change in self._iterates():
            converged = iterate.residual < limits.residual and abs(change) < limits.energy
            heavier = self._heavier(iterate.residual, converged)
            if converged and heavier is None:
                return True, None
            if self._must_end:
                break
            if iterate.stalled and not self._takes_care and self.likeness().rival:
                return False, None
            if heavier is not None:
                return False, heavier
        equations.vectors = iterate.upcoming()
        return False, None

    def _record(self, iterate: Iterate, previous_energy: float, number: int | None = None) -> None:
        self.monitor.record(
            iterate.energy,
            previous_energy,
            iterate.ket_residual,
            iterate.bra_residual,
            number=number,
            snapshot=lambda: self.equations.amplitudes(iterate.upcoming()),
        )

    def _cycle(self) -> tuple[bool, int | None]:
        """As `_iterate`, by the paper's cycle. The reference can change after each step D."""
        cycle = PaperCycle(self.model_space, self.equations, self.method, self.monitor)
        for residual, converged in cycle.cycles():
            heavier = self._heavier(residual, converged)
            if converged or heavier is not None:
                return heavier is None, heavier
        return False, None

    def _rival(self) -> tuple[float, int]:
        """The coefficient and bits of the heaviest determinant that would be a new reference."""
        active = self.equations.layout.active
        weights = np.abs(candidates(active, self.equations.c))
        return float(weights.max()), int(determinants_of(active)[weights.round(6).argmax()])

    def _was_reference(self, determinant: int) -> bool:
        twins = determinant, mirror(self.equations.layout.active, determinant)
        return any(each in self.references for each in twins)

    def _heavier(self, residual: float, converged: bool) -> int | None:
        """A determinant, if it is time for it to become the reference."""
        if self.method.keep_reference or self._on_trial:
            return None
        equations, active = self.equations, self.equations.layout.active
        others = challengers(active, equations.c, equations.casci, is_upper=equations.is_upper)
        if not is_outweighed(ratio := np.abs(others).max(), residual, converged=converged):
            return None
        vector = self.model_space.to_determinants(active, others)
        if not self._was_reference(heavier := self.model_space.leading_determinant(vector)):
            return heavier
        if converged:
            self.monitor.warn(
                f"Another determinant outweighs the formal reference by {ratio - 1:.0%}, but was "
                "itself outweighed when it was the reference. The present one is kept."
            )
        return None

"""The coupled-cluster equations around one formal reference, with their current amplitudes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.engine import Engine
from .._algebra.layout import Layout
from .._algebra.spin_flip import SpinFlip
from .._model.arrays import Flags, Floats
from .._model.problem import Method
from .._model.solution import Amplitudes, Excitations
from .._native.vectors import copied, norm
from .._numerics.history import History, ScratchHistory, capacity_for
from .anchored import Anchored
from .fallbacks import DIISWithFallbacks
from .functional import Evaluation, Functional
from .manifold import Manifold, amplitude_level
from .model_space import ModelSpace
from .preconditioner import DyallPreconditioner
from .stored import scattered
from .unknowns import Unknowns

_KET, _BRA, _BOTH = slice(0, 1), slice(1, 2), slice(0, 2)  # rows of `Equations.vectors`
_NEARLY_EVEN = 1e-7  # a CASCI vector from Davidson's method is not exact
_LONG_HISTORY = 64  # rows, where they cost next to nothing


@dataclass(frozen=True)
class Iterate:
    """How good the present amplitudes are. Residuals are lengths of the energy's gradient."""

    energy: float
    ket_residual: float  # of all equations for c and t
    bra_residual: float | None  # of all equations for d and λ
    residual: float  # the larger of the two, over only the equations that are being solved
    upcoming: Callable[[], Floats]  # gives the next try at `Equations.vectors`, in a new array
    stalled: bool = False  # plain DIIS has been given up


def working_layout(active: ActiveAlgebra, method: Method) -> Layout:
    """exp(S) reaches every determinant; a linear bra ends where the amplitudes do."""
    everything = sum(active.partition.electrons)
    level = everything if method.name == "mrecc" else min(amplitude_level(method), everything)
    return Layout(active, level)


class Equations:
    """`vectors` [row, layout.size] holds the ket (c, t) and, if it is solved for, the bra (d, λ).

    The symbols are those of functional.py. `want_bra` asks for a bra that the method would not.
    """

    def __init__(
        self, model_space: ModelSpace, method: Method, engine: Engine, *, want_bra: bool = False
    ) -> None:
        self.engine = engine
        self.layout = layout = engine.layout
        self.casci = model_space.to_monomials(layout.active, model_space.vector)
        self.manifold = Manifold(layout, method, self.casci)
        core_energy = model_space.problem.hamiltonian.core_energy
        self.functional = Functional(method.name, engine, self.manifold, core_energy)
        self.preconditioner = DyallPreconditioner(model_space, layout, self.manifold.columns)
        self.has_bra = want_bra or method.needs_bra(closed=self.manifold.closed)
        self.ket_is_independent = not method.couples_bra(closed=self.manifold.closed)
        self._history = ScratchHistory if method.scratch_file else History
        self.vectors: Floats = np.zeros((1 + self.has_bra, layout.size))
        self.vectors[:, layout.model] = self.casci
        self.kappa: Floats = np.zeros((2, layout.active.n_orbitals, layout.active.n_orbitals))
        self.is_upper = False  # iterate with the care that a state above others needs
        self.last: Evaluation

    @property
    def c(self) -> Floats:
        return self.vectors[0, self.layout.model]

    @cached_property
    def flip(self) -> SpinFlip | None:
        """The exchange of α and β, if it maps the manifold to itself."""
        if not self.layout.active.is_closed_shell:
            return None
        flip, manifold = SpinFlip(self.layout), self.manifold
        return (
            flip
            if manifold.whole or (abs(flip(manifold.mask * 1.0)) == manifold.mask).all()
            else None
        )

    def rotate(self, kappa: Floats) -> None:
        self.kappa = kappa
        self.engine.rotate(kappa)

    def evaluate(self, vectors: Floats) -> Evaluation:
        return self.functional.evaluate(vectors[0], vectors[1] if self.has_bra else None)

    def measured(self, only: Flags | None = None, *, hold_model: bool = False) -> Iterate:
        """The lengths of the residuals of `last`. The arguments are those of `iterate`."""
        last = self.last
        rows = [row for row in (last.ket_residual, last.bra_residual) if row is not None]
        lengths = [norm(row) / abs(last.overlap) for row in rows]
        ket = 0.0 if last.ket_residual is None else lengths[0]
        bra = None if last.bra_residual is None else lengths[-1]
        if only is not None:
            lengths = list(np.linalg.norm(rows * only, axis=1) / abs(last.overlap))
        elif hold_model:
            lengths = [norm(row[self.layout.n_model :]) / abs(last.overlap) for row in rows]
        return Iterate(last.energy, ket, bra, float(np.max(lengths)), self.vectors.copy)

    def iterate(
        self, report: Callable[[str], None], *, only: Flags | None = None, hold_model: bool = False
    ) -> Iterator[Iterate]:
        """Endless steps towards a solution, for all unknowns or `only` some elements of `vectors`.

        `hold_model` leaves c and d as they are. At each yield `last` and the engine belong to
        `vectors`.
        """
        return self._iterate(_BOTH, self.evaluate, report, only, hold_model)

    def iterate_ket(
        self, report: Callable[[str], None], *, hold_model: bool = False
    ) -> Iterator[Iterate]:
        """As `iterate`, for an independent ket by itself."""
        evaluate = partial(self.functional.evaluate_ket, alone=not self.has_bra)
        return self._iterate(_KET, lambda vectors: evaluate(vectors[0]), report, None, hold_model)

    def iterate_bra(self, report: Callable[[str], None]) -> Iterator[Iterate]:
        """As `iterate`, for the bra by itself, where `iterate_ket` has ended.

        The engine keeps all that it made for that ket. A bra that is not yet begun starts as the
        ket's adjoint.
        """
        (ket, bra), model = self.vectors, self.layout.model
        if not bra[model.stop :].any():
            bra[:] = ket
        fixed, ket_residual = (self.last.c_inverse, self.last.omega), self.measured().ket_residual
        del ket, bra

        def evaluate(vectors: Floats) -> Evaluation:
            return self.functional.evaluate_bra(vectors[0, model], vectors[1], *fixed)

        for iterate in self._iterate(_BRA, evaluate, report):
            yield replace(iterate, ket_residual=ket_residual)

    def _unknowns(self, rows: slice, only: Flags | None) -> Unknowns:
        if only is None and not self.manifold.whole:
            only = np.broadcast_to(self.manifold.mask, self.vectors[rows].shape)
        flip = self.flip if np.array_equal(*self.kappa) else None
        even = flip and all(flip.parity(row, _NEARLY_EVEN) == 1 for row in self.vectors)
        return Unknowns(only, flip if even else None)

    def _iterate(
        self,
        rows: slice,
        evaluate: Callable[[Floats], Evaluation],
        report: Callable[[str], None],
        only: Flags | None = None,
        hold_model: bool = False,
    ) -> Iterator[Iterate]:
        unknowns, engine_moved = self._unknowns(rows, only), False  # by a fallback's evaluations
        sides = range(len(self.vectors))[rows]
        anchored = self._anchored() if only is None and not hold_model else None
        point = copied(
            unknowns.packed(
                [anchored.point(k, self.vectors[k]) if anchored else self.vectors[k] for k in sides]
            )
        )
        # The iterations write into a copy, since callers keep earlier vectors.
        self.vectors = vectors = _copy_of(self.vectors)

        def write(point: Floats, out: Floats) -> Floats:
            unknowns.write(point, out[rows])
            if anchored:
                for side in sides:
                    anchored.restore(side, out[side])
            out[rows, 0] = 1.0
            return out

        def evaluate_at(point: Floats) -> Evaluation:
            vars(self).pop("last", None)  # to make room
            self.last = evaluate(write(point, vectors))
            return self.last

        def step_at(point: Floats, level_shift: float) -> Floats:
            nonlocal engine_moved
            engine_moved = True
            steps = self._steps(evaluate_at(point), level_shift, anchored)
            for step in steps if hold_model else ():
                step[self.layout.model] = 0.0
            return unknowns.packed(steps)

        def vectors_at(point: Floats) -> Floats:
            return write(point, _copy_of(vectors))

        capacity = capacity_for(len(point), _LONG_HISTORY) if self.is_upper else None
        diis = DIISWithFallbacks(
            self._history(len(point), capacity), step_at, report, upper=self.is_upper
        )
        while True:
            with np.errstate(all="ignore"):  # the fallbacks deal with divergence
                step, engine_moved = step_at(point, diis.level_shift), False
                iterate = self.measured(only, hold_model=hold_model)
                following = diis.advance(point, step, iterate.residual)
                del step
                if engine_moved:
                    evaluate_at(point)
            point = following
            upcoming = partial(vectors_at, point)
            yield replace(iterate, upcoming=upcoming, stalled=diis.has_fallen_back)

    def _anchored(self) -> Anchored | None:
        if not (self.is_upper and self.manifold.closed):
            return None
        linear_bra = self.functional.method == "cascc"
        return Anchored(self.layout, self.functional.operators, self.c, linear_bra=linear_bra)

    def model_steps(self) -> Floats:
        """[side, model]: the quasi-Newton steps of c, and of d if `last` has its residual."""
        return np.array([step[self.layout.model] for step in self._steps(self.last, 0.0)])

    def _steps(
        self, evaluation: Evaluation, level_shift: float, anchored: Anchored | None = None
    ) -> list[Floats]:
        """The quasi-Newton step −J⁻¹ r for each residual r that was evaluated.

        To lowest order the equations for t have the Jacobian J = Dᵀ (H_Dyall − E) C, and those for
        λ its transpose. C and D are triangular, so J⁻¹ = C⁻¹ (H_Dyall − E)⁻¹ D⁻ᵀ is cheap. It
        stands in for the paper's Cholesky factors of the metric. For c and d, J = H_Dyall − E.
        """
        model, internal = self.layout.model, self.layout.internal
        c_inverse, d_inverse, steps = evaluation.c_inverse, None, []
        if evaluation.bra_residual is not None and self.functional.method != "cascc":
            d_inverse = self.functional.operators.inverse(self.vectors[1, model])
        for side, residual, before, after in (
            (0, evaluation.ket_residual, d_inverse, c_inverse),
            (1, evaluation.bra_residual, c_inverse, d_inverse),
        ):
            if residual is None:
                continue
            if before is None and not anchored:
                step = self.preconditioner.solve(residual, level_shift=level_shift)
            else:
                step = copied(residual) if before is None else internal.transposed(before, residual)
                step[model] = residual[model]
                solve = partial(self.preconditioner.solve, level_shift=level_shift, out=step)
                if anchored:
                    steps.append(anchored.step(side, self.vectors, step, solve))
                    continue
                solve(step)
            # This keeps the reference's coefficient.
            in_model = step[0] * self.vectors[side, model] - step[model]
            step = copied(step, -1.0) if after is None else internal.times(-after, step, out=step)
            step[model] = in_model
            steps.append(step)
        return steps

    def amplitudes(self, vectors: Floats, kappa: Floats | None = None) -> Amplitudes:
        """`vectors` as a checkpoint holds them. They are in the present orbitals, or in `kappa`."""
        layout, places, excitations = self.layout, self.manifold.amplitudes, self.layout.excitations
        external = slice(places.start, places.stop) if isinstance(places, range) else places
        holes, particles = excitations.holes, excitations.particles
        ket, *bra = vectors * layout.signs
        return Amplitudes(
            reference=layout.reference,
            external=Excitations(holes[external], particles[external]),
            t=ket[external],
            lam=bra[0][external] if bra else None,
            model=Excitations(holes[layout.model], particles[layout.model]),
            c=ket[layout.model],
            d=bra[0][layout.model] if bra else None,
            kappa=self.kappa if kappa is None else kappa,
        )

    def load(self, start: Amplitudes) -> None:
        """Takes over the amplitudes that this manifold shares with `start`."""
        sides = [(start.c, start.t)]
        if self.has_bra and start.d is not None and start.lam is not None:
            sides.append((start.d, start.lam))
        for row, side in zip(self.vectors, sides, strict=False):
            row[:] = scattered(self.layout, start, *side)
            self.manifold.restrict(row)
        if self.has_bra and len(sides) == 1 and not self.ket_is_independent:
            self.vectors[1] = self.vectors[0]


def _copy_of(vectors: Floats) -> Floats:
    return copied(vectors.ravel()).reshape(vectors.shape)

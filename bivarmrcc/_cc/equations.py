"""The coupled-cluster equations around one formal reference, with their current amplitudes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.engine import Engine
from .._algebra.layout import Layout
from .._model.arrays import Flags, Floats, Ints
from .._model.problem import Method
from .._model.solution import Amplitudes, Excitations
from .functional import Evaluation, Functional
from .manifold import Manifold, amplitude_level
from .model_space import ModelSpace
from .preconditioner import DyallPreconditioner
from .stepper import Stepper


@dataclass(frozen=True)
class Iterate:
    """How good the present amplitudes are. Residuals are lengths of the energy's gradient."""

    energy: float
    ket_residual: float  # of all equations for c and t
    bra_residual: float | None  # of all equations for d and λ
    residual: float  # the larger of the two, over only the equations that are being solved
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
        self.vectors: Floats = np.zeros((1 + self.has_bra, layout.size))
        self.vectors[:, layout.model] = self.casci
        self.kappa: Floats = np.zeros((2, layout.active.n_orbitals, layout.active.n_orbitals))
        self.upcoming: Floats = self.vectors
        self.last: Evaluation

    @property
    def c(self) -> Floats:
        return self.vectors[0, self.layout.model]

    def rotate(self, kappa: Floats) -> None:
        self.kappa = kappa
        self.engine.rotate(kappa)

    def evaluate(self, vectors: Floats) -> Evaluation:
        return self.functional.evaluate(vectors[0], vectors[1] if self.has_bra else None)

    def measured(self, only: Flags | None = None) -> Iterate:
        """The lengths of the residuals of `last`. `only` is as in `iterate`."""
        last = self.last
        rows = [row for row in (last.ket_residual, last.bra_residual) if row is not None]
        ket, *bra = lengths = [float(np.linalg.norm(row) / abs(last.overlap)) for row in rows]
        if only is not None:
            lengths = list(np.linalg.norm(rows * only, axis=1) / abs(last.overlap))
        return Iterate(last.energy, ket, bra[0] if bra else None, float(np.max(lengths)))

    def iterate(
        self, report: Callable[[str], None], *, only: Flags | None = None
    ) -> Iterator[Iterate]:
        """Endless steps towards a solution, for all unknowns or `only` some elements of `vectors`.

        At each yield `last` and the engine belong to `vectors`, and `upcoming` is the next try.
        """
        varied = np.tile(self.manifold.mask, len(self.vectors)) if only is None else only.ravel()
        unknowns: slice | Ints = slice(None) if varied.all() else np.flatnonzero(varied)
        engine_moved = False  # by the stepper's own evaluations

        def unpacked(point: Floats) -> Floats:
            vectors = self.vectors.copy()
            vectors.ravel()[unknowns] = point
            vectors[:, 0] = 1.0
            return vectors

        def step_at(point: Floats, level_shift: float) -> Floats:
            nonlocal engine_moved
            vectors, engine_moved = unpacked(point), True
            return self._step(vectors, self.evaluate(vectors), level_shift).ravel()[unknowns]

        point: Floats = self.vectors.ravel()[unknowns]
        stepper = Stepper(len(point), step_at, report)
        while True:
            with np.errstate(all="ignore"):  # the stepper deals with divergence
                self.last, engine_moved = self.evaluate(self.vectors), False
                iterate = self.measured(only)
                step = self._step(self.vectors, self.last, stepper.level_shift).ravel()[unknowns]
                point = stepper.advance(point, step, iterate.residual)
                if engine_moved:
                    self.last = self.evaluate(self.vectors)
            self.upcoming = unpacked(point)
            yield replace(iterate, stalled=stepper.has_fallen_back)
            self.vectors = self.upcoming

    def _step(self, vectors: Floats, evaluation: Evaluation, level_shift: float) -> Floats:
        """The quasi-Newton step −J⁻¹ r for the residuals r, in the shape of `vectors`.

        To lowest order the equations for t have the Jacobian J = Dᵀ (H_Dyall − E) C, and those for
        λ its transpose. C and D are triangular, so J⁻¹ = C⁻¹ (H_Dyall − E)⁻¹ D⁻ᵀ is cheap. It
        stands in for the paper's Cholesky factors of the metric. For c and d, J = H_Dyall − E.
        """
        model, internal = self.layout.model, self.layout.internal
        c_inverse, d_inverse = evaluation.c_inverse, None
        if self.has_bra and self.functional.method != "cascc":
            d_inverse = self.functional.operators.inverse(vectors[1, model])
        residuals = [evaluation.ket_residual, evaluation.bra_residual][: len(vectors)]
        before, after = (d_inverse, c_inverse), (c_inverse, d_inverse)
        work: Floats = np.empty(vectors.shape)
        for row, residual, factor in zip(work, residuals, before, strict=False):
            assert residual is not None
            row[:] = residual if factor is None else internal.transposed(factor, residual)
            row[model] = residual[model]
        work = self.preconditioner.solve(work, level_shift=level_shift)
        for row, vector, factor in zip(work, vectors, after, strict=False):
            in_model = row[model] - row[0] * vector[model]  # keeps the reference's coefficient
            if factor is not None:
                row[:] = internal.times(factor, row)
            row[model] = in_model
        return -work

    def amplitudes(self, vectors: Floats, kappa: Floats | None = None) -> Amplitudes:
        """`vectors` as a checkpoint holds them. They are in the present orbitals, or in `kappa`."""
        layout, external = self.layout, self.manifold.amplitudes
        holes, particles = layout.excitations.holes, layout.excitations.particles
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
        ket = scattered(self.layout, start, start.c, start.t)
        if start.d is None or start.lam is None:
            bra = ket
        else:
            bra = scattered(self.layout, start, start.d, start.lam)
        self.vectors = np.array([ket, bra][: len(self.vectors)]) * self.manifold.mask


def scattered(layout: Layout, source: Amplitudes, model: Floats, external: Floats) -> Floats:
    """A vector of `layout` from values over the excitations of `source`.

    Each spin orbital gets a random key, and an excitation is known by the sum of its keys.
    """
    keys = np.random.default_rng(0).integers(2**63, size=2 * layout.partition.n_orbitals + 1)
    keys[-1] = 0  # for the padding

    def hashed(excitations: Excitations) -> Ints:
        return keys[excitations.holes].sum(axis=1) + keys[excitations.particles].sum(axis=1)

    given = np.concatenate([hashed(source.model), hashed(source.external)])
    _, ours, theirs = np.intersect1d(hashed(layout.excitations), given, return_indices=True)
    vector = np.zeros(layout.size)
    vector[ours] = np.concatenate([model, external])[theirs]
    return vector * layout.signs

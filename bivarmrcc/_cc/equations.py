"""The coupled-cluster equations around one formal reference, with their current amplitudes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._algebra.active import ActiveAlgebra
from .._algebra.engine import Engine
from .._algebra.layout import Layout
from .._model.arrays import Floats, Ints
from .._model.problem import Method
from .._model.solution import Amplitudes, Excitations
from .functional import Evaluation, Functional
from .manifold import Manifold, amplitude_level
from .model_space import ModelSpace
from .preconditioner import DyallPreconditioner
from .stepper import Stepper


@dataclass(frozen=True)
class Progress:
    energy: float
    ket_residual: float
    bra_residual: float | None

    @property
    def residual(self) -> float:
        return float(np.max([self.ket_residual, self.bra_residual or 0.0]))


def working_layout(active: ActiveAlgebra, method: Method) -> Layout:
    """exp(S) reaches every determinant; a linear bra ends where the amplitudes do."""
    everything = sum(active.partition.electrons)
    level = everything if method.name == "mrecc" else min(amplitude_level(method), everything)
    return Layout(active, level)


class Equations:
    """`vectors` has the ket (c and t) and, if it is solved for, the bra (d and λ) as rows."""

    def __init__(
        self, model_space: ModelSpace, method: Method, engine: Engine, *, want_bra: bool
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
        mask = self.manifold.mask
        self._unknowns: slice | Ints = (
            slice(None) if mask.all() else np.flatnonzero(np.tile(mask, len(self.vectors)))
        )
        self.upcoming = self.vectors
        self.last: Evaluation

    @property
    def c(self) -> Floats:
        return self.vectors[0, self.layout.model]

    def rotate(self, kappa: Floats) -> None:
        self.kappa = kappa
        self.engine.rotate(kappa)

    def evaluate(self, vectors: Floats) -> Evaluation:
        return self.functional.evaluate(vectors[0], vectors[1] if self.has_bra else None)

    def iterate(self, report: Callable[[str], None]) -> Iterator[Progress]:
        """Endless. At each yield `last` belongs to `vectors`, and `upcoming` is the next try."""

        def step_at(point: Floats, level_shift: float) -> Floats:
            vectors = self._unpack(point)
            return self._step(vectors, self.evaluate(vectors), level_shift)

        point = self.vectors.ravel()[self._unknowns]
        stepper = Stepper(len(point), step_at, report)
        while True:
            with np.errstate(all="ignore"):  # the stepper deals with divergence
                self.last = last = self.evaluate(self.vectors)
                scale = abs(last.overlap)
                progress = Progress(
                    last.energy,
                    float(np.linalg.norm(last.ket_residual) / scale),
                    None
                    if last.bra_residual is None
                    else float(np.linalg.norm(last.bra_residual) / scale),
                )
                step = self._step(self.vectors, last, stepper.level_shift)
                point = stepper.advance(point, step, progress.residual)
            self.upcoming = self._unpack(point)
            yield progress
            self.vectors = self.upcoming

    def _unpack(self, point: Floats) -> Floats:
        vectors = np.zeros(self.vectors.shape)
        vectors.ravel()[self._unknowns] = point
        vectors[:, 0] = 1.0
        return vectors

    def _step(self, vectors: Floats, evaluation: Evaluation, level_shift: float) -> Floats:
        """The Jacobian is about Dᵀ (H_Dyall − E) C for t, and its transpose for λ."""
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
        return -work.ravel()[self._unknowns]

    def amplitudes(self, vectors: Floats) -> Amplitudes:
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
            kappa=self.kappa,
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
    """A vector of `layout` from values over the excitations of `source`."""
    keys = np.random.default_rng(0).integers(2**63, size=2 * layout.partition.n_orbitals + 1)
    keys[-1] = 0  # for the padding

    def hashed(excitations: Excitations) -> Ints:
        return keys[excitations.holes].sum(axis=1) + keys[excitations.particles].sum(axis=1)

    given = np.concatenate([hashed(source.model), hashed(source.external)])
    _, ours, theirs = np.intersect1d(hashed(layout.excitations), given, return_indices=True)
    vector = np.zeros(layout.size)
    vector[ours] = np.concatenate([model, external])[theirs]
    return vector * layout.signs

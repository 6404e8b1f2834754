"""The energy functional of each method, and its gradient.

    E = ⟨Φ0|B exp(−T) H exp(T) C|Φ0⟩ / d·c

B is D (1 + Λ) for MRCC, D exp(S) for MRECC and Λ + D for CASCC. A `ket` vector holds c in the
layout's model part and t elsewhere, and a `bra` vector d and λ.
"""

from dataclasses import dataclass

import numpy as np

from .._algebra.engine import Engine, ExponentialBra
from .._algebra.model_operators import ModelOperators
from .._model.arrays import Floats
from .manifold import Manifold


@dataclass(frozen=True)
class Evaluation:
    """The residuals are `overlap` times the gradient."""

    energy: float
    overlap: float
    ket_residual: Floats  # ∂E/∂(d, λ)
    bra_residual: Floats | None  # ∂E/∂(c, t)
    projection: Floats | None  # Cᵀ B|Φ0⟩ / d·c: the bra, as an engine takes it
    c_inverse: Floats


class Functional:
    def __init__(self, method: str, engine: Engine, manifold: Manifold, core_energy: float) -> None:
        self.method, self.engine, self.manifold = method, engine, manifold
        self.core_energy = core_energy
        self.layout = manifold.layout
        self.operators = ModelOperators(self.layout.active)
        self._outside = np.flatnonzero(~manifold.mask)

    def evaluate(self, ket: Floats, bra: Floats | None) -> Evaluation:
        """Without a bra, the residual is that of exp(−T) H exp(T) C|Φ0⟩ = E C|Φ0⟩."""
        model, internal = self.layout.model, self.layout.internal
        c = ket[model]
        c_inverse, omega, image = self._transform(ket, alone=bra is None)
        if bra is None:
            energy = float(c @ image[model] / (c @ c))
            image[model] -= energy * c
            image[self._outside] = 0.0
            length = float(np.linalg.norm(c))
            return Evaluation(energy + self.core_energy, length, image, None, None, c_inverse)

        d = bra[model]
        overlap = float(d @ c)
        external = self._external_factor(bra)
        if external is None:
            left, ket_residual = bra, image.copy()
        else:
            left = internal.times(d, external)
            if isinstance(self.engine, ExponentialBra) and self.method == "mrecc":
                ket_residual = self.engine.overlaps(image, left)
            else:
                ket_residual = internal.transposed(d, image)
            ket_residual[model] = internal.overlaps(image, external)
        energy = float(left @ image) / overlap
        ket_residual[model] -= energy * c
        projection, bra_residual = self._gradient(left, c, c_inverse, omega)
        bra_residual[model] -= energy * d
        ket_residual[self._outside] = bra_residual[self._outside] = 0.0
        energy += self.core_energy
        return Evaluation(
            energy, overlap, ket_residual, bra_residual, projection / overlap, c_inverse
        )

    def effective_hamiltonian(self, ket: Floats, bra: Floats) -> Floats:
        """K_μν = ⟨Φμ|(1 + Λ) exp(−T) H exp(T)|Φν⟩, for one bra iteration a row."""
        model = self.layout.model
        c_inverse, omega, _ = self._transform(ket)
        external = self._external_factor(bra)
        if external is None:
            external = np.eye(1, len(bra))[0]
        identity = np.eye(self.layout.n_model)
        lefts = (self.layout.internal.times(unit, external) for unit in identity)
        rows = [
            self._gradient(left, ket[model], c_inverse, omega)[1][model].copy() for left in lefts
        ]
        return np.array(rows) + self.core_energy * identity

    def exponent(self, ket: Floats, c_inverse: Floats) -> Floats:
        """T + ln C"""
        exponent = ket.copy()
        exponent[self.layout.model] = self.operators.log(ket[self.layout.model], c_inverse)
        return exponent

    def _transform(self, ket: Floats, *, alone: bool = False) -> tuple[Floats, Floats, Floats]:
        """C⁻¹, Ω, and C Ω = exp(−T) H exp(T) C|Φ0⟩."""
        c = ket[self.layout.model]
        c_inverse = self.operators.inverse(c)
        omega = self.engine.ket(self.exponent(ket, c_inverse), alone=alone)
        return c_inverse, omega, self.layout.internal.times(c, omega)

    def _external_factor(self, bra: Floats) -> Floats | None:
        """1 + Λ or exp(S). CASCC's bra is no product."""
        if self.method == "cascc":
            return None
        factor = bra.copy()
        factor[self.layout.model] = 0.0
        factor[0] = 1.0
        if self.method == "mrecc":
            assert isinstance(self.engine, ExponentialBra)
            return self.engine.exp(factor)
        return factor

    def _gradient(
        self, left: Floats, c: Floats, c_inverse: Floats, omega: Floats
    ) -> tuple[Floats, Floats]:
        """Cᵀ left, and the derivative of left·(C Ω) by c and t."""
        model, internal = self.layout.model, self.layout.internal
        projection = internal.transposed(c, left)
        gradient = self.engine.bra(projection)
        through_log = self.operators.products.transposed(c_inverse, gradient[model])
        gradient[model] = through_log + internal.overlaps(left, omega)
        return projection, gradient

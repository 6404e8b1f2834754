"""The energy functional of each method, and its four residuals.

Equation numbers are those of Bodenstein and Kvaal, arXiv:2003.13358.

    Φ0           the formal reference, one determinant of the model space
    X_μ          the excitation that makes the determinant Φμ of Φ0. All X_μ commute
    C = Σ c_μ X_μ,  D = Σ d_μ X_μ†    over the model space, with c_0 = d_0 = 1
    T = Σ t_μ X_μ,  Λ = Σ λ_μ X_μ†    over the external determinants of the manifold
    H̄ = exp(−T) H exp(T)

The ket is exp(T) C|Φ0⟩ (Eq. 12), the bra is ⟨Φ0|B exp(−T) (Eq. 13), and their overlap is d·c:

    E = ⟨Φ0|B H̄ C|Φ0⟩ / d·c

    MRCC     B = D (1 + Λ)    Eq. 15
    MRECC    B = D exp(Λ)     Eq. 14, where Λ is called S
    CASCC    B = D + Λ        Eq. 23

A `ket` vector [layout.size] holds c in the layout's model part and t elsewhere, and a `bra` vector
holds d and λ. `layout.internal` applies a model operator M = Σ m_μ X_μ: `times(m, v)` is M v,
`transposed(m, v)` is Mᵀ v, and `overlaps(u, v)` is ⟨u|X_μ|v⟩ for each model determinant μ.
"""

from dataclasses import dataclass

import numpy as np

from .._algebra.engine import Engine, ExponentialBra
from .._algebra.model_operators import ModelOperators
from .._model.arrays import Floats
from .manifold import Manifold


@dataclass(frozen=True)
class Evaluation:
    """The functional at one point. The residuals are `overlap` times its gradient."""

    energy: float  # with the core energy
    overlap: float  # d·c, or the length of c without a bra
    ket_residual: Floats  # [layout.size]: by d and λ, which gives the equations for c and t
    bra_residual: Floats | None  # [layout.size]: by c and t, the equations for d and λ
    projection: Floats | None  # [layout.size]: ⟨Φ0|B C / d·c, the bra as an engine takes it
    c_inverse: Floats  # [n_model]: the coefficients of C⁻¹


class Functional:
    def __init__(self, method: str, engine: Engine, manifold: Manifold, core_energy: float) -> None:
        self.method, self.engine, self.manifold = method, engine, manifold
        self.core_energy = core_energy
        self.layout = manifold.layout
        self.operators = ModelOperators(self.layout.active)
        self._outside = np.flatnonzero(~manifold.mask)
        self._exponential: ExponentialBra | None = None  # set for MRECC alone
        if method == "mrecc":
            if not isinstance(engine, ExponentialBra):
                raise TypeError("MRECC needs an engine that can form exp(S).")
            self._exponential = engine

    def evaluate(self, ket: Floats, bra: Floats | None) -> Evaluation:
        """The energy and the residuals. It leaves the engine at this ket."""
        if bra is None:
            return self._evaluate_ket(ket)
        model = self.layout.model
        c, d = ket[model], bra[model]
        c_inverse, omega, image = self._transform(ket)
        external = self._external_factor(bra)
        left = bra if external is None else self.layout.internal.times(d, external)  # ⟨Φ0|B
        overlap = float(d @ c)
        energy = float(left @ image) / overlap
        ket_residual = self._by_bra(image, d, external, left)
        projection, bra_residual = self._by_ket(left, c, c_inverse, omega)
        # The denominator d·c makes eigenvalue equations of the model parts (Eq. 17a).
        ket_residual[model] -= energy * c
        bra_residual[model] -= energy * d
        ket_residual[self._outside] = bra_residual[self._outside] = 0.0
        energy += self.core_energy
        return Evaluation(
            energy, overlap, ket_residual, bra_residual, projection / overlap, c_inverse
        )

    def _evaluate_ket(self, ket: Floats) -> Evaluation:
        """The residual ⟨Φμ|(H̄ − E) C|Φ0⟩ over the model space and the manifold, with no bra.

        These are CASCC's equations for c and t. They are MRCC's too on a manifold that is closed
        under C: there D only mixes the equations for t, and they remove Λ from those for c.
        """
        model = self.layout.model
        c = ket[model]
        c_inverse, _, image = self._transform(ket, alone=True)
        energy = float(c @ image[model] / (c @ c))
        image[model] -= energy * c
        image[self._outside] = 0.0
        length = float(np.linalg.norm(c))
        return Evaluation(energy + self.core_energy, length, image, None, None, c_inverse)

    def _by_bra(self, image: Floats, d: Floats, external: Floats | None, left: Floats) -> Floats:
        """The derivatives of ⟨Φ0|B H̄ C|Φ0⟩ by d and λ, from `image` = H̄ C|Φ0⟩.

                     by d_μ, the equation for c               by λ_μ, the equation for t
            MRCC     ⟨Φμ|(1 + Λ) H̄ C|Φ0⟩ = (K c)_μ  (17a)     ⟨Φμ|D H̄ C|Φ0⟩  (17b)
            MRECC    ⟨Φμ|exp(Λ) H̄ C|Φ0⟩ = (K c)_μ             ⟨Φμ|D exp(Λ) H̄ C|Φ0⟩
            CASCC    ⟨Φμ|H̄ C|Φ0⟩                              ⟨Φμ|H̄ C|Φ0⟩

        K is `effective_hamiltonian`, `external` is `_external_factor`, and `left` is ⟨Φ0|B.
        """
        if external is None:
            return image.copy()
        internal = self.layout.internal
        if self._exponential is None:
            derivative = internal.transposed(d, image)
        else:
            derivative = self._exponential.overlaps(image, left)
        derivative[self.layout.model] = internal.overlaps(image, external)
        return derivative

    def _by_ket(
        self, left: Floats, c: Floats, c_inverse: Floats, omega: Floats
    ) -> tuple[Floats, Floats]:
        """b = ⟨Φ0|B C, and the derivatives of ⟨Φ0|B H̄ C|Φ0⟩ by c and t, from `left` = ⟨Φ0|B.

            by c_μ, the equation for d    ⟨Φ0|B H̄|Φμ⟩, which is (Kᵀ d)_μ but for CASCC   (17a)
            by t_μ, the equation for λ    ⟨Φ0|B [H̄, X_μ] C|Φ0⟩                           (17c)

        Only B differs between the methods. The number to differentiate is left·(C Ω) = b·Ω, and
        the engine gives ∂(b·Ω)/∂t′ at fixed b. For an external μ that is the answer. A c_μ enters
        twice: through T′ = T + ln C, with ∂ ln C/∂c_μ = C⁻¹ X_μ, and through the C in front of Ω.
        """
        model, internal = self.layout.model, self.layout.internal
        projection = internal.transposed(c, left)
        derivative = self.engine.bra(projection)
        through_log = self.operators.products.transposed(c_inverse, derivative[model])
        derivative[model] = through_log + internal.overlaps(left, omega)
        return projection, derivative

    def effective_hamiltonian(self, ket: Floats, bra: Floats) -> Floats:
        """K[μ, ν] = ⟨Φμ|(1 + Λ) H̄|Φν⟩ over the model space (Eq. 15), for one bra iteration a row.

        MRECC has exp(Λ) for 1 + Λ, and CASCC has 1.
        """
        model = self.layout.model
        c_inverse, omega, _ = self._transform(ket)
        external = self._external_factor(bra)
        if external is None:
            external = np.eye(1, len(bra))[0]
        identity = np.eye(self.layout.n_model)
        lefts = (self.layout.internal.times(unit, external) for unit in identity)
        rows = [self._by_ket(left, ket[model], c_inverse, omega)[1][model].copy() for left in lefts]
        return np.array(rows) + self.core_energy * identity

    def exponent(self, ket: Floats, c_inverse: Floats) -> Floats:
        """T′ = T + ln C, for which exp(T′) = exp(T) C."""
        exponent = ket.copy()
        exponent[self.layout.model] = self.operators.log(ket[self.layout.model], c_inverse)
        return exponent

    def _transform(self, ket: Floats, *, alone: bool = False) -> tuple[Floats, Floats, Floats]:
        """C⁻¹, the engine's Ω = exp(−T′) H exp(T′)|Φ0⟩, and C Ω = H̄ C|Φ0⟩."""
        c = ket[self.layout.model]
        c_inverse = self.operators.inverse(c)
        omega = self.engine.ket(self.exponent(ket, c_inverse), alone=alone)
        return c_inverse, omega, self.layout.internal.times(c, omega)

    def _external_factor(self, bra: Floats) -> Floats | None:
        """⟨Φ0|(1 + Λ) or ⟨Φ0|exp(Λ). None for CASCC, whose B is no product."""
        if self.method == "cascc":
            return None
        factor = bra.copy()
        factor[self.layout.model] = 0.0
        factor[0] = 1.0
        return factor if self._exponential is None else self._exponential.exp(factor)

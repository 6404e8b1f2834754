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

from dataclasses import dataclass, replace

import numpy as np

from .._algebra.engine import Engine, ExponentialBra
from .._algebra.model_operators import ModelOperators
from .._algebra.sectors import MODEL
from .._model.arrays import Floats
from .._native.vectors import assign, copied
from .manifold import Manifold


@dataclass(frozen=True)
class Evaluation:
    """The functional at one point. The residuals are `overlap` times its gradient."""

    energy: float  # with the core energy
    overlap: float  # d·c, or the length of c without a bra
    ket_residual: Floats | None  # [layout.size]: by d and λ, which gives the equations for c and t
    bra_residual: Floats | None  # [layout.size]: by c and t, the equations for d and λ
    projection: Floats | None  # [layout.size]: ⟨Φ0|B C / d·c, the bra as an engine takes it
    c_inverse: Floats  # [n_model]: the coefficients of C⁻¹
    omega: Floats  # [layout.size]: the engine's Ω


class Functional:
    def __init__(self, method: str, engine: Engine, manifold: Manifold, core_energy: float) -> None:
        self.method, self.engine, self.manifold = method, engine, manifold
        self.core_energy = core_energy
        self.layout = manifold.layout
        self.operators = ModelOperators(self.layout.active)
        self._exponential: ExponentialBra | None = None  # set for MRECC alone
        if method == "mrecc":
            if not isinstance(engine, ExponentialBra):
                raise TypeError("MRECC needs an engine that can form exp(S).")
            self._exponential = engine

    def evaluate(self, ket: Floats, bra: Floats | None) -> Evaluation:
        """The energy and the residuals. It leaves the engine at this ket."""
        if bra is None:
            return self.evaluate_ket(ket, alone=True)
        c, d = ket[self.layout.model], bra[self.layout.model]
        c_inverse, omega = self._transform(ket)
        external = self._external_factor(bra)
        left = bra if external is None else self.layout.internal.times(d, external)  # ⟨Φ0|B
        found = self._bra_side(left, c, d, c_inverse, omega)
        residual = self._by_bra(self.layout.internal.times(c, omega), d, external, left)
        # The denominator d·c makes eigenvalue equations of the model parts (Eq. 17a).
        residual[self.layout.model] -= (found.energy - self.core_energy) * c
        self.manifold.restrict(residual)
        return replace(found, ket_residual=residual)

    def evaluate_ket(self, ket: Floats, *, alone: bool) -> Evaluation:
        """The residual ⟨Φμ|(H̄ − E) C|Φ0⟩ over the model space and the manifold, with no bra.

        These are CASCC's equations for c and t. They are MRCC's too on a manifold that is closed
        under C: there D only mixes the equations for t, and they remove Λ from those for c.

        The energy is the functional's, with the ket's own (1 + T) C|Φ0⟩ in the place of ⟨Φ0|B. That
        term vanishes with the residual, and removes most of the error that is linear in it.
        """
        model, internal = self.layout.model, self.layout.internal
        c = ket[model]
        c_inverse, omega = self._transform(ket, alone=alone)
        residual = internal.times(c, omega)
        energy = float(c @ residual[model] / (c @ c))
        in_model, residual[model] = residual[model] - energy * c, 0.0
        self.manifold.restrict(residual)
        energy += float(c @ internal.overlaps(residual, ket) / (c @ c)) + self.core_energy
        residual[model] = in_model
        return Evaluation(energy, float(np.linalg.norm(c)), residual, None, None, c_inverse, omega)

    def evaluate_bra(self, c: Floats, bra: Floats, c_inverse: Floats, omega: Floats) -> Evaluation:
        """The bra's residual alone, at the ket that the engine last had, not `alone`."""
        d, left = bra[self.layout.model], self._external_factor(bra)
        left = bra if left is None else self.layout.internal.times(d, left, out=left)
        return self._bra_side(left, c, d, c_inverse, omega, spare=left is not bra)

    def _bra_side(
        self,
        left: Floats,
        c: Floats,
        d: Floats,
        c_inverse: Floats,
        omega: Floats,
        *,
        spare: bool = False,
    ) -> Evaluation:
        """All but the ket's residual, from `left` = ⟨Φ0|B. A `spare` one is overwritten."""
        overlap, internal = float(d @ c), self.layout.internal
        by_c = internal.overlaps(left, omega)
        energy = float(c @ by_c) / overlap
        projection = internal.transposed(c / overlap, left, out=left if spare else None)
        residual = self._by_ket(projection, c_inverse)
        assign(residual, residual, overlap)
        residual[self.layout.model] += by_c - energy * d
        self.manifold.restrict(residual)
        energy += self.core_energy
        return Evaluation(energy, overlap, None, residual, projection, c_inverse, omega)

    def _by_bra(self, image: Floats, d: Floats, external: Floats | None, left: Floats) -> Floats:
        """The derivatives of ⟨Φ0|B H̄ C|Φ0⟩ by d and λ, from `image` = H̄ C|Φ0⟩.

                     by d_μ, the equation for c               by λ_μ, the equation for t
            MRCC     ⟨Φμ|(1 + Λ) H̄ C|Φ0⟩ = (K c)_μ  (17a)     ⟨Φμ|D H̄ C|Φ0⟩  (17b)
            MRECC    ⟨Φμ|exp(Λ) H̄ C|Φ0⟩ = (K c)_μ             ⟨Φμ|D exp(Λ) H̄ C|Φ0⟩
            CASCC    ⟨Φμ|H̄ C|Φ0⟩                              ⟨Φμ|H̄ C|Φ0⟩

        K is `effective_hamiltonian`, `external` is `_external_factor`, and `left` is ⟨Φ0|B.
        """
        if external is None:
            return image
        internal = self.layout.internal
        if self._exponential is None:
            derivative = internal.transposed(d, image)
        else:
            derivative = self._exponential.overlaps(image, left)
        derivative[self.layout.model] = internal.overlaps(image, external)
        return derivative

    def _by_ket(self, projection: Floats, c_inverse: Floats) -> Floats:
        """The derivatives of ⟨Φ0|B H̄ C|Φ0⟩ by c and t at fixed b = ⟨Φ0|B C. The whole ones are

            by c_μ, the equation for d    ⟨Φ0|B H̄|Φμ⟩, which is (Kᵀ d)_μ but for CASCC   (17a)
            by t_μ, the equation for λ    ⟨Φ0|B [H̄, X_μ] C|Φ0⟩                           (17c)

        Only B differs between the methods. The number to differentiate is ⟨Φ0|B C Ω = b·Ω, and
        the engine gives ∂(b·Ω)/∂t′ at fixed b. For an external μ that is the answer. A c_μ enters
        twice: through T′ = T + ln C, with ∂ ln C/∂c_μ = C⁻¹ X_μ, and through the C in front of Ω.
        The caller adds that second term, ⟨Φ0|B X_μ|Ω⟩.
        """
        model, derivative = self.layout.model, self.engine.bra(projection)
        derivative[model] = self.operators.products.transposed(c_inverse, derivative[model])
        return derivative

    def effective_hamiltonian(self, ket: Floats, bra: Floats) -> Floats:
        """K[μ, ν] = ⟨Φμ|(1 + Λ) H̄|Φν⟩ over the model space (Eq. 15), for one bra iteration a row.

        MRECC has exp(Λ) for 1 + Λ, and CASCC has 1.
        """
        model, internal = self.layout.model, self.layout.internal
        c_inverse, omega = self._transform(ket)
        external = self._external_factor(bra)
        if external is None:
            external = np.eye(1, len(bra))[0]
        basis, rows = self._model_basis(), []
        for combination in basis:
            left = internal.times(combination, external)
            by_c = internal.overlaps(left, omega)
            projection = internal.transposed(ket[model], left, out=left)
            rows.append(by_c + self._by_ket(projection, c_inverse)[model])
        return basis.T @ np.array(rows) + self.core_energy * np.eye(len(basis))

    def _model_basis(self) -> Floats:
        """Orthonormal rows. Around a closed shell each is even or odd when α and β are exchanged.

        An engine then does half the work, with the integrals that it has packed already.
        """
        active, basis = self.layout.active, np.eye(self.layout.n_model)
        if active.is_closed_shell:
            own, partners = np.arange(len(basis)), active.images(MODEL)[0]
            basis[own, partners] += np.sign(partners - own)
        return basis / np.linalg.norm(basis, axis=1, keepdims=True)

    def exponent(self, ket: Floats, c_inverse: Floats) -> Floats:
        """T′ = T + ln C, for which exp(T′) = exp(T) C."""
        exponent = copied(ket)
        exponent[self.layout.model] = self.operators.log(ket[self.layout.model], c_inverse)
        return exponent

    def _transform(self, ket: Floats, *, alone: bool = False) -> tuple[Floats, Floats]:
        """C⁻¹, and the engine's Ω = exp(−T′) H exp(T′)|Φ0⟩, for which C Ω = H̄ C|Φ0⟩."""
        c_inverse = self.operators.inverse(ket[self.layout.model])
        return c_inverse, self.engine.ket(self.exponent(ket, c_inverse), alone=alone)

    def _external_factor(self, bra: Floats) -> Floats | None:
        """⟨Φ0|(1 + Λ) or ⟨Φ0|exp(Λ). None for CASCC, whose B is no product."""
        if self.method == "cascc":
            return None
        factor = copied(bra)
        factor[self.layout.model] = 0.0
        factor[0] = 1.0
        return factor if self._exponential is None else self._exponential.exp(factor)

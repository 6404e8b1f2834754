"""What the solver asks of an engine.

The ket is exp(T) C|Φ0⟩, where Φ0 is the formal reference, C excites within the model space and T
out of it. C is invertible, so exp(T) C = exp(T′) with T′ = T + ln C = Σ t_μ X_μ, and all that the
methods need of H follows from one single-reference quantity and its derivatives:

    Ω_μ = ⟨Φμ| exp(−T′) H exp(T′) |Φ0⟩,    with Φμ = X_μ Φ0

The bra is ⟨b|exp(−T′), where b is called the `projection`, so the energy is b·Ω. Unless a shape is
given, an array is a vector [layout.size] over the μ of a Layout. H is without its core energy.
"""

from typing import Protocol, runtime_checkable

from .._model.arrays import Floats, Numbers
from .layout import Layout
from .pair_density import PairDensity


class Linearization(Protocol):
    """Derivatives at the last `ket`, along excitations of one irrep.

    A `direction` (x or y) and each result follow that irrep's layout, and b the engine's own.
    """

    def jacobian(self, direction: Floats) -> Floats:
        """Σ_ν ∂Ω_μ/∂t_ν x_ν"""

    def transposed_jacobian(self, direction: Floats) -> Floats:
        """Σ_μ y_μ ∂Ω_μ/∂t_ν"""

    def hessian(self, projection: Floats, direction: Floats) -> Floats:
        """Σ_ν ∂²(b·Ω)/∂t_μ∂t_ν x_ν"""

    def spin_jacobian(self, direction: Floats) -> Floats:
        """`jacobian` with S² in place of H."""

    def perturbation(self, projection: Floats, operator: Floats) -> tuple[Floats, Floats]:
        """Ω and ∂(b·Ω)/∂t with Σ operator[p, q] E_pq, of this irrep, in place of H."""


class Engine(Protocol):
    """All methods but `rotate` refer to the last `ket`. ⟨A⟩ is ⟨b|exp(−T′) A exp(T′)|Φ0⟩."""

    layout: Layout

    def rotate(self, kappa: Floats) -> None:
        """Replaces H by exp(−κ) H exp(κ), with κ[spin, p, q] over the active orbitals."""

    def ket(self, exponent: Floats, *, alone: bool = False) -> Floats:
        """Ω for T′ = exponent. With `alone`, nothing will be asked that builds on it."""

    def bra(self, projection: Floats) -> Floats:
        """∂(b·Ω)/∂t_μ = ⟨[H, X_μ]⟩"""

    def orbital_gradient(self, projection: Floats) -> Floats:
        """[spin, p, q] = ⟨[H, a†(p) a(q)]⟩ over the rotated active orbitals."""

    def spin_square(self, projection: Floats) -> float:
        """⟨S²⟩"""

    def density(self, projection: Floats) -> Floats:
        """[p, q] = ⟨p† q⟩, spin-summed, in the unrotated orbitals."""

    def two_particle_density(self, projection: Floats) -> Floats:
        """[p, q, r, s] = ⟨p† r† s q⟩, spin-summed, in the unrotated orbitals."""

    def pair_density(self, projection: Floats) -> PairDensity:
        """Both densities without an n⁴ array, for a gradient. The orbitals must be unrotated.

        To make room, the engine may forget its ket.
        """

    def density_operator(self, projection: Floats) -> dict[str, Numbers]:
        """The factors of ρ = |ket⟩⟨bra|, as the result file holds them."""

    def linearize(self, layout: Layout) -> Linearization:
        """For response along the excitations of `layout`, which may be of another irrep."""


@runtime_checkable
class ExponentialBra(Protocol):
    """What MRECC needs beyond an Engine: products of vectors outside the model space."""

    def exp(self, exponent: Floats) -> Floats:
        """exp(X)|Φ0⟩ for X = Σ exponent_μ X_μ."""

    def overlaps(self, bra: Floats, ket: Floats) -> Floats:
        """⟨bra|X_μ|ket⟩ for the μ that can carry an amplitude."""

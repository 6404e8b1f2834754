"""The Jacobian A of a converged state along the excitations of one irrep.

With the FOIS the manifold is closed under C, so the model-space amplitudes respond like any other,
and single-reference response theory holds for T′ = T + ln C = Σ t_μ X_μ. With Ω and the bra's
projection b as in _algebra/engine.py, and V one Cartesian component of the dipole operator:

    A_μν = ∂Ω_μ/∂t_ν                       the Jacobian, whose eigenvalues are excitation energies
    F_μν = ∂²(b·Ω)/∂t_μ∂t_ν                how the bra's equations change with the ket
    ξ_μ = ⟨Φμ|exp(−T′) V exp(T′)|Φ0⟩       how V disturbs the ket's equations
    η_μ = ∂(b·ξ)/∂t_μ                      how V disturbs the bra's

A is far from symmetric, because the amplitudes act on exp(T) C|Φ0⟩ and not on Φ0. So a change x of
the amplitudes is represented by the determinants that it makes, u = Q C x, where Q projects out c.
Over those, A becomes Q C A C⁻¹, which is nearly H − E. Its estimates of roots are then better, and
a right eigenvector is a good start for the left one. F, ξ and η are transformed to match.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._algebra.layout import Layout
from .._algebra.spin_flip import SpinFlip
from .._cc.equations import Equations
from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .._native.vectors import dot, norm
from .subspace import JacobianSubspace


class Irrep:
    """What the blocks of one irrep share. `pause` is called before each product."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        equations: Equations,
        layout: Layout,
        pause: Callable[[], None],
    ) -> None:
        assert equations.last.projection is not None
        self.hamiltonian, self.layout, self.pause = hamiltonian, layout, pause
        self.projection = equations.last.projection
        self.c, self.c_inverse = equations.c, equations.last.c_inverse
        self.linearization = equations.engine.linearize(layout)
        own = layout is equations.layout
        self.dyall = (
            equations.preconditioner if own else equations.preconditioner.for_layout(layout)
        )

    def blocks(self, *, by_parity: bool) -> list["Jacobian"]:
        """A state that is even when α and β are exchanged has an even block and an odd one.

        From a singlet they hold the singlets and quintets, and the triplets.
        """
        flip = SpinFlip(self.layout) if by_parity else None
        blocks = [Jacobian(self, flip, parity) for parity in ((1, -1) if flip else (0,))]
        return [block for block in blocks if block.dimension]


class Jacobian:
    """A block of A, on vectors u [size] that are packed if the block has a `parity`.

    With `left`, a method works with Aᵀ in place of A.
    """

    def __init__(self, irrep: Irrep, flip: SpinFlip | None, parity: int) -> None:
        self._irrep, self._flip, self._parity = irrep, flip, parity
        self.layout = layout = irrep.layout
        self.name = f"{layout.irrep}{('', '_even', '_odd')[parity]}"
        self._has_state = layout.irrep == 0 and parity >= 0
        self.size = flip.packed_size if flip else layout.size
        self.dimension = (flip.dimension(parity) if flip else layout.size) - self._has_state

    def _without_state(self, vector: Floats) -> Floats:
        """Q u, in place. Packing leaves the model space where it is."""
        if self._has_state:
            c = self._irrep.c
            vector[: len(c)] -= c * (c @ vector[: len(c)] / (c @ c))
        return vector

    def _packed(self, vector: Floats) -> Floats:
        return self._without_state(
            self._flip.packed(vector, self._parity) if self._flip else vector
        )

    def _unpacked(self, vector: Floats) -> Floats:
        return self._flip.unpacked(vector, self._parity) if self._flip else vector

    def _to_engine(self, vector: Floats, *, left: bool = False) -> Floats:
        """C⁻¹ u or Cᵀ u, without the reference, which is no excitation."""
        irrep, internal, vector = self._irrep, self.layout.internal, self._unpacked(vector)
        irrep.pause()
        out = vector if self._flip else None
        if left:
            vector = internal.transposed(irrep.c, vector, out)
        else:
            vector = internal.times(irrep.c_inverse, vector, out)
        if self.layout.irrep == 0:
            vector[0] = 0.0
        return vector

    def _from_engine(self, vector: Floats, *, left: bool = False) -> Floats:
        """Q C x or Q C⁻ᵀ x"""
        irrep, internal = self._irrep, self.layout.internal
        if left:
            return self._packed(internal.transposed(irrep.c_inverse, vector))
        return self._packed(internal.times(irrep.c, vector))

    def times(self, vector: Floats, *, left: bool = False) -> Floats:
        """A u"""
        linearization = self._irrep.linearization
        product = linearization.transposed_jacobian if left else linearization.jacobian
        return self._from_engine(product(self._to_engine(vector, left=left)), left=left)

    def subspace(self, *, left: bool = False) -> JacobianSubspace:
        return JacobianSubspace(lambda u: self.times(u, left=left), self.size, self.dimension)

    def hessian(self, vector: Floats) -> Floats:
        """F u"""
        irrep = self._irrep
        image = irrep.linearization.hessian(irrep.projection, self._to_engine(vector))
        return self._from_engine(image, left=True)

    def spin_square(self, vector: Floats) -> Floats:
        """`times` with S² in place of H."""
        return self._from_engine(self._irrep.linearization.spin_jacobian(self._to_engine(vector)))

    def precondition(self, vector: Floats, frequency: float) -> Floats:
        """About (A − ω)⁻¹ u for ω = `frequency`, and so for Aᵀ, since A is about H_Dyall − E."""
        vector = self._unpacked(vector)
        out = vector if self._flip else None
        return self._packed(self._irrep.dyall.solve(vector, frequency=frequency, out=out))

    def guesses(self, count: int) -> Iterator[tuple[float, Floats]]:
        """Estimates of about `count` of the lowest roots, ascending, each with its vector."""
        for gap, mode in self._irrep.dyall.lowest_modes(count * (2 if self._flip else 1)):
            if norm(mode := self._packed(mode)) > 1e-3:
                yield gap, mode

    def as_determinants(self, right: Floats) -> Floats:
        """R C|Φ0⟩ [layout.size], with the multiple of c that makes it orthogonal to the bra."""
        irrep, whole = self._irrep, self._to_engine(right)
        if self.layout.irrep == 0:
            whole[0] = -dot(irrep.projection, whole)
        return self.layout.internal.times(irrep.c, whole, whole)

    def dipole_terms(self) -> dict[int, tuple[Floats, Floats]]:
        """{axis: (ξ, η)} for each component of the dipole that has a part in this block."""
        irrep, hamiltonian, terms = self._irrep, self._irrep.hamiltonian, {}
        if hamiltonian.dipole is None or self._parity < 0:
            return {}
        in_irrep = hamiltonian.irreps[:, None] ^ hamiltonian.irreps == self.layout.irrep
        for axis, matrix in enumerate(hamiltonian.dipole.matrices * in_irrep):
            if np.abs(matrix).max() > 1e-10:
                irrep.pause()
                xi, eta = irrep.linearization.perturbation(irrep.projection, matrix)
                terms[axis] = self._from_engine(xi), self._from_engine(eta, left=True)
        return terms

"""The Jacobian A of a converged state along the excitations of one irrep.

With the FOIS the manifold is closed under C, so the model-space amplitudes respond like any other,
and single-reference response theory holds for T′ = T + ln C = Σ t_μ X_μ. With Ω and the bra's
projection b as in _algebra/engine.py, and V one Cartesian component of the dipole operator:

    A_μν = ∂Ω_μ/∂t_ν                       the Jacobian, whose eigenvalues are excitation energies
    F_μν = ∂²(b·Ω)/∂t_μ∂t_ν                how the bra's equations change with the ket
    ξ_μ = ⟨Φμ|exp(−T′) V exp(T′)|Φ0⟩       how V disturbs the ket's equations
    η_μ = ∂(b·ξ)/∂t_μ                      how V disturbs the bra's

Every vector is [layout.size], over the excitations μ of the one irrep.
"""

from copy import copy
from functools import cached_property

import numpy as np

from .._algebra.layout import Layout
from .._algebra.spin_flip import SpinFlip
from .._cc.equations import Equations
from .._cc.history import History
from .._cc.krylov import gmres
from .._cc.model_space import ModelSpace
from .._cc.preconditioner import DyallPreconditioner
from .._model.arrays import Floats
from .._model.solution import Observer

KRYLOV_VECTORS = 30
_KRYLOV_CYCLES = 8


class Stopped(Exception):
    """The observer asked to stop."""


class Jacobian:
    """A as an operator. Vectors are zero on the reference, which is no excitation.

    With `left`, a method works with Aᵀ in place of A.
    """

    def __init__(
        self, model_space: ModelSpace, equations: Equations, layout: Layout, observer: Observer
    ) -> None:
        assert equations.last.projection is not None
        self.layout, self.projection = layout, equations.last.projection
        self.dimension = layout.size - (layout.irrep == 0)
        self._problem, self._observer = model_space.problem, observer
        self._c, self._c_inverse = equations.c, equations.last.c_inverse
        self.linearization = equations.engine.linearize(layout)
        self._dyall = DyallPreconditioner(model_space, layout)
        self._flip: SpinFlip | None = None
        self._parity = 0

    def by_parity(self) -> list["Jacobian"]:
        """The blocks that are even and odd when α and β are exchanged, for a state that is even.

        From a singlet they hold the singlets and quintets, and the triplets.
        """
        flip, blocks = SpinFlip(self.layout), []
        for parity in (1, -1):
            block = copy(self)
            block._flip, block._parity = flip, parity
            block.dimension = flip.dimension(parity) - (self.layout.irrep == 0 and parity == 1)
            blocks.append(block)
        return blocks

    def _excitations(self, vector: Floats) -> Floats:
        """The part of `vector` in this block. Every product passes here, so it can stop here."""
        if self._observer.should_stop():
            raise Stopped
        if self.layout.irrep == 0:
            vector[0] = 0.0
        return 0.5 * (vector + self._parity * self._flip(vector)) if self._flip else vector

    def times(self, vector: Floats, *, left: bool = False) -> Floats:
        """A x"""
        product = self.linearization.transposed_jacobian if left else self.linearization.jacobian
        return self._excitations(product(self._excitations(vector.copy())))

    def hessian(self, vector: Floats) -> Floats:
        """F x"""
        return self._excitations(self.linearization.hessian(self.projection, vector))

    def precondition(self, vector: Floats, frequency: float, *, left: bool = False) -> Floats:
        """About (A − ω)⁻¹ x for ω = `frequency`, since A is about C⁻¹ (H_Dyall − E) C."""
        internal = self.layout.internal
        apply = internal.transposed if left else internal.times
        first, last = (self._c_inverse, self._c) if left else (self._c, self._c_inverse)
        solved = self._dyall.solve(apply(first, vector), frequency=frequency)
        return self._excitations(apply(last, solved))

    def guesses(self, count: int) -> list[Floats]:
        """Right eigenvectors of that approximation to A, for about `count` of the lowest roots."""
        times = self.layout.internal.times
        modes = self._dyall.lowest_modes(count * (2 if self._flip else 1))
        vectors = (self._excitations(times(self._c_inverse, mode)) for _, mode in modes)
        return [vector for vector in vectors if np.abs(vector).max() > 1e-6]

    def as_determinants(self, right: Floats) -> Floats:
        """R C|Φ0⟩ for R = r_0 + Σ right_μ X_μ, where r_0 makes it orthogonal to the state's bra."""
        whole = right.copy()
        if self.layout.irrep == 0:
            whole[0] = -self.projection @ right
        return self.layout.internal.times(self._c, whole)

    def left_guess(self, right: Floats) -> Floats:
        """Cᵀ R C|Φ0⟩, which is the left eigenvector where C A C⁻¹ is symmetric."""
        return self._excitations(
            self.layout.internal.transposed(self._c, self.as_determinants(right))
        )

    def solve(
        self, target: Floats, frequency: float, tolerance: float, *, left: bool = False
    ) -> tuple[Floats, bool]:
        """(A − ω)⁻¹ target for ω = `frequency`, or its transpose's, and whether it converged."""

        # Preconditioned from the right, so that the tolerance is on the true residual.
        def shifted(vector: Floats) -> Floats:
            vector = self.precondition(vector, frequency, left=left)
            return self.times(vector, left=left) - frequency * vector

        solution, residual = np.zeros(len(target)), target
        for _ in range(_KRYLOV_CYCLES):
            for best in gmres(shifted, residual, History(len(target), KRYLOV_VECTORS)):
                if best.residual < tolerance:
                    break
            solution += self.precondition(best.vector(), frequency, left=left)
            if best.residual < tolerance:
                return solution, True
            residual = target - self.times(solution, left=left) + frequency * solution
        return solution, False

    @cached_property
    def dipole_terms(self) -> dict[int, tuple[Floats, Floats]]:
        """{axis: (ξ, η)} for each component of the dipole that has a part in this irrep."""
        hamiltonian, terms = self._problem.hamiltonian, {}
        assert hamiltonian.dipole is not None
        in_irrep = hamiltonian.irreps[:, None] ^ hamiltonian.irreps == self.layout.irrep
        for axis, matrix in enumerate(hamiltonian.dipole.matrices * in_irrep):
            if np.abs(matrix).max() > 1e-10 and self._parity >= 0:
                xi, eta = self.linearization.perturbation(self.projection, matrix)
                terms[axis] = self._excitations(xi), self._excitations(eta)
        return terms

"""The orbitals' response, by the Z-vector method (Handy and Schaefer, J. Chem. Phys. 81, 5031).

The energy E is not stationary in the orbitals. But each rotation is fixed by a condition that
holds at every geometry, so that any multiple of those may be added to E:

    T = Σ z_xp ∂E_ref/∂κ_xp + Σ ζ_pq F_pq + Σ η_tu D_tu

    z   for rotations κ between the core, active and external orbitals of the reference, in which
        its energy E_ref is stationary
    ζ   for canonical orbitals, between which its Fock matrix F vanishes
    η   for natural orbitals, between which its density D vanishes

The multipliers make the generalised Fock matrix W of E + T symmetric. No rotation then changes
E + T, and its derivative needs only those of the integrals. The CI vectors are no variables here:
they solve their eigenvalue problem in any orbitals, and relaxation.py says how they follow.

With v[X] = J[X] − K[X]/2, the core density C and the active densities D and P,

    E_ref = h·(C + D) + ½ C·v[C] + C·v[D] + ½ Σ P_tuvw (tu|vw),    F = h + v[C + D]

    T = h·(A + B) + A·v[C + D] + B·v[C] + Σ (2 P_tuvw (t′u|vw) + ½ P′_tuvw (tu|vw))

where t′ = Σ_x z_xt x, A = ζ + zC − Cz, and B = D′ + zD − Dz. D′ and P′ are what the densities gain
when the CI vectors follow. All matrices are over the reference's orbitals.
"""

from dataclasses import dataclass

import numpy as np

from .._model.arrays import Floats
from .._numerics.linear import SymmetricEquations
from .relaxation import Relaxation
from .stationary import StationaryWavefunction

_TOLERANCE = 1e-8
_LEAST_CURVATURE = 2e-3


@dataclass(frozen=True)
class Terms:
    """T for some multipliers, in the symbols above."""

    z: Floats
    in_whole_field: Floats  # A
    in_core_field: Floats  # B
    pair_change: Floats  # P′
    fock: Floats  # its own W


class Response:
    def __init__(self, reference: StationaryWavefunction) -> None:
        division, source = reference.division, reference.source
        self._source, self._orbitals = source, division.orbitals
        core, self.active, _ = division.classes
        n = len(self._orbitals)
        self.shells = np.searchsorted([core.stop, self.active.stop], np.arange(n), side="right")
        self.same_irrep = self._orbitals.irreps[:, None] == self._orbitals.irreps
        self._free = (self.shells[:, None] > self.shells) & self.same_irrep
        self.core_density = np.diag(2.0 * (self.shells == 0))
        self.active_density = self._embedded(reference.density)
        self.pair_density = reference.pair_density
        self.relaxation = Relaxation(reference.states, division.active.irreps)

        one_body = self._orbitals.matrix(source.hamiltonian.one_body)
        self._core_fock = one_body + self._field(self.core_density)
        self.fock = self._core_fock + self._field(self.active_density)
        self._coulomb, self._exchange = map(  # (uv|pq) and (pu|qv), as [u, v, p, q]
            self._orbitals.matrix,
            source.hamiltonian.two_body.active_pairs(
                division.active.coefficients, division.active.irreps
            ),
        )
        self._repulsion = self._with_pairs(self.pair_density)
        # W of E_ref itself
        self._own = 2 * (self.fock @ self.core_density + self._core_fock @ self.active_density)
        self._own[:, self.active] += 2 * self._repulsion

    @property
    def reference_gradient(self) -> float:
        """The length of ∂E_ref/∂κ, which should be zero."""
        return float(np.linalg.norm(self._antisymmetric(self._own)))

    def solve(self, fock: Floats, canonical: Floats, natural: Floats) -> tuple[Terms, float]:
        """T for the W of E, and the given ζ and η. Also how far W is left from symmetry."""
        none = np.zeros_like(fock)
        occupations = np.diag(self.core_density + self.active_density)
        half = 2 * np.outer(np.diag(self.fock), occupations) - np.diag(self._own)
        curvatures = np.maximum(np.abs(half + half.T)[self._free], _LEAST_CURVATURE)
        equations = SymmetricEquations(
            lambda z: self._antisymmetric(self._terms(z, none, none).fock),
            lambda residual: residual / curvatures,
            len(curvatures),
        )
        explicit = self._terms(np.zeros(len(curvatures)), canonical, natural)
        z, left = equations.solve(-self._antisymmetric(fock + explicit.fock), _TOLERANCE)
        return self._terms(z, canonical, natural), left

    def _terms(self, elements: Floats, canonical: Floats, natural: Floats) -> Terms:
        active, z = self.active, np.zeros_like(self.fock)
        z[self._free] = elements
        z -= z.T
        in_whole_field = canonical + z @ self.core_density - self.core_density @ z
        field = self._field(in_whole_field)
        coulomb, exchange = self._coulomb @ z[:, active], self._exchange @ z[:, active]

        # T's derivative by the CI vectors is that of an operator within the active space.
        one_body = self._core_fock @ z - z @ self._core_fock + field + natural
        half = coulomb[:, :, active] + coulomb[:, :, active].transpose(0, 1, 3, 2)
        change, pair_change = self.relaxation.densities(
            one_body[active, active], half + half.transpose(2, 3, 0, 1)
        )
        in_core_field = self._embedded(change) + z @ self.active_density - self.active_density @ z

        fock = self.fock @ in_whole_field + field @ (self.core_density + self.active_density)
        fock += self._core_fock @ in_core_field + self._field(in_core_field) @ self.core_density
        fock += self._repulsion @ z[:, active].T
        fock[:, active] += (
            self._with_pairs(pair_change)
            + np.tensordot(coulomb, self.pair_density, ([0, 1, 3], [2, 3, 1]))
            + 2 * np.tensordot(exchange, self.pair_density, ([0, 1, 3], [1, 2, 3]))
        )
        return Terms(z, in_whole_field, in_core_field, pair_change, 2 * fock)

    def _with_pairs(self, pair_density: Floats) -> Floats:
        """[x, t] = Σ (xu|vw) P_tuvw"""
        return np.tensordot(self._coulomb[..., self.active], pair_density, ([0, 1, 3], [2, 3, 1]))

    def _field(self, density: Floats) -> Floats:
        columns = self._orbitals.coefficients
        return self._orbitals.matrix(self._source.mean_field(columns @ density @ columns.T))

    def _embedded(self, active_matrix: Floats) -> Floats:
        return np.pad(active_matrix, (self.active.start, len(self._orbitals) - self.active.stop))

    def _antisymmetric(self, fock: Floats) -> Floats:
        return (fock - fock.T)[self._free]

"""The spin-free Dirac matrix of one electron, and its exact decoupling from the positrons (X2C).

The large component is expanded in functions χ and the small one in σ·p χ. Without the terms in σ,
and with the rest energy taken off, the Dirac matrix and its metric are

    H = ⎡ V    2cT       ⎤    M = ⎡ S  0  ⎤
        ⎣ 2cT  W − 4c² T ⎦        ⎣ 0  2T ⎦

S, T and V are the overlap, the kinetic energy and the potential, W = ⟨∇χ|V|∇χ⟩, and c is the speed
of light. Each component is made orthonormal by itself, which keeps the rounding errors near
10⁻¹⁶ c p where T would give 10⁻¹⁶ p². The electrons' solutions then have the energies E and the
large components A = U Σ Vᵀ. The orthogonal matrix nearest to A is Q = U Vᵀ, and

    h = Q E Qᵀ

has the same energies in the large components' space alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._model.arrays import Floats

_DEPENDENT = 1e-12  # eigenvalue of the normalised functions' overlap matrix


class DiracParts(NamedTuple):
    """S, T, V and W over the functions χ, or the derivatives of an energy by them."""

    overlap: Floats
    kinetic: Floats
    potential: Floats
    small_potential: Floats


def orthonormaliser(metric: Floats, least: float = _DEPENDENT) -> Floats:
    """Columns X with Xᵀ metric X = 1, without the directions that are linearly dependent."""
    scales = metric.diagonal() ** -0.5
    values, vectors = np.linalg.eigh(metric * np.outer(scales, scales))
    return scales[:, None] * vectors[:, values > least] / np.sqrt(values[values > least])


class Decoupling:
    """All arguments and results are matrices over the functions χ.

    Directions among them that are linearly dependent keep the nonrelativistic operators.
    """

    def __init__(self, parts: DiracParts, light_speed: float) -> None:
        self._parts, self._c = parts, light_speed
        s, t, v, w = parts
        self._large = large = orthonormaliser(s)
        n, self._is_whole = large.shape[1], large.shape[1] == len(s)
        # A small component without its large one, or the reverse, would give spurious solutions.
        small = (
            orthonormaliser(2 * t, 0.0)
            if self._is_whole
            else large @ orthonormaliser(2 * large.T @ t @ large, 0.0)
        )
        self._both, self._coordinates = block_diag(large, small), large.T @ s
        coupling = 2 * light_speed * t
        whole = np.block([[v, coupling], [coupling, w - 2 * light_speed * coupling]])
        self._dirac = self._both.T @ whole @ self._both
        energies, vectors = np.linalg.eigh(self._dirac)
        self._positrons, self._electrons = vectors[:, :-n], vectors[:, -n:]
        self._energies = energies[-n:]
        self._gaps = self._energies - energies[:-n, None]  # [positron, electron]
        self._u, sigma, self._vt = np.linalg.svd(self._electrons[:n])
        self._sums, self._q = np.add.outer(sigma, sigma), self._u @ self._vt
        self._h = (self._q * self._energies) @ self._q.T

    def hamiltonian(self) -> Floats:
        return self._over_functions(self._h, self._parts.kinetic + self._parts.potential)

    def recoupled(self, columns: Floats) -> list[Floats]:
        """The large and small components of X2C orbitals. Z₊ Qᵀ undoes the decoupling."""
        return np.split(self._both @ self._electrons @ self._q.T @ self._coordinates @ columns, 2)

    def change(self, potential: Floats, small_potential: Floats) -> Floats:
        """The first-order change of h with these changes of V and W.

        The electrons' solutions Z₊ gain Z₋ κ, with κ = Z₋ᵀ H′ Z₊ / (E₊ − E₋), which turns Q.
        """
        both, q, n = self._both, self._q, len(self._q)
        driven = both.T @ (block_diag(potential, small_potential) @ (both @ self._electrons))
        turn = self._turn(self._positrons[:n] @ (self._positrons.T @ driven / self._gaps))
        half = (turn * self._energies + q @ (self._electrons.T @ driven) / 2) @ q.T
        return self._over_functions(half + half.T, potential)

    def derivatives(self, density: Floats) -> DiracParts:
        """Of h·density, by S, T, V and W. These are the steps of `change`, taken backwards.

        A change M′ of the metric acts as H′ = −½ (M′H + HM′), and stretches the functions by ½ S′.
        """
        q, n, size = self._q, len(self._q), len(density)
        own = self._coordinates @ density @ self._coordinates.T
        mixing = self._positrons[:n].T @ self._turn(2 * own @ q * self._energies) / self._gaps
        by_dirac = (self._electrons @ q.T @ own @ q + self._positrons @ mixing) @ self._electrons.T
        by_dirac = (by_dirac + by_dirac.T) / 2
        by_metric = -by_dirac @ self._dirac
        by_metric[:n, :n] += own @ self._h
        by_h, by_m = (self._both @ x @ self._both.T for x in (by_dirac, by_metric))
        by_m = (by_m + by_m.T) / 2
        large, small = slice(size), slice(size, None)
        by_coupling = by_h[large, small] + by_h[small, large] - 2 * self._c * by_h[small, small]
        rest = 0.0 if self._is_whole else density - self._large @ own @ self._large.T
        return DiracParts(
            by_m[large, large],
            2 * self._c * by_coupling + 2 * by_m[small, small] + rest,
            by_h[large, large] + rest,
            by_h[small, small],
        )

    def _turn(self, change: Floats) -> Floats:
        """Q′ = U [(F − Fᵀ)_ij / (σ_i + σ_j)] Vᵀ with F = Uᵀ A′ V. The map is its own transpose."""
        f = self._u.T @ change @ self._vt.T
        return self._u @ ((f - f.T) / self._sums) @ self._vt

    def _over_functions(self, operator: Floats, nonrelativistic: Floats) -> Floats:
        if self._is_whole:
            return self._coordinates.T @ operator @ self._coordinates
        correction = operator - self._large.T @ nonrelativistic @ self._large
        return nonrelativistic + self._coordinates.T @ correction @ self._coordinates

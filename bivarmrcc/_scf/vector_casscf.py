"""The expansion of casscf.py for a large molecule, from three-index vectors L[PQ, J].

With s, t, u, v occupied (core or active), M[s, t, J] = L[st, J], and the densities γ and Γ,

    E = Σ γ_st h_st + ½ Σ G[s, t, J] M[s, t, J],    G[s, t, J] = Σ_uv Γ_stuv M[u, v, J],
    W[P, s] = ½ ∂E/∂C[P, s] = Σ_t h_Pt γ_ts + Σ_tJ H[P, t, J] G[s, t, J],

where H[P, t, J] = L[Pt, J]. Making H is the one costly step at each set of orbitals. It also gives
the whole Hessian, but for the integrals (ab|st) with two external orbitals. Their Coulomb field is
exact, and the rest comes from a few main vectors. The energy and the gradient are exact, so that
affects only how fast they converge.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._integrals.cholesky import CholeskyIntegrals
from .._integrals.exact import PairIntegrals
from .._integrals.occupied import HalfVectors, MainVectors, product
from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .._numerics.trust_region import cayley
from .._source.source import OrbitalSet
from .casscf import Expansion, Wavefunction

_MAIN = 2e-3  # hartree: the least eigenvalue of (st|uv) whose vector enters the Hessian


@dataclass
class _Shared:
    """The large arrays of one descent, of which its points hold no copies of their own."""

    owner: OrbitalSet | None = None  # the orbitals that `half` belongs to
    half: HalfVectors | None = None
    main: MainVectors | None = None
    fock: Floats | None = None  # of an early point, over the source's functions


class VectorExpansion(Expansion):
    def __init__(
        self, wavefunction: Wavefunction, orbitals: OrbitalSet, shared: _Shared | None = None
    ) -> None:
        self.wavefunction, self.orbitals, self._shared = wavefunction, orbitals, shared or _Shared()
        self._core, self._active = core, active = slice(wavefunction.n_core), wavefunction.active
        whole = wavefunction.source.hamiltonian
        assert isinstance(whole.two_body, CholeskyIntegrals)
        self._integrals, self._occupied = whole.two_body, orbitals[: active.stop]
        self._pairs = pairs = self._half.with_orbitals(self._occupied.coefficients)  # M
        self._one_body = orbitals.coefficients.T @ (whole.one_body @ self._occupied.coefficients)

        h, charge = self._one_body, self._core_charge(pairs)
        energy = 2 * np.trace(h[core, core]) + charge @ charge / 2 - np.sum(pairs[core, core] ** 2)
        field, two_body = self._active_integrals(pairs, pairs)
        self._solve(
            self._hamiltonian(whole.core_energy + energy, h[active, active] + field, two_body)
        )
        self._occupations = self._embedded(self.density, 2.0)  # γ
        weights = self._weights(pairs, self.density, self._pair_density)
        self._lagrangian = np.zeros((len(orbitals),) * 2)
        self._lagrangian[:, : active.stop] = h @ self._occupations + self._with_weights(weights)
        self._set_gradient()

    @property
    def _half(self) -> HalfVectors:
        shared, occupied = self._shared, self._occupied
        if shared.half is None or shared.owner is not self.orbitals:
            shared.half = None  # make room first
            shared.half = HalfVectors(self._integrals, occupied.coefficients, occupied.irreps)
            shared.owner = self.orbitals
        return shared.half

    def _with_weights(self, weights: Floats) -> Floats:
        return self.orbitals.coefficients.T @ self._half.with_weights(weights)

    def _embedded(self, density: Floats, in_core: float) -> Floats:
        result = in_core * np.eye(self._active.stop)
        result[self._active, self._active] = density
        return result

    def _core_charge(self, pairs: Floats) -> Floats:
        """[J] = 2 Σ_i M[i, i, J]"""
        return 2 * np.trace(pairs[self._core, self._core])

    def _active_integrals(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """The core's field on the active orbitals, and (uv|wx), from two factors like M."""
        core, active = self._core, self._active
        field = left[active, active] @ self._core_charge(right)
        field -= np.tensordot(left[active, core], right[active, core], ([1, 2], [1, 2]))
        return field, np.tensordot(left[active, active], right[active, active], (2, 2))

    def _hamiltonian(self, constant: float, one_body: Floats, two_body: Floats) -> Hamiltonian:
        integrals = PairIntegrals.from_array(two_body, self.wavefunction.space.irreps)
        return Hamiltonian(float(constant), one_body, integrals)

    def _weights(self, pairs: Floats, density: Floats, pair_density: Floats) -> Floats:
        """G, from M or its change, and the active densities."""
        result, i = np.zeros_like(pairs), np.arange(self._core.stop)
        np.multiply(pairs[self._core, self._core], -2, out=result[self._core, self._core])
        result[i, i] += 2 * self._core_charge(pairs)
        self._add_active_weights(result, pairs, density, pair_density)
        return result

    def _add_active_weights(
        self, weights: Floats, pairs: Floats, density: Floats, pair_density: Floats
    ) -> None:
        """The part of G that is linear in the active densities."""
        core, active, i = self._core, self._active, np.arange(self._core.stop)
        exchange = np.tensordot(density, pairs[active, core], 1)
        weights[active, core] -= exchange
        weights[core, active] -= exchange.swapaxes(0, 1)
        weights[i, i] += 2 * np.tensordot(density, pairs[active, active])
        weights[active, active] += density[..., None] * self._core_charge(pairs)
        weights[active, active] += np.tensordot(pair_density, pairs[active, active])

    @cached_property
    def _charge(self) -> Floats:
        """[J] = Σ γ_st M[s, t, J]"""
        return np.tensordot(self._occupations, self._pairs)

    @cached_property
    def _coulomb_field(self) -> Floats:
        """Of all electrons, over the source's functions."""
        symmetric = self._integrals.vectors[0]
        packed = product(symmetric, self._charge[: symmetric.shape[1], None])
        return self._integrals.unpacked(packed[:, 0])

    @cached_property
    def _hole(self) -> Floats:
        """G without that Coulomb field: exchange, and the correlation of the active electrons."""
        weights = self._weights(self._pairs, self.density, self._pair_density)
        return weights - self._occupations[..., None] * self._charge

    @cached_property
    def _main_hole(self) -> Floats:
        return self._main.projected(self._hole)

    @property
    def _main(self) -> MainVectors:
        """The first point to need them chooses them."""
        if self._shared.main is None:
            irreps = self._occupied.irreps
            self._shared.main = MainVectors(self._integrals, self._pairs, irreps, _MAIN)
        return self._shared.main

    def _density(self) -> Floats:
        columns = self._occupied.coefficients
        return columns @ self._occupations @ columns.T

    def moved(self, step: Floats) -> VectorExpansion:
        orbitals = self.orbitals.rotated(cayley(self._generator(step)))
        return VectorExpansion(self.wavefunction, orbitals, self._shared)

    def finish(self) -> None:
        """Its mean field will be asked for next, and costs a third as much while H is at hand."""
        if self._shared.owner is self.orbitals and not self._integrals.knows(self._density()):
            field = self._coulomb_field - 0.5 * self._half.exchange(self._occupations)
            self._integrals.remember(self._density(), field)
        self._shared.owner = self._shared.half = self._shared.main = None
        self._shared = _Shared()
        vars(self).pop("_main_hole", None)

    def _levels(self) -> Floats:
        """The external ones, which are far from the others, are those of an early point."""
        source, n = self.wavefunction.source, self._active.stop
        if self._shared.fock is None:
            self._shared.fock = source.fock(self._density())
        columns = self.orbitals.coefficients
        levels = np.sum(columns * (self._shared.fock @ columns), axis=0)
        exchange = np.sum(self._pairs * (self._occupations @ self._pairs), axis=(1, 2))
        levels[:n] = (
            np.diag(self._one_body) + self._charge @ np.diagonal(self._pairs) - exchange / 2
        )
        return levels

    def hessian_product(self, step: Floats) -> Floats:
        """δW = (h + J) δC γ + H δG + δH (G − γ Σ γM), where δC = C K."""
        core, active, hole = self._core, self._active, self._hole
        n, columns, k = active.stop, self.orbitals.coefficients, self._generator(step)
        outward, change = columns[:, n:] @ k[n:, :n], np.zeros((len(k), n))
        half = self._half.with_orbitals(outward)

        # δH as the orbitals turn outwards. Its occupied rows matter only between core and active.
        for p, s in ((core, active), (active, core)):
            change[p, s] = np.sum(half[:, p] @ hole[:, s].mT, axis=0)
        rough = HalfVectors(self._main.integrals, outward, self._occupied.irreps)
        change[n:] = columns[:, n:].T @ rough.with_weights(self._main_hole)

        self._add_turned(half, k.T, self._pairs)
        pairs = half + half.swapaxes(0, 1)  # δM
        weights = self._weights(pairs, self.density, self._pair_density)
        self._add_turned(weights.swapaxes(0, 1), k, hole)  # δH as they turn into each other
        relaxed = self._relax(weights, k[:, :n].T @ self._one_body, pairs)
        field = self.wavefunction.source.hamiltonian.one_body + self._coulomb_field
        change += columns.T @ (field @ (columns @ k[:, :n])) @ self._occupations
        change += self._with_weights(weights) + self._one_body @ relaxed

        lagrangian = self._lagrangian[:, :n]
        total = -lagrangian @ k[:n]
        total[:, :n] += 2 * change - k @ lagrangian
        return (total - total.T)[self._free]

    def _add_turned(self, total: Floats, k: Floats, pairs: Floats) -> None:
        """total[s, t, J] += Σ_u k[s, u] pairs[u, t, J], where k joins only core and active."""
        if self._active.stop > self._active.start:
            for s, u in ((self._core, self._active), (self._active, self._core)):
                total[s] += np.tensordot(k[s, u], pairs[u], 1)

    def _relax(self, weights: Floats, one_index: Floats, pairs: Floats) -> Floats:
        """Adds to δG what the CI vectors' response does, and returns its δγ."""
        result = np.zeros_like(self._occupations)
        if flexible := [one for one in self.states if len(one.vector) > 1]:
            field, two_body = self._active_integrals(pairs, self._pairs)
            field += self._active_integrals(self._pairs, pairs)[0]
            field += (one_index + one_index.T)[self._active, self._active]
            perturbation = self._hamiltonian(0.0, field, two_body + two_body.transpose(2, 3, 0, 1))
            for one in flexible:
                bra = 2 * one.state.weight * one.response(perturbation)
                density = one.density(bra)
                self._add_active_weights(weights, self._pairs, density, one.pair_density(bra))
                result += self._embedded(density, 0.0)
        return result

"""The density of UMP2 on a stable UHF, whose natural orbitals show what should be active.

Restricted MP2 fails at a long bond. UHF describes one by letting the two spins go to different
atoms, and MP2 adds the weaker correlation of the bonds that are still whole. All of it happens in
the few orthonormal orbitals of a valence space.
"""

from __future__ import annotations

import numpy as np

from .._model.arrays import Flags, Floats
from .._model.hamiltonian import Hamiltonian
from .._numerics.trust_region import cayley, minimise

_TOLERANCE, _MAX_ITERATIONS = 1e-5, 20
# These keep MP2 finite for a determinant that is far from stable.
_SMALLEST_GAP, _LARGEST_AMPLITUDE = 0.1, 0.6


class _Fields:
    """Coulomb and exchange as matrices over the pairs p ≥ q, without any symmetry."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self.one_body, values = hamiltonian.one_body, hamiltonian.two_body.values
        self._pairs = r, s = np.tril_indices(hamiltonian.n_orbitals)
        p, q = r[:, None], s[:, None]
        self._coulomb = values(p, q, r, s)
        self._exchange = 0.5 * (values(p, r, q, s) + values(p, s, q, r))
        self._position = np.zeros(self.one_body.shape, dtype=int)
        self._position[r, s] = self._position[s, r] = np.arange(len(r))

    def of(self, densities: Floats) -> Floats:
        """[spin] = J[D_α + D_β] − K[D_spin]"""
        r, s = self._pairs
        packed = densities[:, r, s] * (2 - (r == s))
        fields = self._coulomb @ packed.sum(axis=0) - [self._exchange @ each for each in packed]
        return fields[:, self._position]

    def half_transformed(self, occupied: Floats, empty: Floats) -> Floats:
        """(ia|rs) as [i, a, r, s]."""
        products = np.einsum("pi,qa->iapq", occupied, empty)
        r, s = self._pairs
        packed = (products[..., r, s] + products[..., s, r]) / (1 + (r == s))
        return np.tensordot(packed, self._coulomb, 1)[..., self._position]


class Unrestricted:
    """The UHF energy of `orbitals[spin]`, to second order."""

    def __init__(self, fields: _Fields, orbitals: Floats, filled: Flags, free: Flags) -> None:
        """filled[spin, p] marks the occupied orbitals, and free[spin, a, i] the rotations."""
        self._fields, self._orbitals, self._filled, self._free = fields, orbitals, filled, free
        densities = orbitals * filled[:, None] @ orbitals.mT
        fock = fields.one_body + fields.of(densities)
        self.energy = 0.5 * float(np.vdot(densities, fields.one_body + fock))
        self._fock = orbitals.mT @ fock @ orbitals
        self.gradient: Floats = 2 * self._fock[free]

    def _rotations(self, step: Floats) -> Floats:
        result = np.zeros_like(self._fock)
        result[self._free] = step
        return result

    def moved(self, step: Floats) -> Unrestricted:
        turns = np.array([cayley(each - each.T) for each in self._rotations(step)])
        return Unrestricted(self._fields, self._orbitals @ turns, self._filled, self._free)

    def hessian_diagonal(self) -> Floats:
        energies = np.diagonal(self._fock, axis1=1, axis2=2)
        return 2 * (energies[:, :, None] - energies[:, None, :])[self._free]

    def hessian_product(self, step: Floats) -> Floats:
        x, orbitals = self._rotations(step), self._orbitals
        field = orbitals.mT @ self._fields.of(orbitals @ (x + x.mT) @ orbitals.mT) @ orbitals
        return 2 * (self._fock @ x - x @ self._fock + field)[self._free]

    def mp2_density(self) -> Floats:
        """Unrelaxed, and summed over spins.

        With t[i, a, j, b] = ⟨ab‖ij⟩ / (ε_i + ε_j − ε_a − ε_b), the occupied block loses
        ½ Σ t_iakb t_jakb and the empty one gains ½ Σ t_iajc t_ibjc.
        """
        occupied, empty, gaps = [], [], []
        for orbitals, fock, filled in zip(self._orbitals, self._fock, self._filled, strict=True):
            (low, i), (high, a) = (np.linalg.eigh(fock[own][:, own]) for own in (filled, ~filled))
            occupied.append(orbitals[:, filled] @ i)
            empty.append(orbitals[:, ~filled] @ a)
            gaps.append(high - low[:, None])
        density = np.zeros_like(self._fields.one_body)
        for own, (i, a) in enumerate(zip(occupied, empty, strict=True)):
            half = self._fields.half_transformed(i, a)
            density += i @ i.T
            for other in (0, 1):
                t = occupied[other].T @ half @ empty[other]
                t /= np.maximum(np.add.outer(gaps[own], gaps[other]), _SMALLEST_GAP)
                t = t.clip(-_LARGEST_AMPLITUDE, _LARGEST_AMPLITUDE)
                if other == own:
                    t = (t - t.swapaxes(1, 3)) / np.sqrt(2)
                density -= i @ np.tensordot(t, t, ([1, 2, 3],) * 2) @ i.T
                density += a @ np.tensordot(t, t, ([0, 2, 3],) * 2) @ a.T
        return density


class UnrestrictedSearch:
    """UHF from determinants of a Hamiltonian's own orbitals, given as filled[spin, p]."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self._fields = _Fields(hamiltonian)
        self._hamiltonian = hamiltonian
        self._products = hamiltonian.irreps[:, None] ^ hamiltonian.irreps
        self._random = np.random.default_rng(0)

    def _start(self, filled: Flags, allowed: Flags | bool) -> Unrestricted:
        free = ~filled[:, :, None] & filled[:, None, :] & allowed
        return Unrestricted(self._fields, np.array([np.eye(filled.shape[1])] * 2), filled, free)

    def symmetric(self, filled: Flags) -> Unrestricted:
        """It stays in the determinant's irrep."""
        return minimise(self._start(filled, self._products == 0), _TOLERANCE, _MAX_ITERATIONS)[0]

    def softest_irrep(self, filled: Flags) -> int:
        """Of the rotation i → a that is least stable with opposite signs for α and β.

        Its curvature is about F_aa − F_ii − (ii|aa) − (ia|ia).
        """
        hamiltonian = self._hamiltonian
        levels = np.diag(hamiltonian.fock(np.diag(filled.sum(axis=0, dtype=float))))
        i, a = np.ix_(np.flatnonzero(filled[1]), np.flatnonzero(~filled[0]))
        values = hamiltonian.two_body.values
        curvatures = levels[a] - levels[i] - values(i, i, a, a) - values(i, a, i, a)
        return int(self._products[i, a].flat[curvatures.argmin()]) if curvatures.size else 0

    def stable(self, filled: Flags, angle: float, irrep: int | None = None) -> Unrestricted:
        """After a random rotation by `angle`, so that no saddle point holds it.

        It may break every symmetry or, with an `irrep`, only what rotations of that one break.
        """
        start = self._start(filled, irrep is None or np.isin(self._products, (0, irrep)))
        if not len(start.gradient):
            return start
        # Soft rotations are the ones that can be unstable.
        kick = self._random.normal(size=len(start.gradient))
        kick /= np.maximum(start.hessian_diagonal(), _SMALLEST_GAP) ** 2
        kicked = start.moved(angle * kick / np.linalg.norm(kick))
        return minimise(kicked, _TOLERANCE, _MAX_ITERATIONS)[0]

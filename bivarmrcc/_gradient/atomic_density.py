"""The two-particle density over atomic orbitals, of which only small blocks ever exist."""

import numpy as np

from .._algebra.pair_density import PairDensity
from .._integrals.workers import in_threads
from .._model.arrays import Floats

_FACTORS_AT_ONCE = 16


class AtomicDensity:
    """The Γ of the two-electron energy Σ Γ[μ, ν, ρ, σ] (μν|ρσ), as the sum of three forms:

    Σ_i C[μ, i] G[i, ν, ρσ]      over the internal orbitals i, with G packed over ρ ≥ σ
    Σ_K A[μ, ν, K] B[ρ, σ, K]    like a Coulomb energy, with symmetric A and B
    Σ_K L[μ, ρ, K] R[ν, σ, K]    like an exchange energy, with both symmetric or both antisymmetric
    """

    def __init__(
        self,
        density: PairDensity,
        orbitals: Floats,
        coulomb: list[tuple[Floats, Floats]],
        exchange: list[tuple[Floats, Floats]],
    ) -> None:
        """`density` is over the columns of `orbitals`, and the further A, B and L, R over AOs."""
        self._n = n = len(orbitals)
        self._rho, self._sigma = rho, sigma = np.tril_indices(n)
        self._pair = np.zeros((n, n), dtype=np.int64)
        self._pair[rho, sigma] = self._pair[sigma, rho] = np.arange(len(rho))
        self._internal = orbitals[:, : density.n_internal]
        self._blocks = self._transformed_blocks(density, orbitals)
        self._coulomb = np.array(coulomb)[..., rho, sigma].transpose(1, 0, 2)  # [A or B, K, ρσ]
        self._left, self._right = _transformed_factors(density, orbitals, exchange)

    def _transformed_blocks(self, density: PairDensity, orbitals: Floats) -> Floats:
        """G. A pair of two internal orbitals is counted with the lower one."""
        result = np.zeros((density.n_internal, self._n, len(self._rho)))
        m = len(density.irreps)

        def transform(i: int) -> None:
            half = np.zeros((m - i, len(self._rho)))
            for q, out in enumerate(half, start=i):
                irrep = density.pair_irrep[i, q]
                lower = np.zeros((m, m))
                lower[density.pairs[irrep]] = density.blocks[irrep][density.row[i, q]]
                out[:] = (orbitals @ (lower + lower.T) @ orbitals.T)[self._rho, self._sigma]
            np.matmul(0.5 * orbitals[:, i:], half, out=result[i])

        in_threads(transform, range(density.n_internal))
        return result

    def block(self, mu: slice, nu: slice) -> Floats:
        """[μ, ν, ρσ] over ρ ≥ σ: the sum of Γ over all places in which μ can stand.

        When only μ changes, by δμ, the energy gains the sum of this block times (δμ ν|ρσ).
        """
        n, rho, sigma, pairs = self._n, self._rho, self._sigma, self._pair[mu, nu]
        # The terms that have no symmetry in ρ and σ yet, as [μ, ν, ρ, σ].
        square = self._internal @ self._blocks[:, :, pairs].transpose(2, 3, 0, 1).copy()
        for first, second in ((self._left, self._right), (self._right, self._left)):
            square += np.tensordot(first[mu], second[nu], (2, 2)).swapaxes(1, 2)
        square = square.reshape(*pairs.shape, n * n)
        result = square.take(rho * n + sigma, axis=2)
        result += square.take(sigma * n + rho, axis=2)
        result += np.tensordot(self._internal[mu], self._blocks[:, nu], 1)
        result += np.tensordot(self._internal[nu], self._blocks[:, mu], 1).swapaxes(0, 1)
        result += np.tensordot(2 * self._coulomb[::-1, :, pairs], self._coulomb, ([0, 1], [0, 1]))
        result *= 2.0 - (rho == sigma)
        return result


def _transformed_factors(
    density: PairDensity, orbitals: Floats, further: list[tuple[Floats, Floats]]
) -> Floats:
    """[L or R, μ, ρ, K]. Single precision would not do: diffuse bases have huge coefficients."""
    n, m = orbitals.shape
    starts = np.cumsum([len(further), *(factors.left.shape[1] for factors in density.ladder)])
    result = np.empty((2, n, n, starts[-1]))
    result[..., : len(further)] = np.moveaxis(np.array(further), 0, -1)

    def transform(task: tuple[int, int]) -> None:
        number, first = task
        irrep, sign, *sides = density.ladder[number]
        p, q = density.pairs[irrep]
        for side, out in zip(sides, result, strict=True):
            packed = side[:, first : first + _FACTORS_AT_ONCE].T
            square = np.zeros((len(packed), m, m))
            square[:, q, p], square[:, p, q] = sign * packed, packed
            columns = slice(starts[number] + first, starts[number] + first + len(packed))
            out[..., columns] = (orbitals @ square @ orbitals.T).transpose(1, 2, 0)

    counts = enumerate(np.diff(starts))
    in_threads(transform, [(k, i) for k, size in counts for i in range(0, size, _FACTORS_AT_ONCE)])
    return result

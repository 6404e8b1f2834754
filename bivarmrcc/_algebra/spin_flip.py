"""The exchange of α and β, which is a symmetry around a closed-shell reference.

Singlets are even under it, and the M_S = 0 components of triplets odd.
"""

import numpy as np

from .._model.arrays import Floats, Ints
from .active import Sector
from .layout import Layout

_ROUNDING = 1e-10


def _keys(indices: list[Ints], base: int) -> Ints:
    columns = np.hstack(indices)
    return columns @ base ** np.arange(columns.shape[1])


class SpinFlip:
    """For layouts up to level 2."""

    def __init__(self, layout: Layout) -> None:
        n = layout.partition.n_orbitals
        groups = {(g.sector, g.holes.shape[1], g.particles.shape[1]): g for g in layout.groups}
        self._image, self._sign = np.empty(layout.size, dtype=np.int64), np.empty(layout.size)
        for ((alpha, beta, irrep), *counts), group in groups.items():
            partner = groups[Sector(beta, alpha, irrep), counts[0], counts[1]]
            turned = [(part + n) % (2 * n) for part in (group.holes, group.particles)]
            swaps = sum((part[:, :-1] > part[:, 1:]).sum(axis=1) for part in turned)
            keys = _keys([partner.holes, partner.particles], 2 * n)
            order = np.argsort(keys)
            rows = order[np.searchsorted(keys[order], _keys([np.sort(x) for x in turned], 2 * n))]
            monomials, signs = layout.active.flipped(group.monomials)
            columns = np.searchsorted(partner.monomials, monomials)
            self._image[group.span] = np.add.outer(
                partner.start + rows * len(columns), columns
            ).ravel()
            self._sign[group.span] = np.outer(1 - 2 * (swaps & 1), signs).ravel()

    def __call__(self, vector: Floats) -> Floats:
        return self._sign * vector[self._image]

    def dimension(self, parity: int) -> int:
        own_image = self._image == np.arange(len(self._image))
        return int(len(self._image) + parity * self._sign[own_image].sum()) // 2

    def parity(self, vector: Floats) -> int:
        """1 if even, −1 if odd, and 0 if neither."""
        image, noise = self(vector), _ROUNDING * np.abs(vector).max()
        return next((sign for sign in (1, -1) if np.abs(vector - sign * image).max() <= noise), 0)

"""Electric-dipole transitions between sets of degenerate states, in the length gauge."""

from collections.abc import Sequence

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.couplings import Transition
from .spin import Complexes

LIGHT_SPEED = 137.035999084
_SECONDS = 2.4188843265857e-17  # in the atomic unit of time
_NOISE = 1e-12  # line strengths that imperfect convergence gives to forbidden transitions


def summed_squares(matrices: Floats | Complexes, sets: Sequence[Ints]) -> Floats:
    """[a, b] = Σ |matrices[k, i, j]|² over all k, the i of set a and the j of set b."""
    squares = (np.abs(matrices) ** 2).sum(axis=0)
    rows = np.array([squares[own].sum(axis=0) for own in sets])
    return np.array([rows[:, own].sum(axis=1) for own in sets]).T


class Radiation:
    """Sets l and u of g_l and g_u states, ω = E_u − E_l apart, have the line strength
    S = Σ |⟨l|μ|u⟩|², which no choice of their components changes. Then

        f = 2 ω S / (3 g_l)    and    A = 4 ω³ S / (3 c³ g_u).
    """

    def __init__(self, dipole: Floats | Complexes, sets: Sequence[Ints], energies: Floats) -> None:
        strengths = summed_squares(dipole, sets)
        sizes = np.array([len(own) for own in sets])
        # All are [l, u].
        self._strengths = strengths = np.where(strengths > _NOISE, strengths, 0.0)
        self._gaps = gaps = energies - energies[:, None]
        self._f = 2 * gaps * strengths / (3 * sizes[:, None])
        self._rates = 4 * (gaps.clip(0) / LIGHT_SPEED) ** 3 * strengths / (3 * sizes * _SECONDS)

    def oscillator_strength(self, upper: int) -> float | None:
        """From set 0. It is negative for a set below that one."""
        return float(self._f[0, upper]) + 0.0 if upper else None

    def lifetime(self, upper: int) -> float | None:
        rate = float(self._rates[:, upper].sum())
        return 1 / rate if rate else None

    def transitions(self) -> list[Transition]:
        columns = self._gaps, self._strengths, self._f, self._rates
        return [
            Transition(lower, upper, *(float(column[lower, upper]) for column in columns))
            for lower, upper in np.argwhere(self._rates).tolist()
        ]

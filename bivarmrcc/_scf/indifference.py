"""Active orbitals that are full or empty, which CASSCF exchanges for others at little or no gain.

Coupled cluster is not indifferent to them, so something else has to choose.
"""

from dataclasses import replace

import numpy as np

from .._model.arrays import Floats, members
from .._source.canonical import diagonalised
from .._source.source import OrbitalSet, joined
from .active import Division

EXACTLY = 1e-8  # an occupation's distance from 0 or 2 at which CASSCF is wholly indifferent
_NO_GAIN = 1e-10


def exchanged(division: Division, n_full: int, n_empty: int, projector: Floats) -> Division | None:
    """With the largest weight in the `projector`'s space, or None if it has that already.

    The first `n_full` active orbitals may mix with the core, and the last `n_empty` with the
    external ones. Each irrep keeps its number of them.
    """

    def heaviest(inside: OrbitalSet, outside: OrbitalSet) -> tuple[OrbitalSet, OrbitalSet]:
        pool = joined(inside, outside)
        pool = diagonalised(pool, -pool.matrix(projector))[0]
        chosen = np.zeros(len(pool), dtype=bool)
        for own, wanted in zip(members(pool.irreps), members(inside.irreps), strict=True):
            chosen[own[: len(wanted)]] = True
        return pool[np.flatnonzero(chosen)], pool[np.flatnonzero(~chosen)]

    if not (n_full or n_empty):
        return None
    core, before, external = (division.orbitals[part] for part in division.classes)
    last = division.n_active - n_empty
    full, core = heaviest(before[:n_full], core)
    empty, external = heaviest(before[last:], external)
    active = joined(full, before[n_full:last], empty)
    if np.trace(active.matrix(projector) - before.matrix(projector)) < _NO_GAIN:
        return None
    return replace(division, orbitals=joined(core, active, external))


def nearly_idle(occupations: Floats, distance: float) -> tuple[int, int]:
    """How many orbitals are within this distance of full, and of empty."""
    return int(np.sum(occupations > 2 - distance)), int(np.sum(occupations < distance))

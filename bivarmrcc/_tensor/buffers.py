"""The numbers in a sweep's buffers, foreseen as tensor_sweeps.pxi will lay them out."""

from collections import Counter
from typing import NamedTuple

from .._native.contraction import CHUNK_BUDGET, LARGE_S, MOST_PANELS, PANEL_LANES, TASKS_PER_THREAD
from .census import Census
from .matrices import Matrix
from .program import Name

_LIVE_BUFFERS = 3  # of a sweep's streamed views, about so many are in use at a time


class Operands(NamedTuple):
    """Of one step: P, Q and S."""

    views: list[tuple[Name, Matrix]]
    sums: bool  # S is the result


def sweep_buffers(
    sweep: list[Operands], census: Census, threads: int, share: float
) -> tuple[float, float]:
    """Its gathered S, and all its threads' own buffers. It runs over this `share` of L."""
    length, longest, n_charges = census.extent(sweep[0].views[0][1].fast)
    if not length:
        return 0.0, 0.0
    gathered, summed = (
        sum(census.matrix(x)[0] for _, x in {step.views[2] for step in sweep if step.sums == sums})
        for sums in (False, True)
    )
    sizes = []
    for (_, matrix), uses in Counter(view for step in sweep for view in step.views[:2]).items():
        held = 1.0 if uses > 1 else census.largest_block(matrix)
        sizes.append(held * census.matrix(matrix)[0] / length)
    rows = sum(sorted(sizes)[-_LIVE_BUFFERS:])
    panels = MOST_PANELS if gathered + summed > LARGE_S else CHUNK_BUDGET / (PANEL_LANES * rows + 1)
    all_panels = share * (length / PANEL_LANES + n_charges)
    panels = min(panels, MOST_PANELS, all_panels / (TASKS_PER_THREAD * threads) + 1)
    lanes = min(PANEL_LANES * max(int(panels), 1), longest + PANEL_LANES / 3)
    return gathered, min(threads, all_panels) * (lanes * rows + summed)

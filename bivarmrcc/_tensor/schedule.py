"""Orders a program's steps into levels, and those of a level into sweeps.

No step reads what another of its level writes. Steps of a level that stream a tensor in the same
view make one sweep, which moves that view once for all of them. A step waits as long as it can, so
that intermediates are short-lived, unless it is cheaper to join an earlier sweep.
"""

from collections import Counter
from collections.abc import Hashable, Sequence

from .program import Name, Step

# What each step streams: a name for each of those views, and the cost of moving it.
Streams = dict[Hashable, float]


def _latest_levels(steps: Sequence[Step]) -> list[int]:
    """Counted back from 0, the last level."""
    first_read: dict[Name, int] = {}
    levels = []
    for step in reversed(steps):
        levels.append(level := first_read.get(step.tensors[step.output], 1) - 1)
        for slot in step.inputs:
            first_read[step.tensors[slot]] = min(level, first_read.get(step.tensors[slot], 0))
    return levels[::-1]


def _with_riders(
    due: list[int], others: list[int], streams: Sequence[Streams], later: set[Hashable]
) -> list[int]:
    """The steps that are `due`, and those `others` that gain by going with them.

    The views in `later` will be moved at a later level in any case.
    """
    moved = {view for k in due for view in streams[k]}
    while True:
        riders, rest = list[int](), list[int]()
        for k in others:
            if moved.isdisjoint(streams[k]):
                rest.append(k)
                continue
            gain = sum(
                cost * ((view in moved) - (view in later)) for view, cost in streams[k].items()
            )
            (riders if gain > 0 or streams[k].keys() <= moved else rest).append(k)
        if not riders:
            return due
        due, others = due + riders, rest
        moved.update(view for k in riders for view in streams[k])


def _sweeps(chosen: list[int], streams: Sequence[Streams]) -> list[list[int]]:
    """The groups of steps that are linked by shared views."""
    users: dict[Hashable, list[int]] = {}
    for k in chosen:
        for view in streams[k]:
            users.setdefault(view, []).append(k)
    sweeps, seen = [], set()
    for start in sorted(chosen):
        if start in seen:
            continue
        sweeps.append(sweep := [start])
        seen.add(start)
        for k in sweep:  # it grows meanwhile
            for view in streams[k]:
                linked = [other for other in users.pop(view, ()) if other not in seen]
                sweep += linked
                seen.update(linked)
    return sweeps


def arrange(steps: Sequence[Step], streams: Sequence[Streams]) -> list[list[list[int]]]:
    """[level][sweep]: numbers of steps. In `steps`, each tensor is finished before it is read."""
    latest = _latest_levels(steps)
    numbers: dict[Hashable, int] = {}  # the views' names are nested tuples, and slow to hash
    streams = [
        {numbers.setdefault(view, len(numbers)): cost for view, cost in own.items()}
        for own in streams
    ]
    reads = [[step.tensors[slot] for slot in step.inputs] for step in steps]
    unwritten = Counter(step.tensors[step.output] for step in steps)
    waiting, levels = list(range(len(steps))), []
    for level in range(min(latest, default=1), 1):
        due, ready, later = [], [], set[Hashable]()
        for k in waiting:
            if latest[k] == level:
                due.append(k)
            elif unwritten[reads[k][0]] or unwritten[reads[k][1]]:
                later.update(streams[k])
            else:
                ready.append(k)
        chosen = _with_riders(due, ready, streams, later)
        unwritten.subtract(steps[k].tensors[steps[k].output] for k in chosen)
        waiting = sorted(set(waiting).difference(chosen))
        levels.append(_sweeps(chosen, streams))
    return levels

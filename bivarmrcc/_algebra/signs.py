"""The sign of reordering anticommuting variables."""

from itertools import combinations


def reordering_sign(counts: dict[str, int], order: str) -> int:
    """For groups of so many anticommuting variables, that stand as in `counts`, to reach `order`.

    A group of m passes a group of n in m · n swaps, so only the counts' parities matter.
    """
    place = {name: position for position, name in enumerate(order.split())}
    swaps = sum(counts[a] * counts[b] for a, b in combinations(counts, 2) if place[a] > place[b])
    return -1 if swaps % 2 else 1

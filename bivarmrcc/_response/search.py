"""The lowest eigenvalues of the Jacobian over several blocks, by Davidson's method.

All blocks advance together. The `ceiling` is the present estimate of the last wanted root, and a
root is refined only while it may still lie below that. Unwanted roots thus cost a product or two.
"""

from dataclasses import dataclass

import numpy as np

from .._model.arrays import Floats
from .._native.vectors import dot, norm
from .checkpoint import ResponseCheckpoint
from .jacobian import Jacobian

DEGENERATE = 2e-6  # hartree
MOST_SWEEPS = 200
# A guess is tried if the preconditioner puts it less than this above the ceiling, in hartree.
_WINDOW = 0.1
_FEWEST_GUESSES = 2  # of each block


def most_rows(n_roots: int) -> int:
    """Beyond so many a subspace is collapsed. Many roots help each other, and each needs fewer."""
    return 12 + min(10 * n_roots, 25 + 5 * n_roots)


@dataclass(frozen=True)
class Root:
    value: complex
    residual: float  # its length
    relaxation: float  # what a correction would lower the value by, in second order

    @property
    def likely(self) -> float:
        return self.value.real - self.relaxation

    @property
    def lowest_possible(self) -> float:
        """A is not symmetric, so the value also has an error of first order."""
        first_order = min(0.5 * self.residual, 0.01 + 0.05 * self.residual)
        return self.value.real - 1.5 * self.relaxation - first_order


class BlockSearch:
    """`roots` describes the lowest Ritz pairs of `space`: those that matter, and one more."""

    def __init__(self, jacobian: Jacobian, count: int, checkpoint: ResponseCheckpoint) -> None:
        self.jacobian, self.space = jacobian, jacobian.subspace()
        self.roots: list[Root] = []
        self._guesses = jacobian.guesses(2 * count + 8)
        self._next_guess = next(self._guesses, None)
        self._n_offered = self._n_watched = 0
        self._weights: Floats = np.zeros((0, 0))
        earlier = checkpoint.recall(f"right_{jacobian.name}", jacobian.size)
        self._watch_new(earlier)
        for (n_offered,) in checkpoint.recall(f"guesses_{jacobian.name}", 1) if earlier else ():
            while self._next_guess and self._n_offered < n_offered:
                self._pass_guess()
        checkpoint.follow(f"right_{jacobian.name}", lambda: self.vectors(self._n_watched))
        checkpoint.follow(f"guesses_{jacobian.name}", lambda: [np.array([self._n_offered], float)])

    def vectors(self, count: int) -> list[Floats]:
        return [self.space.vector(weights) for weights in self.space.ritz_pairs()[1].T[:count]]

    def _watch_new(self, vectors: list[Floats]) -> int:
        added = self.space.extend(vectors)
        if added:
            self._n_watched, self.roots = self.space.count, []
        return added

    def _pass_guess(self) -> None:
        self._next_guess = next(self._guesses, None)
        self._n_offered += 1

    def try_guesses(self, most: int, below: float = np.inf) -> int:
        """How many new ones the preconditioner puts `below` this energy, up to `most`."""
        added = 0
        while self._next_guess and self._next_guess[0] < below and added < most:
            added += self._watch_new([self._next_guess[1]])
            self._pass_guess()
        return added

    def examine(self) -> None:
        if self.roots:
            return
        values, self._weights = self.space.ritz_pairs()
        for value, weights in zip(values[: self._n_watched], self._weights.T, strict=False):
            parts = self.space.residual(weights, value)
            length, relaxation = float(np.hypot.reduce([norm(part) for part in parts])), 0.0
            if length > 1e-3:
                corrections = (self.jacobian.precondition(part, value.real) for part in parts)
                relaxation = abs(sum(map(dot, parts, corrections)))
            self.roots.append(Root(complex(value), length, relaxation))

    def advance(self, ceiling: float, highest_ceiling: float, tolerance: float) -> bool:
        """Corrects each root that may lie below the `ceiling`. False if nothing is left to do."""
        possible = [k for k, x in enumerate(self.roots) if x.lowest_possible <= highest_ceiling]
        self._n_watched = min(max(possible, default=-1) + 2, self.space.count)
        pending = [
            k
            for k, root in enumerate(self.roots)
            if root.lowest_possible <= ceiling and root.residual >= tolerance
        ]
        changed = self._n_watched > len(self.roots)
        for k in pending:
            value, weights = self.roots[k].value, self._weights[:, k]
            if value.imag < 0 and k + 1 in pending:  # its conjugate has the same parts
                continue
            parts = self.space.residual(weights, value)
            changed |= self.space.improve(parts, value.real, self.jacobian.precondition)
        if self.space.count > most_rows(self._n_watched):
            self.space.collapse(self.space.ritz_pairs()[1][:, : 2 * self._n_watched + 2])
            changed = True
        if changed:
            self.roots = []
        return changed

    def keep_roots(self, ceiling: float) -> None:
        """Ends the search with those below the `ceiling`."""
        self.roots = [root for root in self.roots if root.value.real <= ceiling]
        self._guesses, self._next_guess = iter(()), None
        if not self.roots:
            self.release()

    def release(self) -> None:
        """Frees all of the subspace that a restart does not need."""
        if self.space.count:
            self.space.collapse(self.space.ritz_pairs()[1][:, : self._n_watched])


def _nth(values: list[float], count: int) -> float:
    return sorted(values)[count - 1] + DEGENERATE if len(values) >= count else np.inf


def lowest_roots(
    jacobians: list[Jacobian], count: int, tolerance: float, checkpoint: ResponseCheckpoint
) -> list[BlockSearch]:
    """The blocks that have some of the `count` lowest roots, each with just those as its `roots`.

    Roots that are degenerate with the last one come too.
    """
    blocks = [BlockSearch(jacobian, count, checkpoint) for jacobian in jacobians]
    for block in blocks:
        block.try_guesses(_FEWEST_GUESSES - block.space.count)
    for sweep in range(MOST_SWEEPS + 1):
        for block in blocks:
            block.examine()
        roots = [root for block in blocks for root in block.roots]
        highest = _nth([root.value.real for root in roots], count)
        ceiling = _nth([root.likely for root in roots], count)
        if sweep == MOST_SWEEPS:
            break
        # The ceiling falls as better guesses come in, so they come a few at a time.
        if sum(block.try_guesses(1 + count // 4, ceiling + _WINDOW) for block in blocks):
            continue
        if not sum(block.advance(ceiling, highest, tolerance) for block in blocks):
            break
    for block in blocks:
        block.keep_roots(highest)
    return [block for block in blocks if block.roots]

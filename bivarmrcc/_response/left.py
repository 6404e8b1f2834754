"""The equations with Aᵀ that belong to one block's converged roots.

They serve only ⟨S²⟩ and the oscillator strengths. Each is given a `sensitivity`, the error of those
over its residual, and is solved until that error is below the tolerance.
"""

from itertools import pairwise

import numpy as np

from .._model.arrays import Floats
from .._native.vectors import add_scaled, dot, norm
from .._numerics.subspace import real_parts
from .checkpoint import ResponseCheckpoint
from .search import DEGENERATE, MOST_SWEEPS, BlockSearch, most_rows

_LOOSEST = 2e-3  # the residual of a left eigenvector that matters little


def real_basis(values: Floats, vectors: list[Floats]) -> list[Floats]:
    """A real unit vector for each root, which together span the eigenvectors.

    Degenerate ones are made orthonormal, so that partners under a symmetry share their oscillator
    strength correctly. The two roots of a complex pair get its real and its imaginary part.
    """
    edges = [0, *np.flatnonzero(np.diff(values.real) > DEGENERATE) + 1, len(values)]
    basis = []
    for first, last in pairwise(edges):
        span = [part for vector in vectors[first:last] for part in real_parts(vector)]
        if len(span) > 1:
            span = list(np.linalg.svd(span, full_matrices=False)[2][: last - first])
        basis += [np.ascontiguousarray(vector) for vector in span]
    return basis


def _duals(lefts: list[Floats], rights: list[Floats]) -> list[Floats]:
    """The combinations of `lefts` with L_i·R_j = δ_ij."""
    duals: list[Floats] = []
    for weights in np.linalg.pinv([[dot(left, right) for right in rights] for left in lefts]):
        duals.append(np.zeros(len(rights[0])))
        for weight, left in zip(weights, lefts, strict=True):
            add_scaled(duals[-1], weight, left)
    return duals


class LeftEquations:
    """All share one subspace, and the right one serves their preconditioner."""

    def __init__(
        self, block: BlockSearch, tolerance: float, checkpoint: ResponseCheckpoint
    ) -> None:
        self.values = np.array([root.value for root in block.roots])
        self._jacobian, self._right_space = block.jacobian, block.space
        self._tolerance, self._checkpoint = tolerance, checkpoint
        self._space = block.jacobian.subspace(left=True)
        self._precondition = block.space.left_precondition(block.jacobian.precondition)

    def _tolerances(self, sensitivities: Floats) -> Floats:
        return self._tolerance / np.clip(sensitivities, 1e-3 * self._tolerance, 1.0)

    def eigenvectors(
        self, rights: list[Floats], sensitivities: Floats
    ) -> tuple[list[Floats], bool]:
        """The L for these R, and whether they converged."""
        tolerances, n = self._tolerances(sensitivities), len(rights)
        if (tolerances > 1).all():  # the spins are pure and the transitions forbidden
            return _duals(rights, rights), True
        space, name = self._space, f"left_{self._jacobian.name}"
        space.extend(self._checkpoint.recall(name, space.size))
        if space.count < n:
            space.extend(self._right_space.left_guesses(n))
        self._checkpoint.follow(name, lambda: list(map(space.vector, space.ritz_pairs()[1].T[:n])))
        converged = self._davidson(tolerances.clip(max=max(_LOOSEST, self._tolerance)))
        own, weights = space.ritz_pairs()
        found, polished = [], []
        for value, column in zip(own[:n], weights.T, strict=False):
            found.append(space.vector(column))
            polished.append(self._polished(found[-1], value, space.residual(column, value)))
        self._checkpoint.write(name, found)
        lefts = _duals(real_basis(own[:n], polished), rights)
        return lefts, converged

    def _polished(self, vector: Floats, value: complex, residual: list[Floats]) -> Floats:
        """One more correction, which needs no product since nothing comes after it."""
        omega = self.values[abs(self.values - value).argmin()].real
        real, *imaginary = (self._precondition(part, omega) for part in residual)
        return vector - (real + 1j * imaginary[0] if imaginary else real)

    def _davidson(self, tolerances: Floats) -> bool:
        space, n = self._space, len(self.values)
        for _ in range(MOST_SWEEPS):
            own, weights = space.ritz_pairs()
            pending = changed = False
            for k, value in enumerate(own[:n]):
                parts = space.residual(weights[:, k], value)
                if np.hypot.reduce([norm(part) for part in parts]) >= tolerances[k]:
                    changed |= space.improve(parts, self.values[k].real, self._precondition)
                    pending = True
            if not changed:
                paired = len(own) >= n and all(
                    abs(own[:n] - self.values) < 100 * tolerances.clip(1e-7)
                )
                return paired and not pending
            if space.count > most_rows(n + 1):
                space.collapse(space.ritz_pairs()[1][:, : 2 * n + 2])
        return False

    def multipliers(self, number: int, right: Floats, sensitivity: float) -> tuple[Floats, bool]:
        """The M of M (A + ω) = −F R for one root, and whether it converged."""
        space, name = self._space, f"multipliers_{self._jacobian.name}_{number}"
        space.extend(self._checkpoint.recall(name, space.size))
        target, frequency = -self._jacobian.hessian(right), -self.values[number].real
        self._checkpoint.follow(name, lambda: [space.vector(space.galerkin(target, frequency))])
        tolerance = float(self._tolerances(np.array(sensitivity)))
        solution, converged = space.solve(target, frequency, self._precondition, tolerance)
        self._checkpoint.write(name, [solution])
        return solution, converged

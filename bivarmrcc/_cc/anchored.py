"""Coordinates in which the iterations stay with one root, for states that have others below them.

The solver's own unknowns, c with c_0 = 1 and t, suit the lowest state. In them another root can lie
as near to the start as the wanted one, and t = C⁻¹ (C t) changes steeply with c. DIIS is therefore
given the model and first-order parts of the wave function itself,

    x = c / a·c,        y = C t / a·c,

where the anchor a is the c of the start, normalised. Roots that are orthogonal to a are infinitely
far away, and the equations are nearly linear in x and y, as those of CI are. The bra's d and λ are
treated alike. Only the path changes: the equations and their solutions are the same.

The steps split T = T_o + T_a. T_o has no active index, and correlates every model vector alike. T_a
is made for c alone, and makes nonsense of the others. So the Jacobian, exp(−T) (H − E) exp(T), is
taken as (1 − T_a) (H_Dyall − E) (1 + T_a), with T_a acting on the model space only.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .._algebra.layout import Layout
from .._algebra.model_operators import ModelOperators
from .._algebra.sectors import MODEL
from .._model.arrays import Floats
from .._native.vectors import assign, copied


class Anchored:
    """On a closed manifold. A `row` [layout.size] holds (c, t) on side 0, and (d, λ) on side 1.

    With a `linear_bra`, B = D + Λ, that side's y is λ / a·d.
    """

    def __init__(
        self, layout: Layout, operators: ModelOperators, c: Floats, *, linear_bra: bool
    ) -> None:
        self._layout, self._model, self._operators = layout, layout.model, operators
        self._anchor, self._linear_bra = c / np.linalg.norm(c), linear_bra

    def point(self, side: int, row: Floats) -> Floats:
        """(x, y)"""
        x = row[self._model] / (self._anchor @ row[self._model])
        result = self._times(side, x, copied(row))
        result[self._model] = x
        return result

    def restore(self, side: int, point: Floats) -> None:
        """The reverse of `point`, in place."""
        scale, c = point[0], point[self._model] / point[0]
        self._times(side, self._operators.inverse(c) / scale, point)
        point[self._model] = c

    def step(
        self, side: int, vectors: Floats, residual: Floats, solve: Callable[[Floats], object]
    ) -> Floats:
        """(δx, δy), in the place of the `residual`. `solve` applies (H_Dyall − E)⁻¹ in place."""
        model, internal, step = self._model, self._layout.internal, residual
        (c, own), t_active = vectors[[0, side], model], copied(vectors[0])
        t_active[model] = 0.0
        for block in self._outer_blocks(t_active):
            block[:, 0] = 0.0
        if side == 0:
            step[model] = self._across(step[model], c)
            step += internal.times(step[model].copy(), t_active, out=t_active)
            solve(step)
            step[model] = self._across(step[model], c)
            for block, t in zip(*map(self._outer_blocks, (step, vectors[0])), strict=True):
                block += t[:, :1] * step[model]
        else:
            step[model] = self._across(step[model] - internal.overlaps(step, t_active), c)
            solve(step)
            step[model] += internal.overlaps(step, t_active)
            step[model] = self._across(step[model], self._anchor)  # the bra's step stays linear
        assign(step, step, -1 / (self._anchor @ own))
        return step

    def _across(self, vector: Floats, c: Floats) -> Floats:
        """Less the multiple of c that makes it orthogonal to the anchor.

        In the residual (K − E) c, that takes E = a·K c / a·c, which is linear in x.
        """
        return vector - (self._anchor @ vector) / (self._anchor @ c) * c

    def _outer_blocks(self, vector: Floats) -> Iterator[Floats]:
        """[outer excitation, model determinant] of the groups whose first column is T_o."""
        for group in self._layout.groups:
            if group.level and group.sector == MODEL:
                yield vector[group.span].reshape(group.shape)

    def _times(self, side: int, operator: Floats, vector: Floats) -> Floats:
        """Of the vector's external part, in place."""
        vector[self._model] = 0.0
        if side and self._linear_bra:
            assign(vector, vector, operator[0])
            return vector
        return self._layout.internal.times(operator, vector, out=vector)

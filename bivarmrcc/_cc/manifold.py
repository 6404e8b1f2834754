"""Which external determinants carry an amplitude."""

import numpy as np

from .._algebra.active import MODEL
from .._algebra.layout import Group, Layout
from .._model.arrays import Flags, Floats
from .._model.problem import Method


def amplitude_level(method: Method) -> int:
    """The highest level with an amplitude. A determinant's level is at most its rank."""
    return max(*method.ranks, 2 if method.fois else 0)


class Manifold:
    """The model space and the amplitudes, as a subset of a layout.

    `mask` [layout.size] marks both, and `amplitudes` lists the places of the external ones.
    `columns` has the mask of each group, where it is the same in every row.
    """

    def __init__(self, layout: Layout, method: Method, casci_vector: Floats) -> None:
        self.layout = layout
        weights = np.abs(casci_vector) / np.linalg.norm(casci_vector)
        self._method = method
        self._parents = layout.active.monomials(MODEL)[weights >= method.fois_threshold]
        self.columns = [self._columns(group) for group in layout.groups]
        self.mask = np.concatenate(
            [
                np.tile(columns, len(group.holes))
                for group, columns in zip(layout.groups, self.columns, strict=True)
            ]
        )
        self.amplitudes = np.flatnonzero(self.mask)[layout.n_model :]
        # Closed under internal excitations: the ket's equations then need no bra.
        self.closed = all(columns.all() or not columns.any() for columns in self.columns)

    def _columns(self, group: Group) -> Flags:
        method = self._method
        if group.level == 0 or (method.fois and not method.fois_threshold and group.level <= 2):
            return np.ones(len(group.monomials), dtype=bool)
        columns = np.isin(group.distance(), method.ranks)
        if method.fois and group.level <= 2:
            for parent in self._parents:
                columns |= group.distance(parent) <= 2
        return columns

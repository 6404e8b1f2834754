"""Which external determinants carry an amplitude."""

from functools import cached_property

import numpy as np

from .._algebra.active import MODEL
from .._algebra.group import Group
from .._algebra.layout import Layout
from .._model.arrays import Flags, Floats, Ints
from .._model.problem import Method


def amplitude_level(method: Method) -> int:
    """The highest level with an amplitude. A determinant's level is at most its rank."""
    return max(*method.ranks, 2 if method.fois else 0)


class Manifold:
    """The model space and the amplitudes, as a subset of a layout.

    `columns` marks both for each group, where it is the same in every row.
    """

    def __init__(self, layout: Layout, method: Method, casci_vector: Floats) -> None:
        self.layout = layout
        weights = np.abs(casci_vector) / np.linalg.norm(casci_vector)
        self._method = method
        self._parents = layout.active.monomials(MODEL)[weights >= method.fois_threshold]
        self.columns = [self._columns(group) for group in layout.groups]
        self.whole = all(columns.all() for columns in self.columns)
        # Closed under internal excitations: the ket's equations then need no bra.
        self.closed = all(columns.all() or not columns.any() for columns in self.columns)

    @cached_property
    def mask(self) -> Flags:
        """[layout.size]"""
        pairs = zip(self.layout.groups, self.columns, strict=True)
        return np.concatenate([np.tile(columns, group.n_rows) for group, columns in pairs])

    @cached_property
    def amplitudes(self) -> range | Ints:
        """The places of the external determinants."""
        places = range(self.layout.size) if self.whole else np.flatnonzero(self.mask)
        return places[self.layout.n_model :]

    def restrict(self, vector: Floats) -> None:
        """Clears what lies outside."""
        if not self.whole:
            np.copyto(vector, 0.0, where=~self.mask)

    def _columns(self, group: Group) -> Flags:
        method = self._method
        if group.level == 0 or (method.fois and not method.fois_threshold and group.level <= 2):
            return np.ones(len(group.monomials), dtype=bool)
        columns = np.isin(group.distance(), method.ranks)
        if method.fois and group.level <= 2:
            for parent in self._parents:
                columns |= group.distance(parent) <= 2
        return columns

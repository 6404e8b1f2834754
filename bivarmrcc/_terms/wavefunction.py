"""A CASCI state over atomic orbitals: its overlap with another, and its angular momentum."""

from functools import cached_property
from typing import Any

import numpy as np

from .._ci.casci import ActiveSpace
from .._ci.space import string_operator
from .._ci.turning import minors, occupied_lists
from .._model.arrays import Floats, Ints
from .._model.orbitals import Orbitals
from .._molecule.atomic import function_scales

_MOST_STRINGS = 60  # of each spin. Overlaps only tell states apart, so the light ones may go
_STAYS_IN_CORE = 0.5  # the least overlap of a core orbital that is divided by
_HEAVY = 0.3  # of the leading coefficient: no lighter determinant becomes a formal reference
_EXACT = 1e-6


class Wavefunction:
    """With M_S = S. A `matrix` below is ⟨p|R|q⟩ over the `occupied` orbitals of bra and ket."""

    def __init__(self, mole: Any, orbitals: Orbitals) -> None:
        self.orbitals, self._n_core = orbitals, orbitals.active.start
        self.columns = function_scales(mole)[:, None] * orbitals.coefficients
        self.occupied = self.columns[:, : orbitals.active.stop]
        active = ActiveSpace(orbitals.irreps[orbitals.active], orbitals.n_active_electrons)
        self._space = active.determinants(orbitals.multiplicity)
        self._c = self._space.as_matrix(orbitals.model_state, orbitals.state_irrep)

    @cached_property
    def _heaviest(self) -> tuple[Floats, list[Ints]]:
        """c[α, β] over the heaviest strings, and those strings of each spin."""
        alpha, beta = (np.argsort(-np.sum(self._c**2, axis=k))[:_MOST_STRINGS] for k in (1, 0))
        c = self._c[np.ix_(alpha, beta)]
        lists = [occupied_lists(self._space.alpha)[alpha], occupied_lists(self._space.beta)[beta]]
        return c / np.linalg.norm(c), lists

    def overlap(self, ket: "Wavefunction", matrix: Floats) -> float:
        """⟨self|R|ket⟩, for two states with equal numbers of orbitals and electrons.

        The cores are first turned so that their block is diagonal, with the values σ. Those with a
        large σ leave the minors by det M = Π σ · det(M_rr − M_rc σ⁻¹ M_cr), where r is the rest.
        """
        n_core, matrix = self._n_core, matrix.copy()
        left, values, right = np.linalg.svd(matrix[:n_core, :n_core])
        matrix[:n_core] = left.T @ matrix[:n_core]
        matrix[:, :n_core] = matrix[:, :n_core] @ right.T
        n = np.count_nonzero(values > _STAYS_IN_CORE)
        rest = matrix[n:, n:] - matrix[n:, :n] / values[:n] @ matrix[:n, n:]

        def with_core(lists: Ints) -> Ints:
            core = np.broadcast_to(np.arange(n_core - n), (len(lists), n_core - n))
            return np.hstack([core, lists + n_core - n])

        (ours, rows), (theirs, columns) = self._heaviest, ket._heaviest
        alpha, beta = (minors(rest, with_core(rows[k]), with_core(columns[k])) for k in (0, 1))
        return float(np.prod(values[:n]) ** 2 * np.vdot(ours, alpha @ theirs @ beta.T))

    def is_image(self, ket: "Wavefunction", matrix: Floats) -> bool:
        """Whether R keeps each class of orbitals, and the ket's heavy determinants stay single."""
        frozen, active = self.orbitals.n_frozen, self.orbitals.active
        for part in (slice(frozen), slice(frozen, active.start), active):
            if np.linalg.svd(matrix[part, part], compute_uv=False).min(initial=1) < 1 - _EXACT:
                return False
        (_, rows), (c, columns) = self._heaviest, ket._heaviest
        heavy = np.nonzero(abs(c) > _HEAVY * abs(c).max())
        images = (minors(matrix[active, active], rows[k], columns[k][heavy[k]]) for k in (0, 1))
        return all(abs(image).max(axis=0).min() > 1 - _EXACT for image in images)

    def squared(self, operator: Floats) -> float:
        """‖A Ψ‖², where A = Σ A_pq E_pq is antisymmetric and given over atomic orbitals.

        Its four parts lead to orthogonal states: core to external, active to external, core to
        active, and within the active orbitals. The second and third need the density γ.
        """
        orbitals, space = self.orbitals, self._space
        a = self.columns.T @ operator @ self.columns
        core, active, external = (
            slice(self._n_core),
            orbitals.active,
            slice(orbitals.active.stop, None),
        )
        total = 2 * np.sum(a[external, core] ** 2)
        if orbitals.n_active:
            vector = orbitals.model_state
            gamma = space.density(vector, vector, orbitals.state_irrep).sum(axis=0)
            total += np.vdot(a[external, active] @ gamma, a[external, active])
            total += np.vdot((2 * np.eye(len(gamma)) - gamma) @ a[active, core], a[active, core])
            alpha, beta = (string_operator(x, a[active, active]) for x in (space.alpha, space.beta))
            total += np.sum((alpha @ self._c + (beta @ self._c.T).T) ** 2)
        return float(total)

"""An approximate inverse Jacobian from Dyall's Hamiltonian, with Coulomb shifts.

    H_Dyall = Σ ε_p n_p over the inactive and external orbitals + the whole H of the active ones

Here ε_p is an orbital energy of the CASCI state, and n_p counts the electrons in orbital p. Fock
denominators of the formal reference would misjudge exactly the near-degeneracies that the method
is for.

H_Dyall misses that the charges of an excitation attract and repel each other. Let q_p be the
electrons that orbital p gains: −1 for a hole, +1 for a particle, and a fraction for an active
orbital. Each eigenvalue is shifted by most of

    Σ q_p q_r (pp|rr)    over the pairs in which at least one is a hole or a particle

Unlike Epstein and Nesbet's denominators this ignores spin, and so leads to no other spin state.
"""

from collections.abc import Iterator
from copy import copy

import numpy as np

from .._algebra.group import Group
from .._algebra.layout import Layout
from .._algebra.tuples import Tuples
from .._model.arrays import Flags, Floats
from .._native.sector_operators import Resolvent
from .active_modes import ActiveModes, Modes, averaged_over_shells
from .model_space import ModelSpace

# Larger active sectors are not diagonalised.
DENSE_LIMIT = 1300
# Denominators nearer zero than this are moved out to it.
_SMALLEST_GAP = 0.05
# Found by counting iterations. Correlation screens the charges, and makes singles dearer.
_SCREENING, _SINGLES_SHIFT = 0.85, 0.1
# Measured: excitation energies out of the model space lie this far below their gaps, ± 0.08.
_RELAXATION = 0.19
_LARGEST_SHIFT = 0.6  # of the gap, whose sign thus stays
_CACHED = 1 << 16  # gaps that are worked out together


def away_from_zero(gaps: Floats, level_shift: float = 0.0) -> Floats:
    """Energy differences that are safe to divide by, with their signs kept."""
    return np.copysign(np.maximum(np.abs(gaps), _SMALLEST_GAP) + level_shift, gaps)


class DyallPreconditioner:
    """(H_Dyall + shifts − E_CASCI − ω)⁻¹ within the span of C X_μ|Φ0⟩ over the kept columns."""

    def __init__(
        self, model_space: ModelSpace, layout: Layout, columns: list[Flags] | None = None
    ) -> None:
        self._modes = ActiveModes(model_space, layout.active, DENSE_LIMIT)
        energies = np.diag(model_space.fock)
        p, q = np.ix_(*[range(len(energies))] * 2)
        coulomb = _SCREENING * model_space.problem.hamiltonian.two_body.values(p, p, q, q)
        for _ in range(2):  # so that degenerate orbitals stay equivalent
            coulomb = averaged_over_shells(coulomb, energies).T
        self._energies, self._coulomb = energies, coulomb
        self._set_layout(layout, columns)

    def for_layout(self, layout: Layout) -> "DyallPreconditioner":
        """For the whole of another irrep's layout, without diagonalising a sector again."""
        other = copy(self)
        other._set_layout(layout, None)
        return other

    def _set_layout(self, layout: Layout, columns: list[Flags] | None) -> None:
        self._layout = layout
        holes, particles = (list(map(self._terms, x)) for x in (layout.holes, layout.particles))
        # For each group: its rows, its columns, its modes and the gaps [row, mode].
        self._blocks: list[tuple[int, int, Floats | None, Floats | None]] = []
        for number, group in enumerate(layout.groups):
            if columns and not columns[number].any():
                self._blocks.append((*group.shape, None, None))
                continue
            if columns:
                modes = self._modes.within(group.sector, columns[number])
            else:
                modes = self._modes.whole(group.sector)
            gaps = self._gaps(group, modes, holes[group.n_holes], particles[group.n_particles])
            self._blocks.append((*group.shape, modes.vectors if group.shape[1] > 1 else None, gaps))
        self._resolvent = Resolvent(self._blocks)

    def _terms(self, tuples: Tuples) -> Floats:
        """[2 + active orbital, tuple]: Σ ε, the repulsion within it, and that of each orbital."""
        orbitals, coulomb = tuples.members % len(self._energies), self._coulomb
        first, second = np.triu_indices(tuples.length, 1)
        terms = [
            self._energies[orbitals].sum(axis=1),
            coulomb[orbitals[:, first], orbitals[:, second]].sum(axis=1),
            coulomb[self._layout.partition.active][:, orbitals].sum(axis=2),
        ]
        return np.vstack(terms, dtype=np.float32)

    def _gaps(self, group: Group, modes: Modes, holes: Floats, particles: Floats) -> Floats:
        """[row, mode], from the `_terms` of its holes and particles."""
        n, energies = len(self._energies), modes.energies.astype(np.float32)
        attraction = self._coulomb[group.hole_tuples.members % n].sum(axis=1, dtype=np.float32)
        orbitals = np.ascontiguousarray(group.particle_tuples.members.T % n)
        result = np.empty((group.n_rows, len(energies)), dtype=np.float32)
        step = max(_CACHED // len(energies), 1)
        for first in range(0, group.n_rows, step):
            gaps = result[first : first + step]
            hole, particle = group.tuple_numbers(np.arange(first, first + len(gaps)))
            of_holes, of_particles = holes.take(hole, axis=1), particles.take(particle, axis=1)
            outer = of_holes[1] + of_particles[1] + _SINGLES_SHIFT * (group.level == 1)
            for orbital in orbitals:
                outer -= attraction.take(hole * n + orbital.take(particle))
            of_particles -= of_holes
            # As [mode, row], since NumPy is slow along a short last axis.
            plain = np.add.outer(energies, of_particles[0])
            shifts, limit = modes.charges @ of_particles[2:] + outer, _LARGEST_SHIFT * abs(plain)
            gaps[:] = (plain + np.minimum(np.maximum(shifts, -limit), limit)).T
        if group.level == 0 and self._layout.irrep == 0 and modes.vectors is not None:
            result[0, np.abs(self._modes.c @ modes.vectors).argmax()] = np.inf  # the state itself
        return result

    def solve(
        self,
        vector: Floats,
        *,
        frequency: float = 0.0,
        level_shift: float = 0.0,
        out: Floats | None = None,
    ) -> Floats:
        """For ω = `frequency`. `out` may be the vector itself."""
        return self._resolvent(vector, out, frequency, _SMALLEST_GAP, level_shift)

    def lowest_modes(self, count: int) -> Iterator[tuple[float, Floats]]:
        """The eigenvectors with the smallest estimated excitation energies, each after that."""
        candidates = []
        for number, (*_, gaps) in enumerate(self._blocks):
            assert gaps is not None
            lowest = np.argpartition(gaps, min(count, gaps.size - 1), axis=None)[:count]
            relaxation = _RELAXATION * (self._layout.groups[number].level > 0)
            candidates += [(float(gaps.flat[k]) - relaxation, number, k) for k in lowest.tolist()]
        for gap, number, element in sorted(candidates)[:count]:
            group, (_, columns, modes, _) = self._layout.groups[number], self._blocks[number]
            row, mode = divmod(element, columns)
            if np.isfinite(gap):
                vector = np.zeros(self._layout.size)
                vector[group.span].reshape(group.shape)[row] = (
                    np.eye(1, columns, mode) if modes is None else modes[:, mode]
                )
                yield gap, vector

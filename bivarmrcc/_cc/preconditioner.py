"""An approximate inverse Jacobian from Dyall's Hamiltonian.

    H_Dyall = Σ ε_p n_p over the inactive and external orbitals + the whole H of the active ones

Here ε_p is an orbital energy of the CASCI state, and n_p counts the electrons in orbital p. Fock
denominators of the formal reference would misjudge exactly the near-degeneracies that the method
is for.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from .._algebra.active import MODEL, Sector
from .._algebra.layout import Group, Layout
from .._model.arrays import Flags, Floats
from .._native.monomials import product_table
from .model_space import ModelSpace

# Larger active sectors are not diagonalised: their diagonal stands in.
DENSE_LIMIT = 1300
# Denominators nearer zero than this are moved out to it.
_SMALLEST_GAP = 0.05


def away_from_zero(gaps: Floats, level_shift: float = 0.0) -> Floats:
    """Energy differences that are safe to divide by, with their signs kept."""
    return np.copysign(np.maximum(np.abs(gaps), _SMALLEST_GAP) + level_shift, gaps)


@dataclass(frozen=True)
class _SectorBlock:
    """Rows of a layout that share one active sector and one set of kept columns."""

    span: slice
    shape: tuple[int, int]  # outer rows, active monomials
    modes: Floats | None  # [monomial, mode], orthonormal; None where the modes are the monomials
    gaps: Floats  # [row, mode]: eigenvalues of H_Dyall − E_CASCI


class DyallPreconditioner:
    """(H_Dyall − E_CASCI − ω)⁻¹ within the span of C X_μ|Φ0⟩ over the kept columns."""

    def __init__(
        self, model_space: ModelSpace, layout: Layout, columns: list[Flags] | None = None
    ) -> None:
        self._model_space, self._active = model_space, layout.active
        self._c = model_space.to_monomials(layout.active, model_space.vector)
        self.size = layout.size
        kept = columns or [np.ones(len(group.monomials), dtype=bool) for group in layout.groups]
        self._blocks: list[_SectorBlock] = []
        hamiltonians: dict[Sector, Floats] = {}
        for (sector, *_), members in groupby(
            zip(layout.groups, kept, strict=True),
            key=lambda pair: (pair[0].sector, pair[0].level == 0, pair[1].tobytes()),
        ):
            groups, masks = zip(*members, strict=True)
            if masks[0].any():
                if sector not in hamiltonians:  # a sector's groups are adjacent
                    hamiltonians = {sector: self._hamiltonian(sector)}
                self._blocks.append(self._block(groups, masks[0], hamiltonians[sector]))
        self._weights: tuple[tuple[float, float], list[Floats]] | None = None

    def _hamiltonian(self, sector: Sector) -> Floats:
        """The active H over the sector's monomials: the matrix, or the diagonal of a large one."""
        sigma, irrep, address, signs = self._model_space.sector(self._active, sector)
        if len(address) > DENSE_LIMIT:
            return sigma.diagonal(irrep)[address]
        return sigma.matrix(irrep)[np.ix_(address, address)] * np.outer(signs, signs)

    def _block(
        self, groups: tuple[Group, ...], columns: Flags, hamiltonian: Floats
    ) -> _SectorBlock:
        first = groups[0]
        if hamiltonian.ndim == 1:
            energies, modes = hamiltonian, None
        elif columns.all():
            energies, modes = np.linalg.eigh(hamiltonian)
        else:  # a truncated manifold reaches only the C X_μ|Φ0⟩ of its own columns μ
            model, monomials = self._active.monomials(MODEL), first.monomials
            factor, column, row, sign = product_table(model, monomials[columns], monomials).T
            spanned = np.zeros((len(monomials), columns.sum()))
            spanned[row, column] = sign * self._c[factor]
            basis = np.linalg.qr(spanned)[0]
            energies, modes = np.linalg.eigh(basis.T @ hamiltonian @ basis)
            modes = basis @ modes
        orbital = np.tile(np.diag(self._model_space.fock), 2)
        outer = np.concatenate(
            [orbital[g.particles].sum(axis=1) - orbital[g.holes].sum(axis=1) for g in groups]
        )
        gaps = outer[:, None] + (energies - self._model_space.active_energy)
        if first.level == 0 and first.sector == MODEL and modes is not None:
            gaps[0, np.abs(self._c @ modes).argmax()] = np.inf  # the state itself
        span = slice(first.start, groups[-1].span.stop)
        return _SectorBlock(span, (len(outer), len(first.monomials)), modes, gaps)

    def solve(self, vectors: Floats, *, frequency: float = 0.0, level_shift: float = 0.0) -> Floats:
        """Acts on each row of `vectors` [row, layout.size], with ω = `frequency`."""
        if self._weights is None or self._weights[0] != (frequency, level_shift):
            gaps = (away_from_zero(block.gaps - frequency, level_shift) for block in self._blocks)
            self._weights = (frequency, level_shift), [1 / gap for gap in gaps]
        result = np.zeros_like(vectors)
        for block, weights in zip(self._blocks, self._weights[1], strict=True):
            rows = vectors[:, block.span].reshape(-1, *block.shape)
            if block.modes is None or block.shape[1] == 1:
                solved = rows * weights
            else:
                solved = (rows @ block.modes * weights) @ block.modes.T
            result[:, block.span] = solved.reshape(len(vectors), -1)
        return result

    def lowest_modes(self, count: int) -> list[Floats]:
        """The eigenvectors of Dyall's Hamiltonian with the smallest excitation energies."""
        candidates = sorted(
            (block.gaps.flat[element], number, element)
            for number, block in enumerate(self._blocks)
            for element in np.argsort(block.gaps, axis=None, kind="stable")[:count]
        )
        vectors: list[Floats] = []
        for gap, number, element in candidates[:count]:
            block = self._blocks[number]
            row, mode = divmod(element, block.gaps.shape[1])
            if np.isfinite(gap):
                vectors.append(np.zeros(self.size))
                vectors[-1][block.span].reshape(block.shape)[row] = (
                    np.eye(1, block.shape[1], mode) if block.modes is None else block.modes[:, mode]
                )
        return vectors

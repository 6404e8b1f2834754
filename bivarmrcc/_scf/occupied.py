"""Which orbitals are occupied: the high-spin determinant of least energy."""

import numpy as np

from .._model.arrays import Floats, Ints, Numbers
from .._model.hamiltonian import Hamiltonian

_RANDOM_STARTS = 12
_WRONG_IRREP = 1e4  # hartree


def filling(n_orbitals: int, n_electrons: int, n_open: int) -> Ints:
    n_closed = (n_electrons - n_open) // 2
    return np.repeat([2, 1, 0], [n_closed, n_open, n_orbitals - n_closed - n_open])


def determinant_irrep(irreps: Ints, occupations: Ints) -> int:
    return int(np.bitwise_xor.reduce(irreps[occupations == 1]))


class DeterminantSearch:
    """Steepest descent by exchanging the occupations of two orbitals, from several starts."""

    def __init__(self, one_body: Floats, coulomb: Floats, exchange: Floats, irreps: Ints) -> None:
        """h_pp, (pp|qq) and (pq|pq)."""
        self._one_body, self._coulomb, self._exchange = one_body, coulomb, exchange
        self._irreps = irreps

    @classmethod
    def of(cls, hamiltonian: Hamiltonian) -> "DeterminantSearch":
        p, q = np.ix_(*[range(hamiltonian.n_orbitals)] * 2)
        values = hamiltonian.two_body.values
        one_body = np.diag(hamiltonian.one_body)
        return cls(one_body, values(p, p, q, q), values(p, q, p, q), hamiltonian.irreps)

    def lowest(
        self,
        occupations: Ints,
        *,
        groups: Ints | None = None,
        irrep: int | None = None,
        orbital_energies: Floats | None = None,
    ) -> Ints:
        """The best arrangement of `occupations`, each staying within its group of orbitals."""
        n = len(occupations)
        groups = np.zeros(n, dtype=int) if groups is None else groups
        values = occupations[np.lexsort((-occupations, groups))]
        rankings: list[Numbers] = [] if orbital_energies is None else [orbital_energies]
        rankings += [-occupations, self._one_body]
        rankings += list(np.random.default_rng(0).random((_RANDOM_STARTS, n)))
        best, least = occupations, np.inf
        for ranking in rankings:
            trial = np.empty_like(occupations)
            trial[np.lexsort((ranking, groups))] = values
            energy = self._descend(trial, groups[:, None] == groups, irrep)
            if energy < least - 1e-8:
                best, least = trial, energy
        return best

    def _descend(self, occupations: Ints, allowed: Ints, irrep: int | None) -> float:
        def apart(vector: Numbers) -> Numbers:
            return vector - vector[:, None]

        def curvature(matrix: Floats) -> Floats:
            return 0.5 * (np.diag(matrix) + np.diag(matrix)[:, None]) - matrix

        coulomb, exchange = curvature(self._coulomb), curvature(self._exchange)
        while True:
            field = self._one_body + self._coulomb @ occupations
            energy, change = 0.0, apart(occupations) ** 2 * coulomb
            for spin in (1.0 * (occupations > 0), 1.0 * (occupations > 1)):
                fock = field - self._exchange @ spin
                energy += 0.5 * float(spin @ (self._one_body + fock))
                change -= apart(spin) * apart(fock) + apart(spin) ** 2 * exchange
            if irrep is not None:
                current = determinant_irrep(self._irreps, occupations)
                moved = (apart(occupations) % 2) * (self._irreps[:, None] ^ self._irreps)
                penalty = _WRONG_IRREP * (current != irrep)
                energy += penalty
                change += _WRONG_IRREP * (current ^ moved != irrep) - penalty
            p, q = np.unravel_index(np.argmin(change * allowed), change.shape)
            if not change[p, q] * allowed[p, q] < -1e-8:
                return energy
            occupations[[p, q]] = occupations[[q, p]]

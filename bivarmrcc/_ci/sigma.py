"""The Hamiltonian on FCI vectors: σ = H v.

    H = Σ k_pq E_pq + ½ Σ (pq|rs) E_pq E_rs,    k_pq = h_pq − ½ Σ_r (pr|rq)

E_pq = a†(p) a(q) is summed over the spins, and h has the one-electron integrals. The terms within
one spin are a sparse matrix over its strings. Those between the spins take a dense matrix product.
Levels are those of strings.py, added over the spins.
"""

import numpy as np

from .._integrals.exact import explicit
from .._model.arrays import N_IRREPS, Floats
from .._model.hamiltonian import Hamiltonian
from .._native.sigma import SpinTables, apply_hamiltonian, padded_width
from .space import DeterminantSpace
from .strings import Strings, group_starts

ALL_LEVELS = 1 << 20


def spin_tables(hamiltonian: Hamiltonian, strings: Strings) -> SpinTables:
    """What the σ kernel needs for the strings of one spin."""
    two_body, links, n = explicit(hamiltonian.two_body), strings.links, hamiltonian.n_orbitals
    p, q, r = np.ix_(range(n), range(n), range(n))
    one_body = hamiltonian.one_body - 0.5 * two_body.values(p, r, r, q).sum(axis=2)
    # Where each element [string, pair] of the kernel's product goes, by pair irrep and sign.
    pair_irrep = two_body.pair_irrep[links.p, links.q]
    widths = np.array([padded_width(len(block)) for block in two_body.blocks])
    element = strings.position[:, None] * widths[pair_irrep] + two_body.position[links.p, links.q]
    # Only β tables use these numbers, and the estimate refuses a job whose do not fit 32 bits.
    stride = len(strings) + 1
    key = ((2 * pair_irrep + (links.sign < 0)) * stride + np.arange(len(strings))[:, None]).ravel()
    order = np.argsort(key, kind="stable")
    scatter = np.stack([strings.position[links.source].ravel(), element.ravel()], axis=1)[order]
    start = group_starts(key[order], 2 * N_IRREPS * stride)[:-1].reshape(N_IRREPS, 2, stride)
    return SpinTables(
        strings, links, np.ascontiguousarray(one_body), two_body, scatter.astype(np.int32), start
    )


class Sigma:
    """H without its core energy."""

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        space: DeterminantSpace,
        tables: tuple[SpinTables, SpinTables] | None = None,
    ) -> None:
        self.hamiltonian, self.space = hamiltonian, space
        if tables is None:
            alpha = spin_tables(hamiltonian, space.alpha)
            same = space.beta is space.alpha
            tables = alpha, alpha if same else spin_tables(hamiltonian, space.beta)
        self._alpha, self._beta = tables

    def __call__(
        self, vector: Floats, irrep: int, *, level_in: int = ALL_LEVELS, level_out: int = ALL_LEVELS
    ) -> Floats:
        """H v for a v that is zero above `level_in`. Elements above `level_out` mean nothing."""
        row_start = self.space.row_start[irrep]
        return apply_hamiltonian(
            self._alpha, self._beta, irrep, row_start, vector, level_in, level_out
        )

    def diagonal(self, irrep: int) -> Floats:
        """⟨I|H|I⟩ for each determinant I: each spin's own, and the Coulomb energy between them."""
        p, q = np.ix_(*[range(self.hamiltonian.n_orbitals)] * 2)
        coulomb = self.hamiltonian.two_body.values(p, p, q, q)
        opposite = self.space.alpha.occupied @ coulomb @ self.space.beta.occupied.T
        total = opposite + self._alpha.diagonal[:, None] + self._beta.diagonal
        return self.space.as_vector(total, irrep)

    def matrix(self, irrep: int) -> Floats:
        return np.array([self(unit, irrep) for unit in np.eye(self.space.size(irrep))])


class FockSpace:
    """The σ-operators of one Hamiltonian for any numbers of electrons, each built once."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        self.hamiltonian = hamiltonian
        self._spins: dict[int, tuple[Strings, SpinTables]] = {}

    def _spin(self, n_electrons: int) -> tuple[Strings, SpinTables]:
        if n_electrons not in self._spins:
            strings = Strings(self.hamiltonian.irreps, n_electrons)
            self._spins[n_electrons] = strings, spin_tables(self.hamiltonian, strings)
        return self._spins[n_electrons]

    def sigma(self, n_alpha: int, n_beta: int) -> Sigma:
        (alpha, alpha_tables), (beta, beta_tables) = self._spin(n_alpha), self._spin(n_beta)
        return Sigma(self.hamiltonian, DeterminantSpace(alpha, beta), (alpha_tables, beta_tables))

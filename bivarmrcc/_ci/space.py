"""FCI vectors over a pair of string sets, and the operators that need no integrals.

E_pq = a†(p) a(q), summed over the spins unless one is named, as in Eα_pq.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._model.arrays import N_IRREPS, Floats, Ints
from .._native.density import link_overlaps
from .._native.sigma import apply_spin_exchange
from .strings import Strings

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CHUNK_ELEMENTS = 1 << 22


class DeterminantSpace:
    """A vector of irrep g has a row for each α string, over the β strings that complete g.

    The rows lie end to end in one flat array, and `row_start` [g, α string] says where.
    """

    def __init__(self, alpha: Strings, beta: Strings) -> None:
        self.alpha, self.beta = alpha, beta
        lengths = np.diff(beta.first)[np.arange(N_IRREPS)[:, None] ^ alpha.irrep]
        self.row_start = np.zeros((N_IRREPS, len(alpha) + 1), dtype=np.int64)
        self.row_start[:, 1:] = lengths.cumsum(axis=1)

    def size(self, irrep: int) -> int:
        return int(self.row_start[irrep, -1])

    def string_pairs(self, irrep: int) -> tuple[Ints, Ints]:
        """The α and the β string of each determinant."""
        starts = self.row_start[irrep]
        alpha = np.repeat(np.arange(len(self.alpha)), np.diff(starts))
        first_beta = self.beta.first[self.alpha.irrep ^ irrep]
        return alpha, np.arange(len(alpha)) + (first_beta - starts[:-1])[alpha]

    def address(self, alpha_masks: Ints, beta_masks: Ints, irrep: int) -> Ints:
        rows = self.row_start[irrep, self.alpha.index(alpha_masks)]
        return rows + self.beta.position[self.beta.index(beta_masks)]

    def as_matrix(self, vector: Floats, irrep: int) -> Floats:
        """[α string, β string], with zeros for the determinants of other irreps."""
        matrix = np.zeros((len(self.alpha), len(self.beta)))
        matrix[self.alpha.irrep[:, None] ^ irrep == self.beta.irrep] = vector
        return matrix

    def as_vector(self, matrix: Floats, irrep: int) -> Floats:
        return matrix[self.alpha.irrep[:, None] ^ irrep == self.beta.irrep]

    def spin_square(self, vector: Floats, irrep: int) -> Floats:
        """S² v = (S_z (S_z + 1) + Nβ − Σ Eα_pq Eβ_qp) v"""
        projection = (self.alpha.n_electrons - self.beta.n_electrons) / 2
        exchange = apply_spin_exchange(
            self.alpha, self.alpha.links, self.beta.hops, irrep, self.row_start[irrep], vector
        )
        return (projection * (projection + 1) + self.beta.n_electrons) * vector - exchange

    def spin_projected(self, vector: Floats, irrep: int, multiplicity: int) -> Floats:
        """Löwdin's projection: a factor (S² − s′) / (s − s′) removes each other eigenvalue s′.

        The eigenvalue of S² is s = (multiplicity² − 1) / 4.
        """
        n_alpha, n_beta = self.alpha.n_electrons, self.beta.n_electrons
        most_unpaired = min(n_alpha + n_beta, 2 * self.alpha.n_orbitals - n_alpha - n_beta)
        for other in range(most_unpaired + 1, abs(n_alpha - n_beta), -2):
            if other != multiplicity:
                vector = (4 * self.spin_square(vector, irrep) - (other**2 - 1) * vector) / (
                    multiplicity**2 - other**2
                )
        return vector

    def one_body(self, operator: Floats, vector: Floats, irrep: int, result_irrep: int) -> Floats:
        """Σ operator[p, q] E_pq v"""
        matrix = self.as_matrix(vector, irrep)
        on_alpha = string_operator(self.alpha, operator) @ matrix
        on_beta = string_operator(self.beta, operator) @ matrix.T
        return self.as_vector(on_alpha + on_beta.T, result_irrep)

    def density(self, bra: Floats, ket: Floats, irrep: int) -> Floats:
        """[σ, p, q] = ⟨bra|a†(pσ) a(qσ)|ket⟩"""
        exchanged = DeterminantSpace(self.beta, self.alpha)
        transposed = (self._transposed(vector, irrep) for vector in (bra, ket))
        return np.array(
            [self._alpha_density(irrep, bra, ket), exchanged._alpha_density(irrep, *transposed)]
        )

    def _transposed(self, vector: Floats, irrep: int) -> Floats:
        """With a row for each β string."""
        counts, edges = np.diff(self.alpha.first), self.row_start[irrep, self.alpha.first]
        blocks = [
            vector[edges[g] : edges[g + 1]].reshape(counts[g] or 1, -1) for g in range(N_IRREPS)
        ]
        return np.concatenate([blocks[g ^ irrep].T.ravel() for g in range(N_IRREPS)])

    def _alpha_density(self, irrep: int, bra: Floats, ket: Floats) -> Floats:
        links, n = self.alpha.links, self.alpha.n_orbitals
        overlaps = link_overlaps(links, self.row_start[irrep], bra, ket)
        pair = (links.p * n + links.q).ravel()
        return np.bincount(pair, (links.sign * overlaps).ravel(), n * n).reshape(n, n).astype(float)

    def two_particle_density(self, bra: Floats, ket: Floats, irrep: int) -> Floats:
        """[p, q, r, s] = ⟨bra|p† r† s q|ket⟩ = ⟨E_qp bra|E_rs ket⟩ − δ_qr ⟨E_ps⟩, spin-summed."""
        n = self.alpha.n_orbitals
        left, right = self.as_matrix(bra, irrep), self.as_matrix(ket, irrep)
        products = np.zeros((n * n, n * n))
        step = max(1, _CHUNK_ELEMENTS // (n * n * len(self.beta)))
        for start in range(0, len(self.alpha), step):
            rows = slice(start, start + step)
            products += self._replaced(left, rows) @ self._replaced(right, rows).T
        result = products.reshape(n, n, n, n).transpose(1, 0, 2, 3).copy()
        result[:, range(n), range(n), :] -= self.density(bra, ket, irrep).sum(axis=0)[:, None, :]
        return result

    def _replaced(self, matrix: Floats, rows: slice) -> Floats:
        """E_pq v as [pq, determinant], on some α rows."""
        n, alpha, beta = self.alpha.n_orbitals, self.alpha.links, self.beta.links
        own = matrix[rows]
        result = np.zeros((n, n, *own.shape))
        result[alpha.p[rows], alpha.q[rows], np.arange(len(own))[:, None]] = (
            alpha.sign[rows, :, None] * matrix[alpha.source[rows]]
        )
        result[beta.p, beta.q, :, np.arange(len(self.beta))[:, None]] += (
            beta.sign[:, :, None] * own.T[beta.source]
        )
        return result.reshape(n * n, -1)


def string_operator(strings: Strings, operator: Floats) -> csr_array:
    """Σ operator[p, q] E_pq on the strings of one spin."""
    from scipy.sparse import csr_array  # slow to import, and few jobs need it

    links = strings.links
    values = links.sign * operator[links.p, links.q]
    rows, columns = np.nonzero(values)
    entries = values[rows, columns], (rows, links.source[rows, columns])
    return csr_array(entries, shape=(len(strings), len(strings)))

"""The paper's equations with explicit matrices over all determinants: the kernels' plain twin."""

from itertools import combinations, product

import numpy as np
from scipy.linalg import expm

from bivarmrcc._integrals.exact import dense


class Dense:
    """Spin orbital p is α, and n + p is β. A determinant has its creators ascending."""

    def __init__(self, n, electrons):
        self.n = n
        alpha, beta = (
            [sum(1 << p for p in c) for c in combinations(range(n), k)] for k in electrons
        )
        self.index = {a | b << n: k for k, (a, b) in enumerate(product(alpha, beta))}
        self.size, self._known = len(self.index), {}
        self.hops = np.array(
            [
                [[self.excitation([s * n + q], [s * n + p]) for q in range(n)] for p in range(n)]
                for s in (0, 1)
            ]
        )

    def _elements(self, holes, particles):
        """The (rows, columns) and the signs of a†(p1)…a†(pk) a(hk)…a(h1)."""
        steps = [(int(h), 1) for h in holes if h >= 0]
        steps += [(int(p), 0) for p in particles[::-1] if p >= 0]
        rows, columns, signs = [], [], []
        for state, column in self.index.items():
            sign = 1
            for orbital, must_be in steps:
                if state >> orbital & 1 != must_be:
                    break
                sign *= (-1) ** (state & (1 << orbital) - 1).bit_count()
                state ^= 1 << orbital
            else:
                rows.append(self.index[state])
                columns.append(column)
                signs.append(sign)
        return (np.array(rows, int), np.array(columns, int)), np.array(signs, float)

    def _add(self, matrix, value, holes, particles):
        key = tuple(map(int, holes)), tuple(map(int, particles))
        if key not in self._known:
            self._known[key] = self._elements(*key)
        places, signs = self._known[key]
        matrix[places] += value * signs

    def excitation(self, holes, particles):
        matrix = np.zeros((self.size, self.size))
        self._add(matrix, 1.0, holes, particles)
        return matrix

    def operator(self, excitations, values):
        matrix = np.zeros((self.size, self.size))
        for term in zip(values, excitations.holes, excitations.particles, strict=True):
            self._add(matrix, *term)
        return matrix

    def determinant(self, spin_orbitals):
        return np.eye(self.size)[self.index[sum(1 << int(p) for p in spin_orbitals)]]

    def hamiltonian(self, hamiltonian):
        hops, two_body = self.hops.sum(axis=0), dense(hamiltonian.two_body)
        one_body = hamiltonian.one_body - 0.5 * np.einsum("prrq->pq", two_body)
        pairs = (hops @ np.tensordot(two_body, hops)).sum(axis=(0, 1))
        return np.tensordot(one_body, hops) + 0.5 * pairs

    def spin_square(self, electrons):
        projection = (electrons[0] - electrons[1]) / 2
        exchange = (self.hops[0] @ self.hops[1].transpose(1, 0, 2, 3)).sum(axis=(0, 1))
        return (projection * (projection + 1) + electrons[1]) * np.eye(self.size) - exchange

    def state(self, method, amplitudes, active):
        """⟨Ψ̃| and |Ψ⟩, with ⟨Ψ̃|Ψ⟩ = 1."""
        t, lam = (self.operator(amplitudes.external, x) for x in (amplitudes.t, amplitudes.lam))
        c, d = (self.operator(amplitudes.model, x) for x in (amplitudes.c, amplitudes.d))
        left = {"mrcc": d + d @ lam, "mrecc": d @ expm(lam), "cascc": d + lam}[method]
        kappa = np.tensordot(amplitudes.kappa, self.hops[:, active, active], 3)
        reference = self.determinant(amplitudes.reference)
        bra = (left @ reference) @ expm(-t) @ expm(-kappa)
        ket = expm(kappa) @ expm(t) @ c @ reference
        return bra / (bra @ ket), ket

    def cycle_operators(self, method, amplitudes, hamiltonian, active):
        """⟨Φ0|D, (1 + Λ) exp(−T) H exp(T) in the rotated orbitals, and C|Φ0⟩."""
        t, lam = (self.operator(amplitudes.external, x) for x in (amplitudes.t, amplitudes.lam))
        c, d = (self.operator(amplitudes.model, x) for x in (amplitudes.c, amplitudes.d))
        left = expm(lam.T) if method == "mrecc" else np.eye(self.size) + lam.T
        kappa = np.tensordot(amplitudes.kappa, self.hops[:, active, active], 3)
        transformed = expm(-t) @ expm(-kappa) @ hamiltonian @ expm(kappa) @ expm(t)
        reference = self.determinant(amplitudes.reference)
        return d @ reference, left @ transformed, c @ reference

    def printed_condition(self, method, amplitudes, hamiltonian, active):
        """Eq. 22 over d·c, as [spin, p, q]."""
        bra, middle, ket = self.cycle_operators(method, amplitudes, hamiltonian, active)
        hops = self.hops[:, active, active]
        return bra @ (middle @ hops - hops @ middle) @ ket / (bra @ ket)

    def from_strings(self, alpha, beta, values):
        vector = np.zeros(self.size)
        vector[
            [self.index[int(a) | int(b) << self.n] for a, b in zip(alpha, beta, strict=True)]
        ] = values
        return vector

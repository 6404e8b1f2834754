"""Densities and the orbital gradient, from the derivatives of b·Ω by the vertices."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from .._algebra.layout import Layout
from .._model.arrays import Floats, Ints
from .executor import Values
from .operators import Operator, Rotation
from .program import adjoint
from .vertices import Vertices


class Densities:
    """Over the rotated spin orbitals, unless a method says otherwise."""

    def __init__(self, vertices: Vertices, adjoints: Values, layout: Layout) -> None:
        self._vertices, self._adjoints, self._layout = vertices, adjoints, layout
        self._n = n = layout.partition.n_orbitals
        self._normal = np.zeros((2 * n, 2 * n))  # ⟨{p† q}⟩
        for (p, q, _, s), weight in self._elements(most_indices=2):
            single = (p >= 0) & (q < 0)
            self._normal[p[single], s[single]] = weight[single]
        self._reference = np.diag(np.isin(np.arange(2 * n), layout.reference).astype(float))

    def _elements(self, most_indices: int = 4) -> Iterator[tuple[Ints, Floats]]:
        for sides in self._vertices.used:
            if sides.n_indices <= most_indices and (tensor := self._adjoints.get(adjoint(sides))):
                for span, *indices, sign in self._vertices.terms(sides):
                    yield np.array(indices), sign * tensor.data[span]

    def _pairs(self) -> Iterator[tuple[Ints, Floats]]:
        """(p, q, r, s) and ⟨{p† q† s r}⟩, once for each two pairs."""
        for indices, weight in self._elements():
            pair = indices[1] >= 0
            yield indices[:, pair], weight[pair]

    def one_particle(self, rotation: Rotation) -> Floats:
        """Spin-summed, in the unrotated orbitals."""
        n, density = self._n, rotation.bra.T @ (self._normal + self._reference) @ rotation.ket.T
        return density[:n, :n] + density[n:, n:]

    def two_particle(self, rotation: Rotation) -> Floats:
        """[p, r, q, s] = ⟨p† q† s r⟩, spin-summed, in the unrotated orbitals."""
        n, total = self._n, np.zeros((self._n,) * 4)
        for spins in product((0, 1), repeat=2):
            first, second = (slice(spin * n, (spin + 1) * n) for spin in spins)
            block = self._spin_block(*spins)
            # Wick's theorem adds the terms in which the reference takes one pair or both.
            for left, right in (
                (self._reference, self._normal),
                (self._normal + self._reference, self._reference),
            ):
                block += np.multiply.outer(left[first, first], right[second, second])
                if first == second:
                    block -= np.einsum("ps,qr->prqs", left[first, first], right[first, first])
            if not rotation.is_identity:
                for part, matrix in product((first, second), (rotation.bra, rotation.ket.T)):
                    block = np.tensordot(block, matrix[part, part], (0, 0))
            total += block
        return total

    def _spin_block(self, first_spin: int, second_spin: int) -> Floats:
        block = np.zeros((self._n,) * 4)
        for indices, weight in self._pairs():
            spin, orbital = np.divmod(indices, self._n)
            for (p, q), (r, s) in product(((0, 1), (1, 0)), ((2, 3), (3, 2))):
                wanted = np.array([[first_spin], [first_spin], [second_spin], [second_spin]])
                kept = (spin[[p, r, q, s]] == wanted).all(axis=0)
                block[tuple(orbital[[p, r, q, s]][:, kept])] = (-1) ** (p + r) * weight[kept]
        return block

    def commutators(self, hamiltonian: Operator) -> Floats:
        """[spin, x, y] = ⟨[H, x† y]⟩ over the active orbitals."""
        two_body, fock = hamiltonian.two_body, hamiltonian.one_body
        assert two_body is not None
        active = self._layout.active.spin_orbitals
        density = self._normal + self._reference
        gradient = fock.T @ density - density @ fock.T
        # The Fock operator changes with the occupied orbitals that make its field.
        orbitals, field = np.arange(len(fock)), np.zeros_like(fock)
        for y, x in product(active, repeat=2):
            field[x, y] = np.vdot(self._normal, two_body(orbitals[:, None], y, orbitals, x))
        gradient += field @ self._reference - self._reference @ field
        is_active = np.isin(orbitals, active)
        for indices, weight in self._pairs():
            for slot in range(4):
                kept = is_active[indices[slot]]
                changed = [*indices[:, kept]]
                own, changed[slot] = changed[slot], active[:, None]
                for x, values in zip(active, two_body(*changed) * weight[kept], strict=True):
                    summed = np.bincount(own, values, len(fock))
                    if slot < 2:
                        gradient[:, x] -= summed
                    else:
                        gradient[x] += summed
        return np.array([gradient[np.ix_(part, part)] for part in active.reshape(2, -1)])

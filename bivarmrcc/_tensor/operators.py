"""Operators over spin orbitals, in normal order with respect to the formal reference."""

from dataclasses import dataclass

import numpy as np

from .._algebra.layout import Layout
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Hamiltonian
from .._model.integrals import SpinOrbitalIntegrals


@dataclass(frozen=True)
class Operator:
    """constant + Σ one_body[p, q] {p† q} + Σ two_body(p, q, r, s) {p† q† s r} / 4"""

    constant: float
    one_body: Floats
    two_body: SpinOrbitalIntegrals | None
    irrep: int = 0


class Rotation:
    """The ket's spin orbitals are the columns of `ket`, and the bra's the rows of its inverse."""

    def __init__(self, layout: Layout, kappa: Floats | None = None) -> None:
        self.is_identity = kappa is None or not kappa.any()
        self.ket, self.bra = (
            np.eye(2 * layout.partition.n_orbitals),
            np.eye(2 * layout.partition.n_orbitals),
        )
        if kappa is not None and not self.is_identity:
            from scipy.linalg import expm

            for generator, orbitals in zip(
                kappa, layout.active.spin_orbitals.reshape(2, -1), strict=True
            ):
                block = np.ix_(orbitals, orbitals)
                self.ket[block], self.bra[block] = expm(generator), expm(-generator)

    def operator(self, matrix: Floats) -> Floats:
        return matrix if self.is_identity else self.bra @ matrix @ self.ket


def for_both_spins(matrix: Floats) -> Floats:
    return np.kron(np.eye(2), matrix)


def _normal_ordered(
    constant: float, one_body: Floats, two_body: SpinOrbitalIntegrals, layout: Layout
) -> Operator:
    orbitals, occupied = np.arange(len(one_body)), layout.reference
    fock = one_body.copy()
    for i in occupied:
        fock += two_body(orbitals[:, None], i, orbitals, i)
    constant += 0.5 * float((one_body + fock)[occupied, occupied].sum())
    return Operator(constant, fock, two_body)


def hamiltonian_operator(hamiltonian: Hamiltonian, layout: Layout, rotation: Rotation) -> Operator:
    n, active = hamiltonian.n_orbitals, layout.partition.active
    first = np.tile(np.arange(n), 2)
    last = first + 1
    if not rotation.is_identity:
        first[layout.active.spin_orbitals], last[layout.active.spin_orbitals] = (
            active.start,
            active.stop,
        )
    bra, ket = (m[:, :n] + m[:, n:] for m in (rotation.bra, np.ascontiguousarray(rotation.ket.T)))
    two_body = hamiltonian.two_body.antisymmetrised(first, last, bra, ket)
    return _normal_ordered(
        0.0, rotation.operator(for_both_spins(hamiltonian.one_body)), two_body, layout
    )


def spin_square_operator(layout: Layout, rotation: Rotation) -> Operator:
    """S² = (S₋ S₊ + S₊ S₋) / 2 + S_z², in which form it is even under the spin flip."""
    n = layout.partition.n_orbitals
    up, down = (rotation.operator(np.eye(2 * n, k=shift)) for shift in (n, -n))
    flip = up + down

    def two_body(p: Ints, q: Ints, r: Ints, s: Ints) -> Floats:
        # One electron flips up and the other down, so p and q differ in spin.
        return (flip[p, r] * flip[q, s] - flip[p, s] * flip[q, r]) * ((p < n) != (q < n))

    projection = float(np.subtract(*layout.partition.electrons)) / 2
    return _normal_ordered(projection**2, (down @ up + up @ down) / 2, two_body, layout)


def one_body_operator(matrix: Floats, layout: Layout, irrep: int) -> Operator:
    both = for_both_spins(matrix)
    return Operator(float(both[layout.reference, layout.reference].sum()), both, None, irrep)

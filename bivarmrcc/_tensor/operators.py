"""Operators over spin orbitals, in normal order with respect to the formal reference."""

import numpy as np

from .._algebra.layout import Layout
from .._integrals.tables import integral_table
from .._model.arrays import Floats
from .._model.hamiltonian import Hamiltonian
from .._model.integrals import Integrals
from .._native.contraction import Coefficients, Repulsion, SpinExchange, TwoBody, VertexView
from .kinds import Sides


class Operator:
    """constant + Σ one_body[p, q] {p† q} + Σ two_body(p, q, r, s) {p† q† s r} / 4

    `two_body` has the terms with fewer than four external orbitals. For H the ladder takes the
    rest from `integrals`, and for S² it knows them.
    """

    def __init__(
        self, constant: float, one_body: Floats, two_body: TwoBody | None, irrep: int = 0
    ) -> None:
        self.one_body, self.two_body, self.irrep = one_body, two_body, irrep
        self.integrals: Integrals | None = None
        self.packs: dict[tuple[VertexView, bool], Floats] = {}
        self.pack_room = 0.0  # numbers that further packs may take
        self._coefficients = Coefficients(constant, np.ascontiguousarray(one_body), two_body)

    def source(self, view: VertexView | None, half: bool) -> Floats | Coefficients:
        """What a sweep reads a vertex from: its pack in this view, if there is room for one."""
        if view is None:
            return self._coefficients
        if (view, half) not in self.packs and (size := view.packed_size(half)) <= self.pack_room:
            self.packs[view, half] = view.pack(self._coefficients, half)
            self.pack_room -= size
        return self.packs.get((view, half), self._coefficients)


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
    constant: float, one_body: Floats, two_body: TwoBody, layout: Layout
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
    internal, other = np.triu_indices(active.stop, m=n)
    table = integral_table(hamiltonian.two_body, internal, other, n)
    two_body = Repulsion(*table, hamiltonian.irreps, first, last, bra, ket)
    one_body = rotation.operator(for_both_spins(hamiltonian.one_body))
    operator = _normal_ordered(0.0, one_body, two_body, layout)
    operator.integrals = hamiltonian.two_body
    return operator


def spin_square_operator(layout: Layout, rotation: Rotation) -> Operator:
    """S² = (S₋ S₊ + S₊ S₋) / 2 + S_z², in which form it is even under the spin flip."""
    n = layout.partition.n_orbitals
    up, down = (rotation.operator(np.eye(2 * n, k=shift)) for shift in (n, -n))
    two_body = SpinExchange(up + down)
    projection = float(np.subtract(*layout.partition.electrons)) / 2
    return _normal_ordered(projection**2, (down @ up + up @ down) / 2, two_body, layout)


def exchanges_spins(vertex: Sides, *, closed: bool) -> bool:
    """Whether S² has this vertex. Its terms fill the very orbitals that they empty.

    So a line must undo each free index. Around a `closed` shell a θ must undo each further line.
    """
    spare = [side.lines - side.free for side in vertex]
    return min(spare) >= 0 and (not closed or sum(spare) <= 4 - vertex.n_indices)


def one_body_operator(matrix: Floats, layout: Layout, irrep: int) -> Operator:
    both = for_both_spins(matrix)
    return Operator(float(both[layout.reference, layout.reference].sum()), both, None, irrep)

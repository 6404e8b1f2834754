"""The Fock operator of the correction, and outer orbitals in which it is diagonal."""

import numpy as np

from .._algebra.layout import Layout
from .._algebra.tuples import Tuples
from .._model.arrays import Floats, members
from .._model.hamiltonian import Hamiltonian

# Off-diagonal elements change the correction by about their size over the denominators, in parts.
_DIAGONAL_ENOUGH = 1e-9
_CHUNK_ELEMENTS = 1 << 22


def with_canonical_outer_orbitals(
    hamiltonian: Hamiltonian, fock: Floats, layout: Layout, ket: Floats
) -> tuple[Hamiltonian, Floats, Floats]:
    """H, F and the amplitudes, after rotations among the inactive and the external orbitals."""
    partition, positions = layout.partition, np.arange(len(fock))
    rotation = np.eye(len(fock))
    for outer in (positions[: partition.n_inactive], positions[partition.active.stop :]):
        for own in members(partition.irreps[outer]):
            block = np.ix_(outer[own], outer[own])
            if np.abs(np.triu(fock[block], 1)).max(initial=0) > _DIAGONAL_ENOUGH:
                rotation[block] = np.linalg.eigh(fock[block])[1]
    if np.array_equal(rotation, np.eye(len(fock))):
        return hamiltonian, fock, ket
    turned = Hamiltonian(
        hamiltonian.core_energy,
        rotation.T @ hamiltonian.one_body @ rotation,
        hamiltonian.two_body.transformed(rotation, partition.irreps),
    )
    return turned, rotation.T @ fock @ rotation, _rotated(layout, ket, np.kron(np.eye(2), rotation))


def _rotated(layout: Layout, vector: Floats, rotation: Floats) -> Floats:
    """Over the spin orbitals that are the columns of `rotation`."""
    result = vector.copy()
    for group in layout.groups:
        counts = group.holes.shape[1], group.particles.shape[1]
        holes, particles = layout.holes[counts[0]], layout.particles[counts[1]]
        starts = layout.block_starts[counts]
        for h, p in np.argwhere((starts >= group.start) & (starts < group.span.stop)):
            shape = holes.counts[h], particles.counts[p], len(group.monomials)
            block = result[starts[h, p] :][: np.prod(shape)].reshape(shape)
            _rotate_tuples(block.transpose(1, 2, 0), holes, h, rotation)
            _rotate_tuples(block.transpose(0, 2, 1), particles, p, rotation)
    return result


def _rotate_tuples(block: Floats, tuples: Tuples, number: int, rotation: Floats) -> None:
    """In place. The last axis runs over one class of the tuples, which rotations do not leave."""
    own = tuples.members[tuples.first[number] : tuples.first[number + 1]]
    orbitals, local = np.unique(own, return_inverse=True)
    turn = rotation[np.ix_(orbitals, orbitals)]
    if tuples.length == 1:
        block[:] = block @ turn
    elif tuples.length == 2:
        p, q = local.reshape(own.shape).T
        step = max(1, _CHUNK_ELEMENTS // (block.shape[1] * turn.size))
        for part in np.split(block, range(step, len(block), step)):
            square = np.zeros((*part.shape[:2], *turn.shape))
            square[..., p, q], square[..., q, p] = part, -part
            part[:] = (turn.T @ square @ turn)[..., p, q]

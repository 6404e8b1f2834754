"""Counts the elements of tensors by spin and irrep, without listing them.

An element that adds b β electrons and has irrep g gets the weight exp(2πi k b / L) χ_h(g), with χ_h
a character of the point group. Summed over an index, that is its transform, an array [k, h]. The
transform of two indices together is the product of theirs, and the mean of a transform counts the
elements of zero charge.

The formal reference is not known beforehand, and is taken to fill the first active orbitals.
Another one changes only the irreps of the few active lines.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._algebra.memo import memoised
from .._model.arrays import N_IRREPS, Ints
from .._model.problem import Partition
from .kinds import Kind, Side, Sides
from .matrices import Matrix

Transform: TypeAlias = NDArray[np.complexfloating[Any, Any]]

_CHARACTERS = np.array(
    [[(-1.0) ** (g & h).bit_count() for h in range(N_IRREPS)] for g in range(N_IRREPS)]
)
_FAVOUR_OF_THE_COMMONEST = 2


class Census:
    def __init__(self, partition: Partition) -> None:
        # L exceeds the β electrons that a monomial and eight indices can add together.
        self._length = partition.n_active + 9
        irreps, active = partition.irreps, partition.irreps[partition.active]
        alpha, beta = partition.active_electrons
        self._n_beta = beta
        inactive, external = irreps[: partition.n_inactive], irreps[partition.active.stop :]
        # For holes and for particles: [n] is the transform of all ascending n-tuples.
        self._outer = (
            self._tuples(inactive, inactive, -1, 2),
            self._tuples(external, external, 1, 2),
        )
        self._n_active = occupied, empty = alpha + beta, 2 * len(active) - alpha - beta
        self._active = (
            self._tuples(active[:alpha], active[:beta], -1, max(occupied, 2)),
            self._tuples(active[alpha:], active[beta:], 1, max(empty, 2)),
        )
        filled = np.concatenate([active[:alpha], active[:beta]])
        self._irrep_shift = partition.state_irrep ^ int(np.bitwise_xor.reduce(filled))

    def _tuples(self, alpha: Ints, beta: Ints, sign: int, longest: int) -> Transform:
        """[n, k, h] for spin orbitals of these irreps, each of which adds `sign` electrons."""
        phase = np.exp(2j * np.pi * sign * np.arange(self._length) / self._length)
        result = np.zeros((longest + 1, self._length, N_IRREPS), dtype=complex)
        result[0] = 1
        for irreps, spin in ((alpha, np.ones(self._length)), (beta, phase)):
            for weight in spin[:, None] * _CHARACTERS[irreps, None]:
                result[1:] += weight * result[:-1]
        return result

    @memoised
    def side(self, side: Side, which: int) -> Transform:
        """`which` is 0 for holes and 1 for particles."""
        outer, active = self._outer[which], self._active[which]
        lines = np.zeros_like(outer[0])
        for n in range(side.active, side.lines + 1):
            lines += active[n] * outer[side.lines - n]
        return outer[side.free] * (lines if side.on_amplitude else lines.conj())

    @memoised
    def index(self, sides: Sides) -> Transform:
        return self.side(sides.hole, 0) * self.side(sides.particle, 1)

    def by_charge(self, transform: Transform) -> Ints:
        """[b modulo L, irrep]: how many elements have each charge."""
        counts = np.fft.fft(transform, axis=0).real @ _CHARACTERS / transform.size
        return counts.round().astype(np.int64)

    @memoised
    def extent(self, sides: Sides) -> tuple[float, float, int]:
        """An index's elements, those of its commonest charge, and how many charges it has."""
        counts = self.by_charge(self.index(sides))
        return float(counts.sum()), float(counts.max()), int(np.count_nonzero(counts))

    @memoised
    def _monomials(
        self, electrons: int, degree: int | None, reach: int | None
    ) -> tuple[Transform, Transform]:
        """Of the monomials that add so many electrons, and of one from each of their sectors."""
        (holes, particles), (occupied, empty) = self._active, self._n_active
        total = np.zeros_like(holes[0])
        for h in range(max(0, -electrons), min(occupied, empty + 2) + 1):
            p = h + electrons
            if p <= min(empty, occupied + 2) and (degree is None or h + p <= degree):
                total += holes[h] * particles[p]
        if degree is None:
            total *= _CHARACTERS[self._irrep_shift]
        counts = self.by_charge(total)
        if reach is not None:
            beta = (np.arange(self._length) + self._n_beta) % self._length - self._n_beta
            counts[abs(electrons - 2 * beta) > reach] = 0
        every, one = (np.fft.ifft(x @ _CHARACTERS, axis=0) / N_IRREPS for x in (counts, counts > 0))
        return every.conj().ravel(), one.conj().ravel()

    def _count(self, kind: Kind, indices: Transform, irrep: int) -> tuple[float, float]:
        if irrep:
            indices = indices * _CHARACTERS[irrep]
        every, one = self._monomials(kind.sides.active_electrons, kind.degree, kind.spin_reach)
        return float(round(np.vdot(every, indices).real)), float(round(np.vdot(one, indices).real))

    @memoised
    def stored(self, kind: Kind, irrep: int = 0) -> float:
        """The elements of a vertex or an intermediate."""
        return self._count(kind, self.index(kind.sides), irrep)[0]

    @memoised
    def matrix(self, matrix: Matrix) -> tuple[float, float]:
        """The elements of a tensor as a matrix, and its pairs (fast, slow) that have any."""
        kind, *indices, signs = matrix
        fast, slow = (
            self.index(sides) if sign > 0 else self.index(sides).conj()
            for sides, sign in zip(indices, signs, strict=True)
        )
        return self._count(kind, fast * slow, 0)

    def largest_block(self, matrix: Matrix) -> float:
        """The share of a matrix's rows that one charge of its slow index has, roughly."""
        size, commonest, _ = self.extent(matrix.slow)
        # Only the charges that have monomials count, and the commonest has the most of those.
        present = self.matrix(matrix)[1] / max(size * self.extent(matrix.fast)[0], 1)
        return min(_FAVOUR_OF_THE_COMMONEST * commonest / max(size * present, 1), 1.0)

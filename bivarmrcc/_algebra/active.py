"""The algebra of active excitations.

θ_b flips active spin orbital b = spin · m + orbital of the formal reference: it annihilates where
the reference is occupied and creates elsewhere, so all θ anticommute. A bit mask stands for the
ascending product of its θ.
"""

import numpy as np

from .._ci import bits
from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.problem import Partition
from .memo import memoised
from .sectors import MODEL, Sector

__all__ = ["MAX_ACTIVE", "MODEL", "ActiveAlgebra", "Sector"]

MAX_ACTIVE = bits.MAX_ORBITALS // 2 - 1


class ActiveAlgebra:
    """`reference` has the bits of the occupied ones of the 2m active spin orbitals."""

    def __init__(self, partition: Partition, reference: int) -> None:
        self.partition = partition
        self.reference = reference
        self.n_orbitals = m = partition.n_active
        self.irreps = partition.irreps[partition.active]
        self.spin_orbitals = np.concatenate(
            [spin * partition.n_orbitals + partition.n_inactive + np.arange(m) for spin in (0, 1)]
        )
        self.occupied = bits.occupations(np.array(reference, np.uint64), 2 * m).astype(bool)
        self.reference_irrep = int(np.bitwise_xor.reduce(np.tile(self.irreps, 2)[self.occupied]))
        counts = bits.count_strings(self.irreps)
        self._sizes = bits.combine_counts(counts[:, None], counts[None, :])[
            ..., np.arange(N_IRREPS) ^ self.reference_irrep
        ].astype(np.int64)

    def sizes(self, alpha: Ints, beta: Ints, irrep: Ints) -> Ints:
        """How many monomials these sectors have."""
        n_alpha, n_beta = self.partition.active_electrons
        alpha, beta, m = alpha + n_alpha, beta + n_beta, self.n_orbitals
        exists = (alpha >= 0) & (alpha <= m) & (beta >= 0) & (beta <= m)
        return self._sizes[alpha * exists, beta * exists, irrep] * exists

    def electrons(self, sector: Sector) -> tuple[int, int]:
        n_alpha, n_beta = self.partition.active_electrons
        return n_alpha + sector.alpha, n_beta + sector.beta

    @memoised
    def _strings(self, n_electrons: int) -> tuple[Ints, Ints]:
        strings = bits.all_strings(self.n_orbitals, n_electrons)
        return strings, bits.irreps_of(strings, self.irreps)

    @memoised
    def monomials(self, sector: Sector) -> Ints:
        """Ascending, so that the model sector starts with 1."""
        (alpha, alpha_irrep), (beta, beta_irrep) = map(self._strings, self.electrons(sector))
        a, b = np.nonzero(alpha_irrep[:, None] ^ beta_irrep == sector.irrep ^ self.reference_irrep)
        determinants = alpha[a] | beta[b] << np.uint64(self.n_orbitals)
        return np.sort(determinants ^ np.uint64(self.reference))

    def by_spin(self, masks: Ints) -> tuple[Ints, Ints]:
        return masks & np.uint64((1 << self.n_orbitals) - 1), masks >> np.uint64(self.n_orbitals)

    @property
    def is_closed_shell(self) -> bool:
        return bool(np.array_equal(*self.occupied.reshape(2, -1)))

    def flipped(self, monomials: Ints) -> tuple[Ints, Ints]:
        """With α and β exchanged, and the sign of putting them back in order."""
        alpha, beta = self.by_spin(monomials)
        swaps = bits.popcount(alpha) * bits.popcount(beta)
        return beta | alpha << np.uint64(self.n_orbitals), 1 - 2 * (swaps & 1)

    def images(self, sector: Sector) -> tuple[Ints, Ints]:
        """Each flipped monomial: its position in the mirrored sector, and its sign."""
        masks, signs = self.flipped(self.monomials(sector))
        mirrored = Sector(sector.beta, sector.alpha, sector.irrep)
        return np.searchsorted(self.monomials(mirrored), masks), signs

    def determinants(self, sector: Sector) -> tuple[Ints, Ints, Floats]:
        """The α strings, β strings and signs that the sector's monomials make of the reference."""
        monomials = self.monomials(sector)
        alpha, beta = self.by_spin(monomials ^ np.uint64(self.reference))
        return alpha, beta, bits.monomial_phases(monomials, self.reference)

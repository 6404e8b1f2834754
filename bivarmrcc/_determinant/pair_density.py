"""The `PairDensity` between two FCI vectors, through the determinants K with two electrons fewer.

    ⟨bra|p† r† s q|ket⟩ = Σ_K L_K[p, r] R_K[q, s],    L_K[p, r] = ⟨bra|p† r†|K⟩, and R likewise

The bra ends at a low level, so that it reaches few K.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._algebra.pair_density import PairDensity
from .._ci import bits
from .._ci.space import DeterminantSpace
from .._integrals.transform import chunks
from .._model.arrays import Floats, Ints
from .._model.problem import Partition

_TEMPORARIES = 12  # arrays [K, p, r] that exist while a chunk of K is looked up


class _Creation(NamedTuple):
    """a†(p)|K⟩ = sign[K, p] |target[K, p]⟩, for strings with ascending creators. Sign 0 is none."""

    masks: Ints  # of the K
    target: Ints
    sign: Floats

    @classmethod
    def into(cls, masks: Ints, n: int) -> "_Creation":
        occupied = bits.occupations(masks, n)
        string, p = np.nonzero(occupied)
        fewer, row = np.unique(
            masks[string] ^ np.uint64(1) << p.astype(np.uint64), return_inverse=True
        )
        target, sign = np.zeros((len(fewer), n), dtype=np.int64), np.zeros((len(fewer), n))
        target[row, p] = string
        sign[row, p] = 1 - 2 * ((occupied.cumsum(axis=1)[string, p] - 1) % 2)
        return cls(fewer, target, sign)

    def reached(self, support: sparse.csr_array) -> sparse.csr_array:
        """[K, column]: non-zero where a string that K leads to is, in `support`."""
        row, p = np.nonzero(self.sign)
        shape = len(self.masks), support.shape[0]
        return sparse.csr_array((np.ones(len(row)), (row, self.target[row, p])), shape) @ support


def pair_density(
    space: DeterminantSpace, partition: Partition, bra: Floats, ket: Floats
) -> PairDensity:
    n, n_internal = partition.n_orbitals, partition.active.stop
    density = PairDensity(partition.irreps, n_internal)
    one_particle = space.density(bra, ket, 0).sum(axis=0)
    density.one_particle = 0.5 * (one_particle + one_particle.T)
    external, weights = slice(n_internal, n), np.zeros((n_internal, n, n, n))  # [p, r, q, s]
    for left, right in _pair_amplitudes(space, bra, ket):
        # With the electrons exchanged, an internal r stands first.
        weights += np.tensordot(left[:, :n_internal], right, (0, 0))
        exchanged = np.tensordot(left[:, external, :n_internal], right, (0, 0))
        weights[:, external] += exchanged.transpose(1, 0, 3, 2)
        density.add_ladder(left[:, external, external], right, (external, slice(0, n)))
    for p, cube in enumerate(weights):
        r, q, s = np.nonzero(density.pair_irrep[p][:, None, None] == density.pair_irrep)
        density.add(np.array(p), q, r, s, cube[r, q, s])
    return density


def _pair_amplitudes(
    space: DeterminantSpace, bra: Floats, ket: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """L and R as [K, p, r], a few K at a time, such that Σ L_K[p, r] (pq|rs) R_K[q, s] is E."""
    n, strings = space.alpha.n_orbitals, (space.alpha, space.beta)
    first_beta = space.beta.first[space.alpha.irrep]
    row_start = space.row_start[0, :-1] - first_beta

    def elements(alpha: Ints, beta: Ints, sign: Floats) -> tuple[Floats, Floats]:
        sign = sign * (space.alpha.irrep[alpha] == space.beta.irrep[beta])
        sign *= space.alpha.phase[alpha] * space.beta.phase[beta]
        address = np.where(sign, row_start[alpha] + beta, 0)
        return sign * bra[address], sign * ket[address]

    seen = np.flatnonzero(bra)
    rows = np.searchsorted(space.row_start[0], seen, side="right") - 1
    shape = len(space.alpha), len(space.beta)
    support = sparse.csr_array((np.ones(len(seen)), (rows, seen - row_start[rows])), shape)
    singles = alpha, beta = [_Creation.into(own.masks, n) for own in strings]
    k_beta, k_alpha = beta.reached(alpha.reached(support).T).nonzero()
    for part in chunks(len(k_alpha), _TEMPORARIES * n * n):
        a, b = k_alpha[part], k_beta[part]
        sign = alpha.sign[a, :, None] * beta.sign[b, None]
        yield elements(alpha.target[a, :, None], beta.target[b, None], sign)
    for spin, single in enumerate(singles):
        second = _Creation.into(single.masks, n)
        k, other = second.reached(single.reached(support.T if spin else support)).nonzero()
        for part in chunks(len(k), _TEMPORARIES * n * n):
            between = second.target[k[part]]
            own, spectator = single.target[between], other[part, None, None]
            sign = 0.5**0.5 * second.sign[k[part], :, None] * single.sign[between]
            yield elements(spectator, own, sign) if spin else elements(own, spectator, sign)

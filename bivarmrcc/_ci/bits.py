"""Occupations as bit masks: their enumeration, symmetry and phases.

Bit p of a mask is set if orbital p is occupied. `flips` is a mask XOR the reference's, and so has
the holes and particles of the excitation between them. Irreps multiply by XOR.
"""

from itertools import combinations

import numpy as np

from .._model.arrays import N_IRREPS, Floats, Ints

MAX_ORBITALS = 64


def mask_of(orbitals: Ints | range) -> int:
    return sum(1 << int(p) for p in orbitals)


def all_strings(n_orbitals: int, n_electrons: int) -> Ints:
    bits = [1 << p for p in range(n_orbitals)]
    return np.array(sorted(map(sum, combinations(bits, n_electrons))), dtype=np.uint64)


def popcount(masks: Ints) -> Ints:
    return np.bitwise_count(masks).astype(np.int64)


def occupations(masks: Ints, n_orbitals: int) -> Ints:
    """One row of zeros and ones for each mask."""
    shifts = np.arange(n_orbitals, dtype=np.uint64)
    return (masks[..., None] >> shifts & np.uint64(1)).astype(np.int64)


def irreps_of(masks: Ints, orbital_irreps: Ints) -> Ints:
    return np.bitwise_xor.reduce(occupations(masks, len(orbital_irreps)) * orbital_irreps, axis=-1)


def count_strings(orbital_irreps: Ints) -> Floats:
    """[k, g]: the ways to pick k of these orbitals with product g. Floats, as they may be huge."""
    counts = np.zeros((len(orbital_irreps) + 1, N_IRREPS))
    counts[0, 0] = 1
    for irrep in orbital_irreps:
        counts[1:] += counts[:-1, np.arange(N_IRREPS) ^ irrep]
    return counts


def combine_counts(first: Floats, second: Floats) -> Floats:
    """Counts by irrep (the last axis) of the pairs from two sets."""
    labels = np.arange(N_IRREPS)
    return np.einsum("...g,...hg->...h", first, second[..., labels[:, None] ^ labels])


def monomial_phases(flips: Ints, reference: int) -> Floats:
    """The sign that the ascending product of the operators which flip these bits gives Φ0.

    The highest acts first, so each passes just the reference's electrons in lower orbitals.
    """
    odd = sum(1 << b for b in range(MAX_ORBITALS) if (reference & ((1 << b) - 1)).bit_count() % 2)
    return 1.0 - 2.0 * (popcount(flips & np.uint64(odd)) & 1)


def excitation_phases(flips: Ints, reference: int) -> Floats:
    """The sign that a†(p1)…a†(pk) a(hk)…a(h1) gives Φ0, against ascending creators.

    It is the monomial's sign, once each hole's operator has moved right past all higher flips.
    """
    moves = np.zeros(len(flips), dtype=np.int64)
    for hole in range(reference.bit_length()):
        if reference >> hole & 1:
            shifted = flips >> np.uint64(hole)
            moves += (shifted & np.uint64(1)).astype(np.int64) * (popcount(shifted) - 1)
    return monomial_phases(flips, reference) * (1.0 - 2.0 * (moves & 1))

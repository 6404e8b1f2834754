"""The search for the SCF solution of lowest energy among all ways to fill the orbitals.

An SCF keeps the number of electrons in each irrep, and often in each shell. In a transition metal
the first filling is easily wrong, and moving an electron between 3d and 4s changes the orbitals so
much that the energy in fixed orbitals does not show it.
"""

import numpy as np

from .._model.arrays import Floats, Ints, members
from .._source.source import Source
from .reference import StartingDeterminant, self_consistent
from .valence import Valence, valence_space

_FRONTIER_FULL, _FRONTIER_EMPTY = 8, 9
_UNRELAXED_WINDOW, _MOST_ESTIMATES = 0.9, 400  # hartree above the present solution; fillings
_RELAXED_WINDOW, _MOST_TRIALS = 0.04, 8
_MAX_ROUNDS = 6
_LOOSE = 1e-3  # the gradient at which a trial is compared
_LOWER = 1e-6  # hartree
_SMALLEST_GAP = 0.3


def lowest_filling(
    source: Source, found: StartingDeterminant, irrep: int | None
) -> StartingDeterminant:
    """`found` itself, unless a lower solution turns up, of this irrep if one is given."""
    for _ in range(_MAX_ROUNDS):
        valence = valence_space(source, found, 0, np.zeros(0, dtype=int))
        orbitals, best = valence.embedded(valence.source.orbitals), found
        for inner in _promising(valence, irrep):
            occupations = np.concatenate([[2] * len(valence.core), inner, [0] * len(valence.rest)])
            trial = self_consistent(source, orbitals, occupations.astype(int), _LOOSE)
            assert trial.e_scf is not None and best.e_scf is not None
            if trial.e_scf < best.e_scf - _LOWER:
                best = trial
        if best is found:
            break
        found = self_consistent(source, best.orbitals, best.occupations)
    return found


def occupation_key(source: Source, reference: StartingDeterminant) -> str:
    """The `orbitals.occupation` of a job that starts from this filling."""
    entries = []
    for irrep, own in enumerate(members(reference.orbitals.irreps)):
        alpha, beta = (np.count_nonzero(reference.occupations[own] > k) for k in (0, 1))
        if alpha:
            count = alpha + beta if alpha == beta else f"[{alpha}, {beta}]"
            entries.append(f"{source.irrep_name(irrep)}: {count}")
    return f"{{{', '.join(entries)}}}"


def _neighbours(occupations: Ints) -> Ints:
    """[filling, orbital] after up to two exchanges of frontier occupations. Row 0 is unchanged."""
    full, single, empty = (np.flatnonzero(occupations == count) for count in (2, 1, 0))
    frontier = np.concatenate([full[-_FRONTIER_FULL:], single, empty[:_FRONTIER_EMPTY]])
    p, q = frontier[np.array(np.triu_indices(len(frontier), 1))]
    p, q = (each[occupations[p] != occupations[q]] for each in (p, q))
    moves = np.zeros((len(p) + 1, len(occupations)), dtype=np.int8)
    moves[np.arange(len(p)) + 1, p] = occupations[q] - occupations[p]
    moves[np.arange(len(p)) + 1, q] = occupations[p] - occupations[q]
    first, second = np.triu_indices(len(moves))
    apart = ~(moves[first] * moves[second]).any(axis=1)
    return occupations + moves[first[apart]] + moves[second[apart]]


def _promising(valence: Valence, irrep: int | None) -> Ints:
    """The fillings whose energy, with the orbitals' relaxation to second order, is low enough."""
    hamiltonian, fillings = valence.source.hamiltonian, _neighbours(valence.occupations)
    if irrep is not None:
        own = np.bitwise_xor.reduce(hamiltonian.irreps * (fillings == 1), axis=1) == irrep
        own[0] = True
        fillings = fillings[own]
    k, p, q = np.ix_(*[np.arange(hamiltonian.n_orbitals)] * 3)
    coulomb = hamiltonian.two_body.values(p, q, k, k)  # [k, p, q]: the fields of one electron in k
    exchange = hamiltonian.two_body.values(p, k, q, k)

    def fock(spins: Floats, one_body: Floats, coulomb: Floats, exchange: Floats) -> Floats:
        total = one_body + np.tensordot(spins.sum(axis=0), coulomb, 1)
        return total - np.tensordot(spins, exchange, 1)

    spins = np.array([fillings > 0, fillings > 1], dtype=float)  # [spin, filling, orbital]
    parts = hamiltonian.one_body, coulomb, exchange
    diagonals = [np.diagonal(part, axis1=-2, axis2=-1) for part in parts]
    levels = fock(spins, *diagonals)
    energies = 0.5 * np.sum(spins * (diagonals[0] + levels), axis=(0, 2))
    # Fillings that symmetry makes equivalent have one energy, and are tried once.
    order = np.argsort(energies, kind="stable")
    order = order[np.diff(energies[order], prepend=-np.inf) > _LOWER]
    above = energies[order] - energies[0]
    chosen = np.append(0, order[(abs(above) > _LOWER) & (above < _UNRELAXED_WINDOW)])
    chosen = chosen[:_MOST_ESTIMATES]

    # E(2) = −Σ F_ia² / (F_aa − F_ii) over the occupied i and empty a of each spin.
    spins, levels = spins[:, chosen], levels[:, chosen]
    excites = spins[..., None] * (1 - spins[..., None, :])
    gaps = np.maximum(levels[..., None, :] - levels[..., None], _SMALLEST_GAP)
    relaxed = energies[chosen] - np.sum(excites * fock(spins, *parts) ** 2 / gaps, axis=(0, 2, 3))
    order = np.argsort(relaxed[1:], kind="stable")[:_MOST_TRIALS] + 1
    return fillings[chosen[order[relaxed[order] < relaxed[0] + _RELAXED_WINDOW]]]

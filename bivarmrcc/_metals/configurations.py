"""The low configurations of a metal atom or diatomic, each with its SCF solution.

Every high-spin determinant of the frontier shells is tried in fixed orbitals. The best of each
configuration stands for it, which in an atom is the one that is purely of Hund's lowest term.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._model.arrays import Floats, Ints
from .._scf.carry import adapted
from .._scf.reference import StartingDeterminant, self_consistent
from .._source.source import OrbitalSet, Source, joined
from .second_order import relaxed_energy
from .shells import Shell, Shells

# Frontier orbitals: how far below the highest they reach, in hartree, and how many there are.
_DEPTH, _MOST_OCCUPIED, _OF_AN_ATOM, _OF_A_DIATOMIC, _MOST = 0.7, 12, 9, 13, 14
_MOST_ESTIMATES, _MOST_TRIALS, _MAX_ROUNDS = 60, 12, 3
# Hartree above the lowest: of a determinant in fixed orbitals, and of its estimated SCF.
_UNRELAXED, _WINDOW = 1.2, 0.13
_LOOSE, _FEW_ITERATIONS = 3e-3, 20  # the gradient at which a trial is compared; steps to reach it
_EQUAL, _SAME, _BETTER = 1e-7, 1e-4, 0.02  # hartree


@dataclass(frozen=True)
class Configuration:
    electrons: Ints  # [spin, species]
    reference: StartingDeterminant

    @property
    def e_scf(self) -> float:
        assert self.reference.e_scf is not None
        return self.reference.e_scf


class ConfigurationSearch:
    """`accepts` judges the electrons of each spin and species. `irrep` is the determinant's."""

    def __init__(
        self, source: Source, shells: Shells, irrep: int | None, accepts: Callable[[Ints], bool]
    ) -> None:
        self._source, self._shells, self._irrep, self._accepts = source, shells, irrep, accepts
        self._found: dict[bytes, Configuration] = {}
        self._tried: dict[tuple[bytes, int], float] = {}

    @property
    def found(self) -> list[Configuration]:
        """Loosely converged, by rising energy."""
        return sorted(self._found.values(), key=lambda each: each.e_scf)

    def around(self, seed: StartingDeterminant) -> None:
        """The search goes on from each new lowest solution."""
        shells = self._shells
        n_open = int(np.count_nonzero(seed.occupations == 1))
        for _ in range(_MAX_ROUNDS):
            inner, frontier = frontier_shells(shells, seed)
            windows = [frontier]
            if not shells.is_atom and len(shells.metals) == 1:
                windows.insert(0, shells.ionic(frontier, shells.metals[0]))
            for window in windows:
                for orbitals, occupations in self._promising(inner, window, n_open):
                    self.keep(
                        self_consistent(
                            self._source, orbitals, occupations, _LOOSE, _FEW_ITERATIONS
                        )
                    )
            found = self.found
            if not found or abs(found[0].e_scf - self.named(seed).e_scf) < _SAME:
                break
            seed = found[0].reference

    def named(self, reference: StartingDeterminant) -> Configuration:
        electrons = self._shells.electrons(reference.orbitals, reference.occupations)
        return Configuration(electrons, reference)

    def keep(self, reference: StartingDeterminant) -> None:
        """Under the configuration that it ended in, unless that has as low a solution already."""
        new = self.named(reference)
        known = self._found.get(new.electrons.tobytes())
        if self._accepts(new.electrons) and not (known and known.e_scf < new.e_scf + _SAME):
            self._found[new.electrons.tobytes()] = new

    def _promising(
        self, inner: list[Shell], frontier: list[Shell], n_open: int
    ) -> Iterator[tuple[OrbitalSet, Ints]]:
        """The orbitals and occupations of the starts that are worth an SCF."""
        source, shells = self._source, self._shells
        window = joined(*(shell.orbitals for shell in frontier))
        core = joined(window[:0], *(shell.orbitals for shell in inner))
        fillings = _determinants(len(window), source.n_electrons - 2 * len(core), n_open)
        irreps = np.bitwise_xor.reduce(window.irreps * (fillings == 1), axis=1)
        if self._irrep is not None:
            fillings, irreps = fillings[irreps == self._irrep], irreps[irreps == self._irrep]
        # Of equivalent components, one outside the totally symmetric irrep is taken: there a δ
        # orbital cannot turn into a σ orbital, nor d into s.
        energies = _energies(source, core, window, fillings) + _EQUAL * ((irreps - 1) % 8)
        order = np.argsort(energies.round(9), kind="stable")
        fillings = fillings[order[energies[order] < energies.min(initial=np.inf) + _UNRELAXED]]

        kinds, below = (_by_species(shells, part) for part in (frontier, inner))
        electrons = np.stack([(fillings > k) @ kinds + below.sum(axis=0) for k in (0, 1)], axis=1)
        in_d = fillings @ np.array([int(x.is_d) for x in frontier for _ in x.orbitals.irreps])
        best: dict[tuple[bytes, int], int] = {}
        for row, own in enumerate(electrons):
            kind = own.tobytes(), int(in_d[row])
            if kind not in best and len(best) < _MOST_ESTIMATES and self._accepts(own):
                best[kind] = row
        starts = []
        for kind, row in best.items():
            spaces = [window.coefficients[:, fillings[row] == count] for count in (2, 1)]
            spaces[0] = np.hstack([core.coefficients, spaces[0]])
            sizes = [space.shape[1] for space in spaces]
            orbitals = adapted(source, spaces)
            occupations = np.repeat([2, 1, 0], [*sizes, len(orbitals) - sum(sizes)])
            starts.append(
                (relaxed_energy(source, orbitals, occupations), kind, orbitals, occupations)
            )
        starts.sort(key=lambda start: start[0])
        for estimate, kind, orbitals, occupations in starts[:_MOST_TRIALS]:
            lowest = min((each.e_scf for each in self._found.values()), default=np.inf)
            # From better orbitals, a start is worth trying again if it promises clearly more.
            if estimate < min(lowest + _WINDOW, self._tried.get(kind, np.inf) - _BETTER):
                self._tried[kind] = estimate
                yield orbitals, occupations


def frontier_shells(
    shells: Shells, reference: StartingDeterminant
) -> tuple[list[Shell], list[Shell]]:
    """Those that stay full, and those among which electrons are moved."""
    averaged = shells.averaged(reference)
    inner = [shell for shell in averaged if shell.filled == 2]
    frontier = [shell for shell in averaged if shell.filled == 1]
    highest = max(shell.energy for shell in inner + frontier)

    def size(*more: Shell) -> int:
        return sum(len(shell.orbitals) for shell in (*frontier, *more))

    while inner and inner[-1].energy > highest - _DEPTH and size(inner[-1]) <= _MOST_OCCUPIED:
        frontier.append(inner.pop())
    enough = _OF_AN_ATOM if shells.is_atom else _OF_A_DIATOMIC
    for shell in (shell for shell in averaged if shell.filled == 0):
        if size() < enough and size(shell) <= _MOST:
            frontier.append(shell)
    return inner, frontier


def _by_species(shells: Shells, chosen: list[Shell]) -> Ints:
    """[orbital, species]: 1 where it belongs."""
    kinds = [shell.species for shell in chosen for _ in shell.orbitals.irreps]
    return np.eye(len(shells.species), dtype=int)[kinds]


def _determinants(n_orbitals: int, n_electrons: int, n_open: int) -> Ints:
    """[determinant, orbital]: every order of the occupations 2, 1 and 0."""
    n_closed = (n_electrons - n_open) // 2
    rows = np.zeros((1, 0), dtype=np.int8)
    for _ in range(n_orbitals):
        parts = []
        for value, most in enumerate((n_orbitals - n_closed - n_open, n_open, n_closed)):
            own = rows[np.count_nonzero(rows == value, axis=1) < most]
            parts.append(np.pad(own, ((0, 0), (0, 1)), constant_values=value))
        rows = np.concatenate(parts)
    return rows


def _energies(source: Source, core: OrbitalSet, window: OrbitalSet, fillings: Ints) -> Floats:
    """Σ h_pp n_p + ½ Σ (pp|qq) n_p n_q − ½ Σ (pq|pq) n_pσ n_qσ, in the field of the core."""
    hamiltonian = source.restricted(core, window)
    p, q = np.ix_(*[range(len(window))] * 2)
    coulomb, exchange = (hamiltonian.two_body.values(p, *x, q) for x in ((p, q), (q, p)))
    energies = np.sum(fillings * (np.diag(hamiltonian.one_body) + fillings @ coulomb / 2), axis=1)
    return energies - sum(
        np.sum(spin @ exchange * spin, axis=1) / 2 for spin in (fillings > 0, fillings > 1)
    )

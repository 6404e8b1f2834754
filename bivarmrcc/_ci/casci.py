"""CASCI: a state of the active space, the rule that follows its root, and its derivatives."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._model.arrays import Floats, Ints
from .._model.continuity import CONTINUOUS
from .._model.hamiltonian import Hamiltonian
from .._numerics.subspace import Subspace
from .sigma import FockSpace, Sigma
from .space import DeterminantSpace
from .states import count_states, leading_determinant, lowest_states
from .strings import Strings

# Only a symmetry that the labels miss lets two roots cross, and then their overlap vanishes.
_CROSSED_OVERLAP = 0.01
SPARE_ROOTS = 3  # above a followed one, which may have crossed it
DEGENERATE = 1e-5  # hartree, between roots. Converged orbitals split a term by less
_RESPONSE_VECTORS = 60


@dataclass(frozen=True)
class ModelState:
    multiplicity: int
    irrep: int
    root: int = 0
    weight: float = field(default=1.0, compare=False)
    guide: Floats | None = field(default=None, compare=False)  # its vector at the point before


class ActiveSpace:
    """For the orbitals, which need spin-free quantities only: every state has M_S = S."""

    def __init__(self, irreps: Ints, n_electrons: int) -> None:
        self.irreps, self.n_electrons = irreps, n_electrons
        self._spaces: dict[int, DeterminantSpace] = {}

    def count(self, multiplicity: int, irrep: int) -> int:
        return count_states(self.irreps, self.n_electrons, multiplicity, irrep)

    def determinants(self, multiplicity: int) -> DeterminantSpace:
        if multiplicity not in self._spaces:
            n_beta = (self.n_electrons - multiplicity + 1) // 2
            alpha = Strings(self.irreps, self.n_electrons - n_beta)
            beta = alpha if multiplicity == 1 else Strings(self.irreps, n_beta)
            self._spaces[multiplicity] = DeterminantSpace(alpha, beta)
        return self._spaces[multiplicity]

    def solve(self, hamiltonian: Hamiltonian, state: ModelState) -> Eigenstate:
        if not len(self.irreps):
            return Eigenstate(state, hamiltonian.core_energy, 0, np.ones((1, 1)), None)
        return solve_casci(Sigma(hamiltonian, self.determinants(state.multiplicity)), state)

    def spectrum(
        self, hamiltonian: Hamiltonian, multiplicity: int, irrep: int, count: int
    ) -> tuple[Floats, Floats]:
        """The energies and vectors of up to `count` of the lowest roots."""
        if not len(self.irreps):
            return np.array([hamiltonian.core_energy]), np.ones((1, 1))
        sigma = Sigma(hamiltonian, self.determinants(multiplicity))
        found = lowest_states(
            sigma, irrep, multiplicity, min(count, self.count(multiplicity, irrep))
        )
        return hamiltonian.core_energy + found.values, np.ascontiguousarray(found.vectors)


def level_numbers(energies: Floats) -> Ints:
    """For ascending energies. Degenerate ones share a number."""
    return np.cumsum(np.diff(energies, prepend=energies[0]) > DEGENERATE)


def followed_root(overlaps: Floats, root: int) -> int:
    """Given each root's overlap with the state at the point before, where it was this `root`."""
    has_crossed = overlaps[root] < _CROSSED_OVERLAP and overlaps.max() > CONTINUOUS
    return int(overlaps.argmax()) if has_crossed else root


def solve_casci(sigma: Sigma, state: ModelState) -> Eigenstate:
    """The state's root, unless its guide shows that another root has crossed it."""
    hamiltonian, space = sigma.hamiltonian, sigma.space
    n_electrons = space.alpha.n_electrons + space.beta.n_electrons
    available = count_states(hamiltonian.irreps, n_electrons, state.multiplicity, state.irrep)
    wanted = state.root + 1 + (0 if state.guide is None else SPARE_ROOTS)
    found = lowest_states(sigma, state.irrep, state.multiplicity, min(wanted, available))
    root = state.root
    if state.guide is not None:
        root = followed_root(np.abs(found.vectors @ state.guide), root)
    energy = hamiltonian.core_energy + float(found.values[root])
    return Eigenstate(state, energy, root, np.ascontiguousarray(found.vectors), sigma)


@dataclass
class Eigenstate:
    state: ModelState
    energy: float
    root: int
    vectors: Floats  # this root and those below it, at least
    sigma: Sigma | None  # None without active orbitals

    @property
    def vector(self) -> Floats:
        return self.vectors[self.root]

    def leading_determinant(self, ms2: int, incumbent: int | None) -> int:
        """Of the state's component with this 2 M_S."""
        if self.sigma is None:
            return 0
        space, vector, state = self.sigma.space, self.vector, self.state
        if ms2 != state.multiplicity - 1:
            n_electrons = space.alpha.n_electrons + space.beta.n_electrons
            n_alpha = (n_electrons + ms2) // 2
            sigma = FockSpace(self.sigma.hamiltonian).sigma(n_alpha, n_electrons - n_alpha)
            found = lowest_states(sigma, state.irrep, state.multiplicity, self.root + 1)
            space, vector = sigma.space, found.vectors[self.root]
        return leading_determinant(space, state.irrep, vector, incumbent)

    def density(self, bra: Floats | None = None) -> Floats:
        """⟨bra|E_tu|state⟩, symmetrised."""
        if self.sigma is None:
            return np.zeros((0, 0))
        bra = self.vector if bra is None else bra
        result = self.sigma.space.density(bra, self.vector, self.state.irrep).sum(axis=0)
        return 0.5 * (result + result.T)

    def pair_density(self, bra: Floats | None = None) -> Floats:
        """⟨bra|t† v† w u|state⟩ as [t, u, v, w], with the symmetry of (tu|vw)."""
        if self.sigma is None:
            return np.zeros((0, 0, 0, 0))
        bra = self.vector if bra is None else bra
        result = self.sigma.space.two_particle_density(bra, self.vector, self.state.irrep)
        result = result + result.transpose(1, 0, 2, 3)
        return 0.25 * (result + result.transpose(0, 1, 3, 2))

    @cached_property
    def _response_space(self) -> tuple[Subspace, Floats]:
        sigma, irrep = self.sigma, self.state.irrep
        assert sigma is not None
        capacity = len(self.vectors) + _RESPONSE_VECTORS
        subspace = Subspace(lambda vector: sigma(vector, irrep), len(self.vector), capacity)
        subspace.extend(self.vectors)
        return subspace, sigma.diagonal(irrep)

    def response(self, perturbation: Hamiltonian) -> Floats:
        """The first-order change of the vector, to a percent. One subspace serves every call."""
        assert self.sigma is not None
        space, irrep = self.sigma.space, self.state.irrep
        subspace, diagonal = self._response_space
        energy = self.energy - self.sigma.hamiltonian.core_energy
        driving = Sigma(perturbation, space)(self.vector, irrep)
        driving -= (driving @ self.vector) * self.vector
        gaps = np.maximum(np.abs(diagonal - energy), 0.1)

        def precondition(residual: Floats) -> Floats:
            return space.spin_projected(residual / gaps, irrep, self.state.multiplicity)

        tolerance = 0.01 * float(np.linalg.norm(driving)) + 1e-12
        return subspace.solve_symmetric(-driving, precondition, tolerance, 1e-7, energy)[0]

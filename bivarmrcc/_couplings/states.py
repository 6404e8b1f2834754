"""The listed states, and the matrices of one-electron operators between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._ci.casci import ActiveSpace
from .._ci.transition import spin_flip_densities, transition_densities
from .._model.arrays import Floats, Ints
from .._model.orbitals import Orbitals
from .spin import Complexes, raising_matrices, spin_matrices


@dataclass(frozen=True)
class CoupledState:
    orbitals: Orbitals  # shared, but with its own spin, irrep and CASCI vector
    energy: float  # correlated
    term: int  # the same for the components of a degenerate term
    momentum: int | None  # L of an atom's term, or Λ of a linear molecule's
    is_whole: bool  # the list holds every component of its term


class StateBasis:
    """The CASCI vectors |I⟩, and their spin components |I M⟩: by state, then from M = S down.

    Operators are given over the active orbitals, as [axis, t, u].
    """

    def __init__(self, states: Sequence[CoupledState]) -> None:
        shared = states[0].orbitals
        self._active = ActiveSpace(shared.irreps[shared.active], shared.n_active_electrons)
        self._orbitals = [state.orbitals for state in states]
        self.multiplicities = np.array([each.multiplicity for each in self._orbitals])
        self.state_of = np.repeat(np.arange(len(states)), self.multiplicities)  # [component]
        # By multiplicity: the states, and their [σ, I, J, t, u] = ⟨I|a†(tσ) a(uσ)|J⟩ at M = S.
        self._members: dict[int, Ints] = {
            m: np.flatnonzero(self.multiplicities == m) for m in set(self.multiplicities.tolist())
        }
        self._densities = {
            m: transition_densities(self._active.determinants(m), self._vectors(m))
            for m in self._members
        }

    def mean_density(self) -> Floats:
        """[t, u], spin-summed, with the same weight for each state."""
        traces = [np.einsum("siitu->tu", each) for each in self._densities.values()]
        return np.sum(traces, axis=0) / len(self.multiplicities)

    def spin_free(self, operator: Floats) -> Floats:
        """[k, I, J] = ⟨I|Σ operator[k, t, u] E_tu|J⟩"""
        result = np.zeros((3, len(self.multiplicities), len(self.multiplicities)))
        for m, own in self._members.items():
            result[:, own[:, None], own] = _contracted(operator, self._densities[m].sum(axis=0))
        return result

    def over_components(self, matrices: Floats) -> Floats:
        """[k, I M, J M′] of a spin-free operator's [k, I, J]."""
        from_top = np.concatenate([np.arange(m) for m in self.multiplicities])
        return matrices[:, self.state_of[:, None], self.state_of] * (from_top[:, None] == from_top)

    def spin(self) -> Complexes:
        """[k, I M, J M′] of S."""
        result = np.zeros((3, len(self.state_of), len(self.state_of)), dtype=complex)
        for state, m in enumerate(self.multiplicities):
            own = np.flatnonzero(self.state_of == state)
            result[:, own[:, None], own] = spin_matrices(m)
        return result

    def spin_orbit(self, operator: Floats) -> Complexes:
        """[I M, J M′] of H = i Σ operator[k, t, u] s_k(t, u), with s(t, u) = Σ s_στ a†(tσ) a(uτ).

        By the Wigner–Eckart theorem, the components with M = S give all others:

            ⟨I M|s_k|J M′⟩ = ⟨I S|s_z|J S⟩ ⟨M|S_k|M′⟩ / S          for equal spins S,
            ⟨I M|s_k|J M′⟩ = ⟨I S+1|s₊|J S⟩ raising[k, M, M′]      if I has S + 1 and J has S.
        """
        result = np.zeros((len(self.state_of), len(self.state_of)), dtype=complex)

        def block(densities: Floats, spin_part: Complexes) -> Complexes:
            by_axis = zip(_contracted(operator, densities), spin_part, strict=True)
            return 1j * np.sum([np.kron(space, spin) for space, spin in by_axis], axis=0)

        for m, (alpha, beta) in self._densities.items():
            own = self._components(m)
            if m > 1:
                result[np.ix_(own, own)] = block((alpha - beta) / (m - 1), spin_matrices(m))
            if m + 2 in self._members:
                upper, lower = map(self._active.determinants, (m + 2, m))
                flips = spin_flip_densities(upper, self._vectors(m + 2), lower, self._vectors(m))
                above, coupling = self._components(m + 2), block(flips, raising_matrices(m))
                result[np.ix_(above, own)] = coupling
                result[np.ix_(own, above)] = coupling.conj().T
        return result

    def _components(self, multiplicity: int) -> Ints:
        return np.flatnonzero(self.multiplicities[self.state_of] == multiplicity)

    def _vectors(self, multiplicity: int) -> Floats:
        space = self._active.determinants(multiplicity)
        own = (self._orbitals[state] for state in self._members[multiplicity])
        return np.array([space.as_matrix(each.model_state, each.state_irrep) for each in own])


def _contracted(operator: Floats, densities: Floats) -> Floats:
    return np.einsum("ktu,ijtu->kij", operator, densities)

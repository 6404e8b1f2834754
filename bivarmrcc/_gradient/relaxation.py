"""How the CI vectors of a CASSCF follow a change V of the active space's Hamiltonian.

State I, with the vector c_I, energy E_I and weight w_I, gains

    r_I = −(H − E_I)⁻¹ V c_I,    without its part along c_I

and the averaged densities gain 2 Σ_I w_I ⟨r_I|…|c_I⟩. Between two averaged states I and J that is
proportional to (w_I − w_J) / (E_I − E_J), so states of equal weight may be degenerate.
"""

from collections.abc import Sequence

import numpy as np

from .._ci.casci import Eigenstate
from .._ci.sigma import Sigma
from .._integrals.exact import PairIntegrals
from .._model.arrays import Floats, Ints
from .._model.hamiltonian import Hamiltonian
from .._numerics.linear import SymmetricEquations

_TOLERANCE = 1e-9  # for a V of size 1
DEGENERATE_STATES = 1e-6  # hartree
_UNSOLVED = 1e-5


class _StateResponse:
    def __init__(self, own: Eigenstate, averaged: Sequence[Eigenstate]) -> None:
        assert own.sigma is not None
        self.own, self._space, state = own, own.sigma.space, own.state
        partners = [
            other
            for other in averaged
            if (other.state.multiplicity, other.state.irrep) == (state.multiplicity, state.irrep)
        ]
        self._averaged = np.array([other.vector for other in partners])
        weights = np.array([state.weight - other.state.weight for other in partners])
        gaps = np.array([own.energy - other.energy for other in partners])
        apart = np.abs(gaps) > DEGENERATE_STATES
        self.singular = bool(weights[~apart].any())
        self._mixing = np.divide(weights, gaps, out=np.zeros_like(gaps), where=apart)

        sigma, averaged_vectors = own.sigma, self._averaged
        energy = own.energy - sigma.hamiltonian.core_energy
        distances = np.maximum(np.abs(sigma.diagonal(state.irrep) - energy), 0.1)

        def precondition(residual: Floats) -> Floats:
            step = sigma.space.spin_projected(residual / distances, state.irrep, state.multiplicity)
            return step - (averaged_vectors @ step) @ averaged_vectors

        # With the averaged states among the seeds, every other direction stays orthogonal to them.
        self._equations = SymmetricEquations(
            lambda x: sigma(x, state.irrep) - energy * x,
            precondition,
            len(distances),
            list(own.vectors),
        )

    def bra(self, perturbation: Hamiltonian) -> Floats:
        """2 w_I r_I"""
        driving = Sigma(perturbation, self._space)(self.own.vector, self.own.state.irrep)
        inside = self._averaged @ driving
        size = max(float(np.linalg.norm(driving)), 1.0)
        outside, left = self._equations.solve(inside @ self._averaged - driving, _TOLERANCE * size)
        self.singular |= left > _UNSOLVED * size
        outside -= (self._averaged @ outside) @ self._averaged
        return 2 * self.own.state.weight * outside + (self._mixing * inside) @ self._averaged


class Relaxation:
    def __init__(self, states: Sequence[Eigenstate], irreps: Ints) -> None:
        self._irreps = irreps
        self._responses = [_StateResponse(one, states) for one in states if len(one.vector) > 1]

    @property
    def singular(self) -> bool:
        """Whether some V so far has mixed a state with a degenerate one of another weight."""
        return any(response.singular for response in self._responses)

    def densities(self, one_body: Floats, two_body: Floats) -> tuple[Floats, Floats]:
        """The changes of D[t, u] and P[t, u, v, w] for V with these integrals."""
        density, pair_density = np.zeros_like(one_body), np.zeros_like(two_body)
        for response in self._responses:
            integrals = PairIntegrals.from_array(two_body, self._irreps)
            bra = response.bra(Hamiltonian(0.0, one_body, integrals))
            density += response.own.density(bra)
            pair_density += response.own.pair_density(bra)
        return density, pair_density

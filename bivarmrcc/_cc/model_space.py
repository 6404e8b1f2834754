"""The CASCI state from which everything starts, and its formal reference."""

from functools import cached_property

import numpy as np

from .._algebra.active import MODEL, ActiveAlgebra, Sector
from .._ci import bits
from .._ci.casci import ModelState, solve_casci
from .._ci.sigma import FockSpace, Sigma
from .._ci.states import count_determinants, count_states, leading_determinant, lowest_states
from .._errors import InputError
from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.problem import Partition, Problem


def require_state(problem: Problem, irreps: Ints, n_electrons: int, space: str) -> None:
    """Refuses a root that these orbitals cannot give."""
    irrep = problem.partition.state_irrep
    available = count_states(irreps, n_electrons, problem.multiplicity, irrep)
    if problem.root >= available:
        raise InputError(
            f"{space} has {available} state(s) of multiplicity {problem.multiplicity} and irrep "
            f"{problem.irrep_name(irrep)}, so no root {problem.root} (roots count from 0). "
            "Choose another state or more active orbitals.",
            key="state",
        )


def lower_state_warning(problem: Problem, fock: FockSpace, n_electrons: int, energy: float) -> str:
    """Names the lowest state of another spin or irrep, if that lies below `energy`."""
    electrons = (n_electrons + 1) // 2, n_electrons // 2
    sigma, found = fock.sigma(*electrons), ""
    target = problem.multiplicity, problem.partition.state_irrep
    lowest = energy - 1e-6
    for irrep in range(N_IRREPS):
        if not count_determinants(fock.hamiltonian.irreps, *electrons, irrep):
            continue
        state = lowest_states(sigma, irrep, None, 1, tolerance=1e-4)
        s2 = state.vectors[0] @ sigma.space.spin_square(state.vectors[0], irrep)
        multiplicity = round(float(np.sqrt(1 + 4 * s2)))
        if state.values[0] < lowest and (multiplicity, irrep) != target:
            lowest = state.values[0]
            found = (
                f"A state of multiplicity {multiplicity} and irrep {problem.irrep_name(irrep)} "
                f"lies {1000 * (energy - lowest):.3f} mEh below the target in the model space. "
                "If you want that one, name it under `state`."
            )
    return found


class ModelSpace:
    """The problem's CASCI state: its `root`, `energy`, and `vector` over the CAS determinants.

    The solver's c and d are over monomials instead, the excitations of one formal reference.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.partition: Partition = problem.partition
        orbitals = np.arange(self.partition.n_orbitals)
        self.hamiltonian = problem.hamiltonian.restricted(
            filled=orbitals[: self.partition.n_inactive], kept=orbitals[self.partition.active]
        )
        n_electrons = sum(self.partition.active_electrons)
        require_state(problem, self.hamiltonian.irreps, n_electrons, "The model space")
        self.fock_space = FockSpace(self.hamiltonian)
        self._sigma = self.fock_space.sigma(*self.partition.active_electrons)
        self._choose_state()

    def _choose_state(self, like: Floats | None = None) -> None:
        problem = self.problem
        state = ModelState(
            problem.multiplicity, self.partition.state_irrep, problem.root, guide=like
        )
        found = solve_casci(self._sigma, state)
        self.root, self.energy, self.vector = found.root, found.energy, found.vector
        self.active_energy = self.energy - self.hamiltonian.core_energy

    def follow(self, active: ActiveAlgebra, c: Floats) -> None:
        """Moves to the root that c belongs to, if that has crossed the problem's."""
        like = self.to_determinants(active, c)
        self._choose_state(like / np.linalg.norm(like))

    def leading_determinant(self, vector: Floats) -> int:
        return leading_determinant(self._sigma.space, self.partition.state_irrep, vector)

    def sector(self, active: ActiveAlgebra, sector: Sector) -> tuple[Sigma, int, Ints, Floats]:
        """A sector's σ-operator and irrep, and each monomial's address and sign in its vectors."""
        sigma = self.fock_space.sigma(*active.electrons(sector))
        irrep = sector.irrep ^ active.reference_irrep
        alpha, beta, signs = active.determinants(sector)
        return sigma, irrep, sigma.space.address(alpha, beta, irrep), signs

    def to_monomials(self, active: ActiveAlgebra, vector: Floats) -> Floats:
        """With coefficient 1 on the reference."""
        _, _, address, signs = self.sector(active, MODEL)
        c = signs * vector[address]
        return c / c[0]

    def to_determinants(self, active: ActiveAlgebra, c: Floats) -> Floats:
        _, _, address, signs = self.sector(active, MODEL)
        vector = np.empty(len(c))
        vector[address] = signs * c
        return vector

    def transition_density(self, active: ActiveAlgebra, bra: Floats, ket: Floats) -> Floats:
        """[spin, p, q] = ⟨bra|a†(p) a(q)|ket⟩ over the active orbitals, for vectors like c."""
        bra, ket = self.to_determinants(active, bra), self.to_determinants(active, ket)
        return self._sigma.space.density(bra, ket, self.partition.state_irrep)

    def weight_in(self, active: ActiveAlgebra, c: Floats) -> float:
        """The share of the CASCI state in c, from 0 to 1."""
        return float((self.vector @ self.to_determinants(active, c)) ** 2 / (c @ c))

    @cached_property
    def fock(self) -> Floats:
        """The spin-averaged Fock matrix of the CASCI density, over all correlated orbitals."""
        partition = self.partition
        density = np.diag(2.0 * (np.arange(partition.n_orbitals) < partition.n_inactive))
        density[partition.active, partition.active] = self._sigma.space.density(
            self.vector, self.vector, partition.state_irrep
        ).sum(axis=0)
        return self.problem.hamiltonian.fock(density)


def reference_bits(partition: Partition, spin_orbitals: Ints) -> int:
    """The active bits of a determinant that is given by its occupied spin orbitals."""
    spin, orbital = np.divmod(spin_orbitals, partition.n_orbitals)
    inside = (orbital >= partition.active.start) & (orbital < partition.active.stop)
    return bits.mask_of((spin * partition.n_active + orbital - partition.n_inactive)[inside])

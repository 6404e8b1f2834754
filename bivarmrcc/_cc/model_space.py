"""The CASCI state from which everything starts, and its formal reference."""

from functools import cached_property

import numpy as np

from .._algebra.active import MODEL, ActiveAlgebra, Sector
from .._ci import bits
from .._ci.casci import DEGENERATE, ModelState, solve_casci
from .._ci.sigma import FockSpace, Sigma
from .._ci.space import string_operator
from .._ci.states import count_determinants, count_states, leading_determinant, lowest_states
from .._errors import InputError
from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.problem import Partition, Problem

_ROUGH = 1e-4  # the residual of roots that are only compared with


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
    """Names the lowest state below `energy` that the job's `state` could have meant as well."""
    if problem.root:
        return ""
    named_spin = problem.multiplicity if "multiplicity" in problem.named else None
    n_beta = (n_electrons - (named_spin or 1) + 1) // 2
    electrons = n_electrons - n_beta, n_beta
    sigma, found = fock.sigma(*electrons), ""
    target = problem.multiplicity, problem.partition.state_irrep
    lowest, irreps = energy - 1e-6, fock.hamiltonian.irreps
    for irrep in [target[1]] if "irrep" in problem.named else range(N_IRREPS):
        if not count_determinants(irreps, *electrons, irrep):
            continue
        if named_spin and (
            irrep == target[1] or not count_states(irreps, n_electrons, named_spin, irrep)
        ):
            continue
        state = lowest_states(sigma, irrep, named_spin, 1, tolerance=_ROUGH)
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
        for stale in ("level", "fock"):
            vars(self).pop(stale, None)

    @property
    def multiplicities(self) -> range:
        """Those that the determinants may hold."""
        n_alpha, n_beta = self.partition.active_electrons
        return range(abs(n_alpha - n_beta) + 1, n_alpha + n_beta + 2, 2)

    def roots(self, multiplicity: int | None, count: int) -> tuple[Floats, Floats]:
        """Up to `count` of the lowest: their energies above this state's, and their vectors."""
        irrep, n_electrons = self.partition.state_irrep, sum(self.partition.active_electrons)
        if multiplicity is not None:
            irreps = self.hamiltonian.irreps
            count = min(count, count_states(irreps, n_electrons, multiplicity, irrep))
        found = lowest_states(self._sigma, irrep, multiplicity, count, tolerance=_ROUGH)
        return found.values - self.active_energy, found.vectors

    @cached_property
    def level(self) -> Floats:
        """[root, determinant]: this state, and those of its spin that are degenerate with it."""
        count = self.root + 2
        while True:
            gaps, vectors = self.roots(self.problem.multiplicity, count)
            if len(gaps) < count or gaps[-1] > DEGENERATE:
                level = vectors[abs(gaps) < DEGENERATE]
                return level if len(level) > 1 else self.vector[None]
            count += 4

    def turn_towards(self, like: Floats) -> None:
        """Takes the combination of degenerate roots that is most like this vector.

        The formal reference breaks their symmetry, and the solution is the one that is aligned
        with it. From any other, c would have to creep there along a nearly flat valley.
        """
        overlaps = self.level @ like
        if len(overlaps) > 1 and (length := np.linalg.norm(overlaps)) > 0.1 * np.linalg.norm(like):
            self.vector = overlaps @ self.level / length
            vars(self).pop("fock", None)

    def is_upper(self, active: ActiveAlgebra) -> bool:
        """Whether c could fall to a lower root. A closed shell keeps a singlet from triplets."""
        if self.root or active.is_closed_shell:
            return bool(self.root) and self.roots(self.problem.multiplicity, 1)[0][0] < -DEGENERATE
        return bool(self.roots(None, 1)[0][0] < -DEGENERATE)

    def spin_projected(self, vector: Floats, multiplicity: int) -> Floats:
        irrep, n_electrons = self.partition.state_irrep, sum(self.partition.active_electrons)
        if count_states(self.hamiltonian.irreps, n_electrons, multiplicity, irrep) <= 0:
            return np.zeros_like(vector)
        return self._sigma.space.spin_projected(vector, irrep, multiplicity)

    def determinant(self, active_bits: int) -> Floats:
        """As a vector."""
        active = ActiveAlgebra(self.partition, active_bits)
        return self.to_determinants(active, np.eye(1, len(self.vector))[0])

    def unrotated(self, vector: Floats, kappa: Floats) -> Floats:
        """In the problem's own orbitals, from the orbitals φ exp(κ) of each spin."""
        if not kappa.any():
            return vector
        from scipy.linalg import expm  # slow to import, and few jobs need it

        space, irrep = self._sigma.space, self.partition.state_irrep
        alpha, beta = (
            expm(string_operator(strings, own).toarray())
            for strings, own in zip((space.alpha, space.beta), kappa, strict=True)
        )
        return space.as_vector(alpha @ space.as_matrix(vector, irrep) @ beta.T, irrep)

    def follow(self, active: ActiveAlgebra, c: Floats) -> None:
        """Moves to the root that c belongs to, if that has crossed the problem's."""
        like = self.to_determinants(active, c)
        self._choose_state(like / np.linalg.norm(like))
        self.turn_towards(like)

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

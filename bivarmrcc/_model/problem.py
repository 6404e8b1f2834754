"""What the solver is asked: a state of a Hamiltonian, and a method."""

from collections.abc import Set
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from .arrays import Ints
from .hamiltonian import Hamiltonian
from .second_order import SecondOrder, Thresholds


@dataclass(frozen=True)
class Partition:
    """The correlated orbitals, ordered inactive, active, external, and the state's symmetry."""

    irreps: Ints
    n_inactive: int
    n_active: int
    active_electrons: tuple[int, int]  # α and β
    state_irrep: int = 0
    n_vectors: tuple[int, ...] | None = None  # Cholesky or fitted, by irrep; None if exact
    is_kept: bool = False  # these are the natural orbitals that second order has chosen

    @property
    def n_orbitals(self) -> int:
        return len(self.irreps)

    @property
    def n_external(self) -> int:
        return self.n_orbitals - self.n_inactive - self.n_active

    @property
    def active(self) -> slice:
        return slice(self.n_inactive, self.n_inactive + self.n_active)

    @property
    def electrons(self) -> tuple[int, int]:
        alpha, beta = self.active_electrons
        return self.n_inactive + alpha, self.n_inactive + beta

    @property
    def sizes(self) -> tuple[object, ...]:
        """All that costs depend on: equal for partitions that differ in the orbitals' order."""
        classes = np.split(self.irreps, [self.active.start, self.active.stop])
        irreps = (tuple(np.sort(own)) for own in classes)
        return *irreps, self.active_electrons, self.state_irrep, self.n_vectors, self.is_kept


@dataclass(frozen=True)
class Problem:
    """Frozen orbitals are already folded into the Hamiltonian."""

    hamiltonian: Hamiltonian
    partition: Partition
    multiplicity: int = 1
    root: int = 0
    reference: int | None = None  # to start from, as active bits; default: the heaviest in CASCI
    # For messages only: a name for each XOR label, and the user's number of each orbital.
    irrep_names: dict[int, str] = field(default_factory=dict)
    orbital_numbers: tuple[int, ...] = ()
    named: frozenset[str] = frozenset()  # "multiplicity" and "irrep", if the user gave them
    second_order: SecondOrder | None = None  # whose corrections the energy gets

    def irrep_name(self, irrep: int) -> str:
        return self.irrep_names.get(irrep, str(irrep + 1))

    def orbital_number(self, orbital: int) -> int:
        return self.orbital_numbers[orbital] if self.orbital_numbers else orbital + 1


@dataclass(frozen=True)
class Convergence:
    energy: float = 1e-8
    residual: float = 1e-6
    max_iterations: int = 100
    orbital_gradient: float | None = None  # None for the same as `residual`

    @property
    def orbital_tolerance(self) -> float:
        return self.orbital_gradient or self.residual


@dataclass(frozen=True)
class Method:
    name: Literal["mrcc", "mrecc", "cascc", "fci", "nevpt2"] = "mrcc"
    ranks: tuple[int, ...] = (1, 2)  # D is (2,), SDT is (1, 2, 3)
    fois: bool = True
    fois_threshold: float = 0.0
    orbital_adaptive: Literal["off", "before", "after"] = "off"
    orbital_condition: Literal["stationary", "paper"] = "stationary"
    engine: Literal["auto", "determinant", "tensor"] = "auto"
    # The names are those of PROPERTIES in _input/job/options.py.
    properties: frozenset[str] = frozenset({"s2"})
    compare_fci: bool = False
    excited_states: int = 0
    excited_irrep: int | None = None  # of the excited states themselves; None for all
    frequencies: tuple[float, ...] = ()  # of the dynamic polarizability
    keep_reference: bool = False  # however light it becomes
    triples: bool = False  # add the (T) correction
    blend_references: bool = False
    natural_orbitals: Thresholds | None = None
    basis_limit: tuple[str, ...] = ()  # the names of the system's `series`
    convergence: Convergence = Convergence()
    scratch_file: bool = False  # for DIIS, with no caches; the plan's choice, and no part of a job

    def for_its_state_alone(self, properties: Set[str] = frozenset()) -> "Method":
        """With only these properties, and with no excited states, frequencies or FCI beside it."""
        return replace(
            self,
            properties=frozenset(properties),
            compare_fci=False,
            excited_states=0,
            frequencies=(),
        )

    @property
    def has_second_order(self) -> bool:
        return self.name == "nevpt2" or bool(self.natural_orbitals or self.basis_limit)

    @property
    def wants_response(self) -> bool:
        return bool(self.excited_states) or "polarizability" in self.properties

    @property
    def wants_bra(self) -> bool:
        """Whether anything beyond the energy is asked for."""
        adaptive = self.orbital_adaptive != "off"
        return bool(self.properties or self.compare_fci or self.excited_states or adaptive)

    @property
    def has_whole_fois(self) -> bool:
        """Whether the manifold is the FOIS, no more and no less."""
        return self.fois and not self.fois_threshold and max(self.ranks) <= 2

    def couples_bra(self, *, closed: bool) -> bool:
        """Whether the equations for c and t hold d and λ, on a manifold `closed` under C or not.

        They are free of them in CASCC, and in MRCC on a closed manifold.
        """
        return self.name == "mrecc" or (self.name == "mrcc" and not closed)

    def needs_bra(self, *, closed: bool) -> bool:
        """Whether d and λ must be solved for."""
        return self.wants_bra or self.couples_bra(closed=closed)

    @property
    def solves_bra(self) -> bool:
        """`needs_bra` before the manifold is built. SD with the whole FOIS is always closed.

        Another manifold can be closed by accident, as with an empty CAS, and then costs less.
        """
        return self.needs_bra(closed=self.has_whole_fois)

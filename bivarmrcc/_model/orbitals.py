"""A set of orbitals and the state chosen in them, as plain data for the result file."""

from dataclasses import dataclass

import numpy as np

from .arrays import Floats, Ints
from .integrals import Form
from .problem import Partition
from .second_order import SecondOrder


@dataclass(frozen=True)
class Orbitals:
    """Ordered frozen, inactive, active, external. Dropped natural orbitals count as frozen ones,
    or follow the external ones.
    """

    method: str  # casscf, scf or as-given
    coefficients: Floats  # columns, over the atomic orbitals or the input's own orbitals
    irreps: Ints
    numbers: Ints  # from 1, as `cas.indices` counts them
    energies: Floats  # the diagonal of the Fock matrix of the model state
    occupations: Floats  # in the model state
    n_frozen: int
    n_inactive: int
    n_active: int
    n_active_electrons: int

    multiplicity: int
    ms2: int
    state_irrep: int
    root: int  # differs from the job's after a scan has followed the state through a crossing
    model_state: Floats  # the CASCI vector with M_S = S
    reference: int | None  # the determinant that the solver starts from, as active bits
    model_dipole: Floats | None  # its dipole moment, given dipole integrals

    group: str | None  # None when the input does not name it
    irrep_labels: tuple[str, ...]  # by XOR label; empty where the input has no such irrep
    fingerprint: Floats  # of the input's Hamiltonian; compare with `same_fingerprint`
    recipe: str  # the job's keys that shaped these orbitals, as JSON
    molecule: str | None = None  # atoms and basis functions, as JSON
    characters: tuple[str, ...] = ()  # each orbital's main atomic components, if there are atoms

    scf_occupations: Ints | None = None  # of SCF orbitals, in the order of their numbers
    e_scf: float | None = None
    e_casscf: float | None = None  # the weighted average, if there are several states
    casscf_energies: Floats | None = None  # of each state that the orbitals were optimised for
    converged: bool = True
    held: bool = False  # CASSCF left some active orbitals to be chosen by their character
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    # None for exact integrals:
    cholesky_threshold: float | None = None  # None for fitted ones too
    cholesky_vectors: Ints | None = None  # how many there are of each irrep, fitted or not
    auxiliary_basis: str | None = None  # of fitted ones: each kind of atom's name for it, as JSON

    second_order: SecondOrder | None = None
    n_dropped_inactive: int = 0
    n_dropped_external: int = 0

    # Against the point before, in a scan:
    aligned: bool = False  # each orbital continues its predecessor, so amplitudes carry over
    active_overlap: float | None = None  # the least singular value between the active spaces
    state_overlap: float | None = None

    @property
    def active(self) -> slice:
        first = self.n_frozen + self.n_inactive
        return slice(first, first + self.n_active)

    @property
    def integral_form(self) -> Form:
        if self.auxiliary_basis is not None:
            return "fitted"
        return "exact" if self.cholesky_threshold is None else "cholesky"

    @property
    def correlated(self) -> slice:
        """Those that the solver gets."""
        return slice(self.n_frozen, len(self.irreps) - self.n_dropped_external)

    @property
    def is_truncated(self) -> bool:
        return bool(self.second_order and self.second_order.kept)

    @property
    def roles(self) -> tuple[str, ...]:
        counts = (
            ("frozen", self.n_frozen - self.n_dropped_inactive),
            ("dropped", self.n_dropped_inactive),
            ("inactive", self.n_inactive),
            ("active", self.n_active),
            ("external", self.correlated.stop - self.active.stop),
            ("dropped", self.n_dropped_external),
        )
        return tuple(role for role, count in counts for _ in range(count))

    @property
    def irrep_names(self) -> dict[int, str]:
        return {irrep: name for irrep, name in enumerate(self.irrep_labels) if name}

    def irrep_name(self, irrep: int) -> str:
        return self.irrep_labels[irrep] or str(irrep + 1)

    @property
    def partition(self) -> Partition:
        n_alpha = (self.n_active_electrons + self.ms2) // 2
        # A kept space is small, and its vectors are multiplied out.
        vectors = None if self.is_truncated else self.cholesky_vectors
        return Partition(
            self.irreps[self.correlated],
            self.n_inactive,
            self.n_active,
            (n_alpha, self.n_active_electrons - n_alpha),
            self.state_irrep,
            None if vectors is None else tuple(vectors.tolist()),
            self.is_truncated,
        )


def same_fingerprint(first: Floats, second: Floats) -> bool:
    """True across machines and thread counts, false for any change that shows in an energy."""
    return first.shape == second.shape and np.allclose(first, second, rtol=1e-10, atol=1e-9)

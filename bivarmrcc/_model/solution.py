"""What the solver reports, while it runs and when it ends. Atomic units throughout."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from .arrays import Floats, Ints
from .triples import TriplesSum


@dataclass(frozen=True)
class Excitations:
    """Row μ is X_μ = a†(p1)…a†(pk) a(hk)…a(h1), with p and h ascending and padded with −1.

    Spin orbital p is the α orbital p, and n + p the β one, of the n correlated orbitals.
    """

    holes: Ints
    particles: Ints


@dataclass(frozen=True)
class Amplitudes:
    """The whole state of a coupled-cluster calculation, the same for both engines."""

    reference: Ints  # the occupied spin orbitals of the formal reference
    external: Excitations
    t: Floats  # [external]: the ket is exp(T) C|Φ0⟩, with T = Σ t_μ X_μ and C = Σ c_μ X_μ
    lam: Floats | None  # [external]: the bra's λ, or s for MRECC; None if it is not solved for
    model: Excitations
    c: Floats  # [model]; c and d are 1 on the reference
    d: Floats | None  # [model]: the bra's counterpart of c
    kappa: Floats  # (2, active, active): the ket's active orbitals of each spin are φ exp(κ)


@dataclass(frozen=True)
class Iteration:
    """One iteration of the amplitudes, one orbital step, or one step of the paper's cycle.

    Iteration k is the k-th of the ket and the k-th of the bra, also where the bra is solved for
    after the ket. The side that needs fewer keeps its last residual.
    """

    number: int
    energy: float
    energy_change: float
    ket_residual: float
    bra_residual: float | None
    orbital_gradient: float | None  # the norm of the orbital condition, on orbital steps only
    seconds: float

    def enter_into(self, history: list[Iteration]) -> None:
        """As a new row or, if its number has one, as the bra's part. The last row stays current."""
        if self.number > len(history):
            history.append(self)
            return
        own = self.number - 1
        history[own:] = [replace(row, bra_residual=self.bra_residual) for row in history[own:]]
        history[own] = replace(history[own], seconds=history[own].seconds + self.seconds)
        history[-1] = replace(history[-1], energy=self.energy)


@dataclass(frozen=True)
class Determinant:
    label: str  # for people: active occupations such as "2a0b", then any outer excitation
    coefficient: float


@dataclass(frozen=True)
class Estimate:
    """What a job will take, known from the orbital counts alone."""

    engine: str
    reason: str
    n_model: int
    n_amplitudes: int  # exact with FOIS; otherwise for the likely reference, or an upper bound
    memory_bytes: int  # the peak of the whole process
    seconds: float  # on two cores, and rough
    scratch_bytes: int = 0  # under TMPDIR, if DIIS's history does not fit in memory


@dataclass(frozen=True)
class Start:
    """The model-space state from which the iterations begin, again after a reference change."""

    e_casci: float
    determinants: list[Determinant]  # the formal reference comes first
    n_amplitudes: int


@dataclass(frozen=True)
class ExcitedState:
    energy: float  # the real part of the excitation energy
    imaginary_energy: float
    irrep: int
    s2: float
    multiplicity: int
    oscillator_strength: float | None  # None without dipole integrals
    determinants: list[Determinant]
    converged: bool


@dataclass
class Solution:
    """A field is None when it was not computed. Only a converged solution has properties."""

    energy: float
    e_casci: float
    converged: bool
    iterations: int
    engine: str
    n_amplitudes: int
    history: list[Iteration] = field(default_factory=list)
    determinants: list[Determinant] = field(default_factory=list)
    amplitudes: Amplitudes | None = None  # None for FCI
    reference_changes: int = 0
    reference_weight: float | None = None
    casci_overlap: float | None = None  # of the normalised c with the root that was asked for
    s2: float | None = None
    dipole: Floats | None = None
    gradient: Floats | None = None  # [atom, axis], in the user's frame
    # While central differences are unfinished: the centre's energy, then each displacement's.
    displaced_energies: Floats | None = None
    # Spin-summed over the correlated orbitals of the Problem, and not symmetric:
    density: Floats | None = None  # [p, q] = ⟨p† q⟩
    two_particle_density: Floats | None = None  # [p, q, r, s] = ⟨p† r† s q⟩
    natural_occupations: Floats | None = None  # descending
    effective_hamiltonian: Floats | None = None  # K, over amplitudes.model
    density_operator: dict[str, NDArray[Any]] = field(default_factory=dict)  # docs/file-format.md
    e_fci: float | None = None
    density_error: float | None = None
    density_error_trace: float | None = None
    dipole_error: float | None = None
    excited_states: list[ExcitedState] | None = None
    polarizability: Floats | None = None  # (3, 3), static
    dynamic_polarizability: Floats | None = None  # (frequencies, 3, 3)
    unfinished_response: dict[str, Floats] | None = None  # see _response/notebook.py
    # With (T), `energy` is the sum of these two. The first is set once the amplitudes are final.
    e_cc: float | None = None
    e_triples: float | None = None
    triples_sum: TriplesSum | None = None  # while (T) is unfinished
    # Each reference's own solution. An unfinished blend is that of one, and lists the others.
    blend: list[Solution] | None = None
    blend_weight: float | None = None  # of a solution in such a list
    warnings: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)


class Observer:
    """Hears of the solver's progress. This base class is silent and never stops it."""

    def message(self, text: str) -> None:
        """A fact for the log."""

    def warning(self, text: str) -> None:
        """Also kept in Solution.warnings."""

    def started(self, start: Start) -> None:
        """The iterations are about to begin."""

    def iterated(self, iteration: Iteration, snapshot: Callable[[], Amplitudes] | None) -> None:
        """`snapshot()`, valid during this call, gives the amplitudes to restart from."""

    def responded(self, so_far: Callable[[], Solution]) -> None:
        """Before each product of the response equations. They can go on from `so_far()`."""

    def took_reference(self, number: int, others: list[Solution]) -> None:
        """A blend turns to its next reference. A checkpoint should keep the `others`."""

    def summed_triples(self, total: TriplesSum, so_far: Solution) -> None:
        """Before (T)'s first batch, and after each. It can go on from `so_far`."""

    def displaced(self, so_far: Solution) -> None:
        """Before each displaced geometry of a gradient. It can go on from `so_far`."""

    def should_stop(self) -> bool:
        """Asked after each iteration or batch. True ends the work with an unconverged Solution."""
        return False

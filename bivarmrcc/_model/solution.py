"""What the solver reports, while it runs and when it ends. Atomic units throughout."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, Literal

from numpy.typing import NDArray

from .arrays import Floats, Ints
from .orbitals import Orbitals
from .reported import Blend, Reported, declarations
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


WarningKind = Literal["triples", "differences", "basis_limit"]  # a stage that may be done again
_MEAN, _FIRST, _ANEW = Blend.MEAN, Blend.FIRST, Blend.ANEW
_ENERGY, _JSON_ALONE = Reported("Eh"), Reported(tabulated=False)
_ALWAYS = Reported(always=True, tabulated=False)
_POLARIZABILITY = Reported("bohr³", tabulated=False)


@dataclass
class Solution:
    """A field is None when it was not computed. Only a converged solution has properties.

    Each field is declared here alone, as reported.py describes.
    """

    energy: Annotated[float, _MEAN, Reported("Eh", always=True)]
    e_casci: Annotated[float, _FIRST, Reported("Eh", always=True)]
    converged: Annotated[bool, Blend.LEAST, _ALWAYS]
    iterations: Annotated[int, Blend.SUM, Reported(always=True)]
    engine: Annotated[str, _FIRST, _ALWAYS]
    n_amplitudes: Annotated[int, _FIRST, _ALWAYS]
    history: Annotated[list[Iteration], _FIRST] = field(default_factory=list)
    determinants: Annotated[list[Determinant], _FIRST] = field(default_factory=list)
    amplitudes: Annotated[Amplitudes | None, _FIRST] = None  # None for FCI
    reference_changes: Annotated[int, _FIRST, _JSON_ALONE] = 0
    reference_weight: Annotated[float | None, _FIRST, _JSON_ALONE] = None
    # Of the normalised c with the root that was asked for.
    casci_overlap: Annotated[float | None, Blend.LEAST, Reported()] = None
    s2: Annotated[float | None, _MEAN, Reported()] = None
    dipole: Annotated[Floats | None, _MEAN, Reported("e bohr")] = None
    # [atom, axis], in the user's frame. A blend's comes from differences of its energy.
    gradient: Annotated[Floats | None, _ANEW, Reported("Eh/bohr")] = None
    # While central differences are unfinished: the centre's energy, then each displacement's.
    displaced_energies: Annotated[Floats | None, _ANEW] = None
    # Spin-summed over the correlated orbitals of the Problem, and not symmetric:
    density: Annotated[Floats | None, _MEAN] = None  # [p, q] = ⟨p† q⟩
    two_particle_density: Annotated[Floats | None, _MEAN] = None  # [p, q, r, s] = ⟨p† r† s q⟩
    natural_occupations: Annotated[Floats | None, _ANEW, _JSON_ALONE] = None  # descending
    effective_hamiltonian: Annotated[Floats | None, _FIRST] = None  # K, over amplitudes.model
    # See docs/file-format.md.
    density_operator: Annotated[dict[str, NDArray[Any]], _FIRST] = field(default_factory=dict)
    e_fci: Annotated[float | None, _FIRST, _ENERGY] = None
    density_error: Annotated[float | None, _FIRST, Reported()] = None
    density_error_trace: Annotated[float | None, _FIRST, Reported()] = None
    dipole_error: Annotated[float | None, _FIRST, Reported("e bohr")] = None
    excited_states: Annotated[list[ExcitedState] | None, _FIRST] = None
    polarizability: Annotated[Floats | None, _FIRST, _POLARIZABILITY] = None  # (3, 3), static
    # (frequencies, 3, 3)
    dynamic_polarizability: Annotated[Floats | None, _FIRST, _POLARIZABILITY] = None
    unfinished_response: Annotated[dict[str, Floats] | None, _FIRST] = None  # see _response
    # With (T), `energy` is the sum of these two. The first is set once the amplitudes are final.
    e_cc: Annotated[float | None, _MEAN, _ENERGY] = None
    e_triples: Annotated[float | None, _MEAN, _ENERGY] = None
    triples_sum: Annotated[TriplesSum | None, _FIRST] = None  # while (T) is unfinished
    e_second_order: Annotated[float | None, _FIRST, _ENERGY] = None  # NEVPT2, with all orbitals
    # Second-order parts of `energy`:
    e_dropped: Annotated[float | None, _FIRST, _ENERGY] = None
    e_basis: Annotated[float | None, _FIRST, _ENERGY] = None
    kept_orbitals: Annotated[dict[str, int] | None, _FIRST, _JSON_ALONE] = None
    # Each reference's own solution. An unfinished blend is that of one, and lists the others.
    blend: Annotated[list[Solution] | None, _ANEW] = None
    blend_weight: Annotated[float | None, _ANEW] = None  # of a solution in such a list
    warnings: Annotated[list[str], Blend.UNION] = field(default_factory=list)
    warning_kinds: Annotated[dict[str, str], _FIRST] = field(default_factory=dict)  # each's text
    timings: Annotated[dict[str, float], Blend.SUM, Reported("s", tabulated=False)] = field(
        default_factory=dict
    )

    def with_warning(self, kind: WarningKind, text: str) -> Solution:
        kinds = self.warning_kinds | {kind: text}
        return replace(self, warnings=[*self.warnings, text], warning_kinds=kinds)

    def without_warning(self, kind: WarningKind) -> Solution:
        kinds = dict(self.warning_kinds)
        dropped = kinds.pop(kind, None)
        warnings = [text for text in self.warnings if text != dropped]
        return replace(self, warnings=warnings, warning_kinds=kinds)


FIELDS = declarations(Solution)
REPORTED = {name: each.reported for name, each in FIELDS.items() if each.reported}


class Observer:
    """Hears of the solver's progress. This base class is silent and never stops it."""

    def message(self, text: str) -> None:
        """A fact for the log."""

    def warning(self, text: str) -> None:
        """Also kept in Solution.warnings."""

    def progressed(self, stage: str, text: str) -> None:
        """A step of a stage that may be long, such as an iteration of CASSCF."""

    def prepared(self, orbitals: Orbitals) -> None:
        """After CASSCF, and after each stage of second order. The next can go on from these."""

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

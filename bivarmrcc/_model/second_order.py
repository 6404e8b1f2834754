"""Second-order corrections: what is asked, and what is found together with the orbitals."""

from dataclasses import dataclass, field

from .arrays import Floats, Ints


@dataclass(frozen=True)
class Thresholds:
    """Natural orbitals with a lower occupation, of particles or of holes, are dropped."""

    external: float
    inactive: float  # 0 keeps all


@dataclass(frozen=True)
class Occupations:
    """Of natural orbitals, descending: the mean over a job's states."""

    values: Floats
    irreps: Ints


@dataclass(frozen=True)
class KeptSpace:
    thresholds: Thresholds
    energy: float  # the second-order correction within it
    holes: Occupations | None  # None if every inactive orbital is kept
    particles: Occupations


@dataclass(frozen=True)
class BasisStep:
    """The state in one basis of a series, with all orbitals."""

    basis: str
    cardinal: int
    n_orbitals: int
    e_casci: float
    correction: float  # of second order
    continues: bool = True  # its orbitals have converged, and its state is the job's


@dataclass(frozen=True)
class SecondOrder:
    e_casci: float
    classes: dict[str, float]  # the correction with all orbitals, by holes and particles
    kept: KeptSpace | None = None
    steps: list[BasisStep] = field(default_factory=list)  # as far as they are done
    e_basis: float | None = None  # from the job's basis to the limit
    warnings: tuple[str, ...] = ()

    @property
    def correction(self) -> float:
        return sum(self.classes.values())

    @property
    def energy(self) -> float:
        return self.e_casci + self.correction

    @property
    def bases(self) -> list[str]:
        return [step.basis for step in self.steps]

    @property
    def e_dropped(self) -> float | None:
        return None if self.kept is None else self.correction - self.kept.energy

"""The keys of a job that have keys of their own."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, ValidationError, model_validator

from ..._errors import InputError
from ..._model.request import CasChoice, StateChoice
from ..text import quoted
from .validation import Section
from .values import (
    Bytes,
    Count,
    CountPerIrrep,
    Indices,
    Irrep,
    Multiplicity,
    Occupation,
    PositiveCount,
    PositiveReal,
    Switch,
    Text,
    Whole,
    accepts,
    one_of,
    text,
)

OrbitalMethod = Literal["casscf", "scf", "as-given"]


def _inactive(value: Any) -> Any:
    # Validated as a union, a bad entry would be reported once for each form.
    try:
        adapter: Any = TypeAdapter(CountPerIrrep if isinstance(value, dict) else Indices)
        checked = adapter.validate_python(value)
    except ValidationError:
        raise ValueError(
            "write distinct orbital numbers from 1, such as [1, 2], or a count for each irrep, "
            "such as {A1: 2}."
        ) from None
    return checked


def _atomic_orbitals(value: Any) -> list[str]:
    labels = value if isinstance(value, list) else text(value).split(",")
    labels = [text(label) for label in labels]
    # PySCF takes them as regular expressions.
    if not labels or not all(re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9 ^-]{0,30}", x) for x in labels):
        raise ValueError(f"{quoted(value)} is not a list of atomic orbitals such as [C 2pz, H 1s].")
    return labels


class Cas(Section):
    """The complete active space: also auto, [electrons, orbitals] or CAS(electrons,orbitals)."""

    electrons: Count | None = Field(None, description="Active electrons.")
    orbitals: Count | None = Field(None, description="Active orbitals.")
    indices: Indices | None = Field(None, description="The active orbitals, numbered from 1.")
    irreps: CountPerIrrep | None = Field(None, description="Active orbitals in each irrep.")
    inactive: Annotated[
        tuple[int, ...] | dict[str, int] | None,
        accepts(_inactive, list[int] | dict[str, int] | int | str),
    ] = Field(None, description="The doubly occupied orbitals: numbers, or a count per irrep.")
    avas: Annotated[tuple[str, ...] | None, accepts(_atomic_orbitals, list[str] | str)] = Field(
        None, description="Atomic orbitals, such as 'C 2pz', from which AVAS picks the space."
    )
    auto: Switch = Field(False, description="Pick the space from natural occupations.")

    @classmethod
    def spelt_out(cls, value: Any) -> Any:
        if isinstance(value, str):
            if value.strip().lower() == "auto":
                return {"auto": True}
            pattern = r"(?:cas(?:scf|ci)?)?[(\[]?([0-9]+)e?[,/]([0-9]+)o?[)\]]?"
            if match := re.fullmatch(pattern, "".join(value.lower().split())):
                value = list(match.groups())
        if isinstance(value, list) and len(value) == 2:
            value = {"electrons": value[0], "orbitals": value[1]}
        if not isinstance(value, dict):
            raise ValueError(
                f"{quoted(value)} is not an active space; write auto, [2, 2], CAS(2,2) or "
                "{electrons: 2, orbitals: 2}."
            )
        return value

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.auto:
            for key in sorted(self.model_fields_set - {"auto"}):
                raise InputError("cannot be given beside 'auto'; keep one.", key=key)
            return self
        chosen = [key for key in ("indices", "irreps", "avas") if getattr(self, key) is not None]
        if len(chosen) > 1:
            raise InputError(f"cannot be given beside '{chosen[0]}'; keep one.", key=chosen[1])
        if self.avas and self.electrons is None and self.orbitals is None:
            return self
        listed = None if self.indices is None else len(self.indices)
        listed = listed if self.irreps is None else sum(self.irreps.values())
        orbitals = listed if self.orbitals is None else self.orbitals
        if self.electrons is None or orbitals is None:
            raise ValueError("needs both 'electrons' and 'orbitals'.")
        if listed not in (None, orbitals):
            raise InputError(
                f"names {listed} orbitals, but 'orbitals' is {orbitals}; make them agree.",
                key=chosen[0],
            )
        if self.electrons > 2 * orbitals:
            raise InputError(
                f"{self.electrons} electrons do not fit in {orbitals} orbitals; "
                f"give at most {2 * orbitals}, or more orbitals.",
                key="electrons",
            )
        if isinstance(self.inactive, tuple) and set(self.inactive) & set(self.indices or ()):
            raise InputError("lists an orbital that is active too; remove it.", key="inactive")
        return self.model_copy(update={"orbitals": orbitals})

    def to_choice(self) -> CasChoice:
        return CasChoice(**dict(self))


class _StateLabel(Section):
    multiplicity: Multiplicity | None = Field(None, description="2S + 1, or a word: triplet.")
    irrep: Irrep | None = Field(None, description="A name; with fcidump, an ORBSYM number.")
    root: Count = Field(0, description="From 0, among the states of this spin and irrep.")

    @classmethod
    def spelt_out(cls, value: Any) -> Any:
        if isinstance(value, str) and value.isalpha():
            return {"multiplicity": value}
        return value

    def to_choice(self) -> StateChoice:
        return StateChoice(**dict(self), names_root="root" in self.model_fields_set)


class State(_StateLabel):
    """The state to compute: also a word such as triplet."""

    ms2: Whole | None = Field(None, description="2 M_S. Default: multiplicity - 1.")

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.multiplicity is not None and self.ms2 is not None:
            highest = self.multiplicity - 1
            if abs(self.ms2) > highest or (highest - self.ms2) % 2:
                raise InputError(
                    f"a state of multiplicity {self.multiplicity} has no component with "
                    f"ms2 = {self.ms2}; it goes from {-highest} to {highest} in steps of 2.",
                    key="ms2",
                )
        return self


class AveragedState(_StateLabel):
    """A state for which CASSCF optimises the orbitals."""

    weight: PositiveReal = Field(1.0, description="Relative weight in the average.")


class OrbitalChoice(Section):
    """How the orbitals are made: also just the method's name."""

    method: Annotated[
        OrbitalMethod | None, one_of("casscf", "scf", "as-given", hf="scf", rhf="scf", rohf="scf")
    ] = Field(None, description="Default: casscf with a basis, as-given with fcidump.")
    states: tuple[AveragedState, ...] = Field(
        (), description="The states that CASSCF averages. Default: the target state."
    )
    occupation: Occupation | None = Field(
        None, description="Electrons in each irrep, or [alpha, beta], in the starting SCF."
    )
    guess: Annotated[Literal["auto", "scf"], one_of("auto", "scf")] = Field(
        "auto", description="auto lets several starts compete; scf takes the Fermi level's."
    )
    shared: Switch = Field(True, description="With 'states': false gives each its own orbitals.")

    @classmethod
    def spelt_out(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"method": value}

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.states and self.method not in (None, "casscf"):
            raise InputError("needs 'method: casscf'.", key="states")
        return self


class ExcitedStates(Section):
    """Excitation energies from linear response: also just their number."""

    count: Count = Field(description="How many of the lowest.")
    irrep: Irrep | None = Field(None, description="Of the excited states. Default: all.")

    @classmethod
    def spelt_out(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"count": value}


class Thresholds(Section):
    """When the iterations end."""

    energy: PositiveReal = Field(1e-8, description="Change of the energy, in hartree.")
    residual: PositiveReal = Field(1e-6, description="Norm of the residuals.")
    max_iterations: PositiveCount = Field(100, description="Iterations before giving up.")
    orbital_gradient: PositiveReal | None = Field(
        None, description="Its norm, with orbital adaptivity. Default: as residual."
    )


def _time_limit(value: Any) -> str:
    typed = text(value).lower()
    if match := re.fullmatch(r"([0-9]{1,5}) *(m|min|minutes?|h|hours?|d|days?)", typed):
        typed = str(int(match[1]) * {"m": 1, "h": 60, "d": 1440}[match[2][0]])
    if not re.fullmatch(r"([0-9]{1,4}-)?[0-9]{1,9}(:[0-9]{1,2}){0,2}", typed) or not re.search(
        "[1-9]", typed
    ):
        raise ValueError(f"{quoted(value)} is not a time; write 90 min, 4 h, 2 d or 1-12:00:00.")
    return typed


def _sbatch_options(value: Any) -> list[str]:
    options = [text(option) for option in (value if isinstance(value, list) else [value])]
    for option in options:
        if not re.fullmatch(r"--[a-z][a-z-]*(=.+)?", option) or not option.isprintable():
            raise ValueError(f"write the option {quoted(option)} as --name=value or --name.")
    return options


class Slurm(Section):
    """What `bivarmrcc submit` asks of Slurm."""

    time: Annotated[str | None, accepts(_time_limit, str | int)] = Field(
        None, description="Time limit of each job, as sbatch writes it, or such as 4 h."
    )
    partition: Text | None = Field(None, description="sbatch --partition.")
    account: Text | None = Field(None, description="sbatch --account.")
    qos: Text | None = Field(None, description="sbatch --qos.")
    constraint: Text | None = Field(None, description="sbatch --constraint.")
    cpus: PositiveCount | None = Field(None, description="Cores of each job.")
    tasks: PositiveCount | None = Field(None, description="Tasks of a job array.")
    memory: Bytes | None = Field(None, description="Of each job. Default: from the estimate.")
    options: Annotated[tuple[str, ...], accepts(_sbatch_options, list[str] | str)] = Field(
        (), description="Further sbatch options, each as --name=value."
    )

"""The keys that say what to compute, whatever the Hamiltonian. `MRCC` takes them too."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ..._errors import InputError
from ..._model.integrals import CHOLESKY_THRESHOLD, Form, IntegralChoice
from ..._model.problem import Convergence, Method
from ..._model.request import OrbitalRequest
from ..atoms import element
from ..text import quoted
from .natural import NaturalOrbitals, natural_or_not
from .sections import Cas, ExcitedStates, State, Thresholds
from .validation import Section
from .values import (
    Bytes,
    Count,
    Real,
    Switch,
    accepts,
    any_case,
    listed,
    one_of,
    real,
    text,
    whole,
)

PROPERTIES = (
    "s2",
    "dipole",
    "density",
    "two_particle_density",
    "effective_hamiltonian",
    "polarizability",
    "gradient",
)
_RANK_LETTERS = dict(zip("SDTQPH56789", (1, 2, 3, 4, 5, 6, 5, 6, 7, 8, 9), strict=True))
_MAX_RANK = 64
_KEYS_OF_ITERATIONS = (
    *("truncation", "triples", "fois", "fois_threshold", "orbital_adaptive", "keep_reference"),
    *("blend_references", "engine", "compare_fci", "excited_states", "natural_orbitals"),
)
NO_GRADIENT = (
    "has no gradient, so it cannot be given beside '{other}'. Find the structure without it, and "
    "its energy in a second job."
)


def _ranks(truncation: str) -> tuple[int, ...]:
    truncation = truncation.removesuffix("(T)")
    if truncation == "FOIS":
        return 1, 2
    if re.fullmatch("[0-9]{1,2}", truncation) and int(truncation) <= _MAX_RANK:
        return tuple(range(1, int(truncation) + 1))
    return tuple(_RANK_LETTERS.get(letter, 0) for letter in truncation)


def _truncation(value: Any) -> str:
    word = text(value).upper().replace(" ", "").removeprefix("CC")
    ranks = _ranks(word)
    if not ranks or 0 in ranks or list(ranks) != sorted(set(ranks)):
        raise ValueError(
            f"{quoted(value)} is not a truncation; write D, SD, SD(T), SDT, SDTQ, FOIS, "
            "or the highest rank as a number."
        )
    return word


def frozen_count(value: Any) -> int | str:
    if str(value).strip().lower() == "auto":
        return "auto"
    with suppress(ValueError):
        if (count := whole(value)) >= 0:
            return count
    raise ValueError(f"{quoted(value)} is neither a number of orbitals, from 0, nor auto.")


def basis_names(value: Any) -> str | dict[str, str]:
    """One for all atoms, or one for each element."""
    if not isinstance(value, dict):
        return text(value) and str(value)
    choices = {}
    for name, choice in value.items():
        try:
            symbol = "default" if name.lower() == "default" else element(name, labelled=False)
            if symbol in choices:
                raise InputError("is given twice; keep one.")
            choices[symbol] = text(choice) and str(choice)
        except ValueError as error:
            raise InputError(str(error), key=name) from None
    return choices


class MethodOptions(Section):
    """The keys that name the method and what it is to give."""

    method: Annotated[
        Literal["mrcc", "mrecc", "cascc", "fci", "nevpt2"],
        one_of("mrcc", "mrecc", "cascc", "fci", "nevpt2", bivarmrcc="mrcc", bivarmrecc="mrecc"),
    ] = Field("mrcc", description="The method.")
    truncation: Annotated[str, accepts(_truncation, str | int)] = Field(
        "SD", description="D, SD, SD(T), SDT, SDTQ, FOIS, or the highest rank as a number."
    )
    triples: Switch = Field(False, description="Add the (T) correction to the energy.")
    fois: Switch = Field(True, description="Add the first-order interaction space.")
    fois_threshold: Annotated[float, Field(ge=0, le=1), accepts(real, float | str)] = Field(
        0.0, description="Smallest CASCI coefficient of a determinant that adds to the FOIS."
    )
    orbital_adaptive: Annotated[
        Literal["off", "before", "after"], one_of("before", "after", on="after", off="off")
    ] = Field("off", description="Rotate the active orbitals, before or after the amplitude step.")
    orbital_condition: Annotated[Literal["stationary", "paper"], one_of("stationary", "paper")] = (
        Field(
            "stationary",
            description="What orbital adaptivity solves: a zero gradient, or the paper's.",
        )
    )
    keep_reference: Switch = Field(False, description="Stay with the reference that CASCI chose.")
    blend_references: Switch = Field(
        False, description="Average over the references near the lead, so that a curve has no step."
    )
    engine: Annotated[
        Literal["auto", "determinant", "tensor"], one_of("auto", "determinant", "tensor")
    ] = Field("auto", description="auto takes the cheaper engine that can do the job.")
    properties: Annotated[
        tuple[Annotated[str, one_of(*PROPERTIES, polarisability="polarizability")], ...] | None,
        accepts(listed, list[Annotated[str, one_of(*PROPERTIES)]] | str),
    ] = Field(None, description="Default: s2, density, and dipole where available. [] for none.")
    frequencies: Annotated[tuple[Real, ...], accepts(listed, list[Real] | Real)] = Field(
        (), description="Of the dynamic polarizability, in hartree."
    )
    compare_fci: Switch = Field(False, description="Also solve FCI, and report the errors.")
    excited_states: Annotated[
        ExcitedStates, accepts(ExcitedStates.spelt_out, int | ExcitedStates)
    ] = Field(ExcitedStates.model_construct(count=0))
    natural_orbitals: Annotated[
        NaturalOrbitals | None, accepts(natural_or_not, bool | NaturalOrbitals)
    ] = Field(None, description="true, or thresholds: second order replaces the dropped orbitals.")
    convergence: Thresholds = Thresholds.model_construct()
    memory: Bytes | None = Field(None, description="Such as 8 GB. Default: what is available.")

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if (
            self.truncation.endswith("(T)")
            and "triples" in self.model_fields_set
            and not self.triples
        ):
            raise InputError(
                f"contradicts 'truncation: {self.truncation}'; remove one.", key="triples"
            )
        if self.blend_references and (self.keep_reference or self.method == "fci"):
            other = "keep_reference" if self.keep_reference else "method: fci"
            raise InputError(
                f"cannot be given beside '{other}'; remove one.", key="blend_references"
            )
        if self.truncation.startswith("FOIS") and not self.fois:
            raise InputError("contradicts 'truncation: FOIS'; write 'truncation: SD'.", key="fois")
        if self.fois_threshold and not self.fois:
            raise InputError("has no effect with 'fois: false'; remove one.", key="fois_threshold")
        if self.orbital_condition == "paper" and self.orbital_adaptive == "off":
            raise InputError(
                "has no effect without 'orbital_adaptive'; add that, or remove this.",
                key="orbital_condition",
            )
        if self.frequencies and "polarizability" not in (self.properties or ()):
            raise InputError("needs polarizability in 'properties'; add it.", key="frequencies")
        if self.method == "nevpt2":
            self._check_second_order_alone()
        if self.natural_orbitals:
            self.check_corrected("natural_orbitals")
        return self

    def _check_second_order_alone(self) -> None:
        for key in _KEYS_OF_ITERATIONS:
            if getattr(self, key) != MethodOptions.model_fields[key].default:
                raise InputError("has no effect with 'method: nevpt2'; remove one.", key=key)
        if others := set(self.properties or ()) - {"gradient"}:
            raise InputError(
                f"'method: nevpt2' gives only an energy and a gradient. Remove {min(others)}.",
                key="properties",
            )

    def check_corrected(self, key: str) -> None:
        """Refuses what cannot go with the second-order correction that this `key` asks for."""
        if "gradient" in (self.properties or ()):
            raise InputError(NO_GRADIENT.format(other="gradient"), key=key)
        if self.compare_fci:
            raise InputError(
                "adds to the energy what the FCI of 'compare_fci' would lack; remove one.", key=key
            )

    def check_dipole(self, has_dipole: bool) -> None:
        for name in ("dipole", "polarizability"):
            if name in (self.properties or ()) and not has_dipole:
                raise InputError(
                    f"{name} needs dipole integrals; give 'dipole_files', or remove {name}.",
                    key="properties",
                )

    def to_method(self, *, has_dipole: bool) -> Method:
        self.check_dipole(has_dipole)
        default = {"s2", "density", "dipole"} if has_dipole else {"s2", "density"}
        if self.method == "nevpt2":
            default = set()
        natural = self.natural_orbitals
        return Method(
            name=self.method,
            ranks=_ranks(self.truncation),
            fois=self.fois,
            fois_threshold=self.fois_threshold,
            orbital_adaptive=self.orbital_adaptive,
            orbital_condition=self.orbital_condition,
            triples=self.triples or self.truncation.endswith("(T)"),
            blend_references=self.blend_references,
            keep_reference=self.keep_reference,
            engine=self.engine,
            properties=frozenset(default if self.properties is None else self.properties),
            compare_fci=self.compare_fci,
            excited_states=self.excited_states.count,
            frequencies=self.frequencies,
            natural_orbitals=natural.to_thresholds() if natural else None,
            convergence=Convergence(**dict(self.convergence)),
        )


class SpaceOptions(Section):
    """The keys that divide the orbitals, name the state and say how the integrals are held."""

    frozen: Annotated[
        int | Literal["auto"],
        accepts(frozen_count, Count | Annotated[str, Field(pattern=any_case(["auto"]))]),
    ] = Field(0, description="The number of lowest orbitals left uncorrelated, or auto.")
    cas: Annotated[Cas | None, accepts(Cas.spelt_out, Cas | tuple[int, int] | str)] = None
    state: Annotated[State, accepts(State.spelt_out, State | str)] = State.model_construct()
    integrals: Annotated[Form, one_of("auto", "exact", "cholesky", "fitted")] = Field(
        "auto", description="auto takes Cholesky vectors only if exact integrals do not fit."
    )
    cholesky_threshold: Annotated[float, Field(ge=1e-12, le=1e-2), accepts(real, float | str)] = (
        Field(CHOLESKY_THRESHOLD, description="The largest error of an integral, in hartree.")
    )
    auxiliary_basis: Annotated[
        str | dict[str, str] | None, accepts(basis_names, str | dict[str, str])
    ] = Field(None, description="Of fitted integrals: a name, or one for each element.")

    @model_validator(mode="after")
    def _integral_keys_have_effect(self) -> Self:
        if self.integrals in ("exact", "fitted") and "cholesky_threshold" in self.model_fields_set:
            raise InputError(
                f"has no effect with 'integrals: {self.integrals}'; remove one.",
                key="cholesky_threshold",
            )
        if self.auxiliary_basis is not None and self.integrals != "fitted":
            raise InputError(
                "has no effect without 'integrals: fitted'; add that, or remove this.",
                key="auxiliary_basis",
            )
        return self

    @property
    def integral_choice(self) -> IntegralChoice:
        names = self.auxiliary_basis
        return IntegralChoice(
            self.integrals, self.cholesky_threshold, {**names} if isinstance(names, dict) else names
        )

    def to_request(self, memory_limit: int | None) -> OrbitalRequest:
        cas, state = self.cas.to_choice() if self.cas else None, self.state.to_choice()
        request = OrbitalRequest("as-given", 0, cas, state, memory_limit=memory_limit)
        request = replace(request, integrals=self.integral_choice)
        if self.frozen == "auto":
            return replace(request, freezes_core=True)
        return replace(request, frozen=self.frozen)

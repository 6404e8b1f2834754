"""Which orbitals and which state are wanted, in the user's terms."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from .._errors import InputError
from .arrays import N_IRREPS, Ints
from .integrals import IntegralChoice
from .problem import Method
from .solution import Estimate, Observer
from .species import named_species


@dataclass(frozen=True)
class CasChoice:
    """At most one of `indices`, `irreps`, `avas` and `auto` says which orbitals are active."""

    electrons: int | None = None
    orbitals: int | None = None
    indices: tuple[int, ...] | None = None  # from 1
    irreps: dict[str, int] | None = None
    inactive: tuple[int, ...] | dict[str, int] | None = None
    avas: tuple[str, ...] | None = None
    auto: bool = False  # natural occupations decide the counts too

    @property
    def names_orbitals(self) -> bool:
        """By number or by atom, so that they must be those of the SCF that the user saw."""
        return bool(self.indices or self.avas or isinstance(self.inactive, tuple))


@dataclass(frozen=True)
class StateChoice:
    multiplicity: int | None = None
    irrep: str | None = None
    root: int = 0
    ms2: int | None = None
    weight: float = 1.0  # in an average
    names_root: bool = field(default=False, compare=False)  # even if it is 0
    # In an average, without an `irrep`: that of the target; that of the lowest state of its spin;
    # or whichever the `root`-th state of its spin has, if all irreps are counted together.
    irrep_rule: Literal["target", "lowest", "any"] = "target"


@dataclass(frozen=True)
class Purpose:
    """The method that the orbitals are for. If it would not fit, it is refused before CASSCF."""

    method: Method
    # By `Partition.sizes`. Competing starts ask again and again, mostly for the same.
    estimates: dict[tuple[object, ...], Estimate] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class OrbitalRequest:
    method: Literal["casscf", "scf", "as-given"]
    frozen: int = 0
    cas: CasChoice | None = None  # None for FCI, whose state need not be in the model space
    state: StateChoice = StateChoice()
    states: tuple[StateChoice, ...] = ()  # that CASSCF averages; by default `state` alone
    occupation: dict[str, int | tuple[int, int]] | None = None  # of the SCF, by irrep
    guess: Literal["auto", "scf"] = "auto"
    freezes_core: bool = False  # `frozen` is yet to be set, to the chemical core
    frozen_columns: tuple[int, ...] = ()  # of the given orbitals, from 0, in place of `frozen`
    stays_on_branch: bool = False  # carried orbitals go to the nearest solution, even a saddle
    memory_limit: int | None = None
    integrals: IntegralChoice = field(default_factory=IntegralChoice)
    purpose: Purpose | None = None  # without one, only the orbitals themselves must fit
    is_rehearsal: bool = False  # only the sizes are wanted, so no larger basis is computed
    observer: Observer = field(default_factory=Observer, compare=False, repr=False)

    @property
    def recipe(self) -> str:
        """What a restart must not change. Defaults are left out, so new keys spoil no old file."""
        orbitals = _given(self, "states", "occupation", "guess")
        keys: dict[str, Any] = {"cas": self.cas, "state": self.state, "orbitals": orbitals}
        keys |= {"method": self.method, "frozen": "auto" if self.freezes_core else self.frozen}
        return json.dumps(keys, sort_keys=True, default=_given)

    def spin(self, n_electrons: int, file_ms2: int | None) -> tuple[int, int]:
        """The state's multiplicity and 2 M_S."""
        multiplicity, ms2 = self.state.multiplicity, self.state.ms2
        if ms2 is not None and (ms2 + n_electrons) % 2:
            raise InputError(
                f"{n_electrons} electrons cannot have 2 M_S = {ms2}. Make it "
                f"{'odd' if n_electrons % 2 else 'even'}, or check the charge.",
                key="state.ms2",
            )
        if multiplicity is None:
            given = [m for m in (ms2, file_ms2) if m is not None and (m + n_electrons) % 2 == 0]
            multiplicity = 1 + max(map(abs, given), default=n_electrons % 2)
        check_parity(multiplicity, n_electrons, "state.multiplicity")
        return multiplicity, multiplicity - 1 if ms2 is None else ms2

    def scf_state(self, n_electrons: int, file_ms2: int | None) -> tuple[int, str | None, str]:
        """The open shells of the starting determinant, its irrep if named, and that name's key."""
        multiplicity = self.spin(n_electrons, file_ms2)[0]
        others = [state.multiplicity or multiplicity for state in self.states]
        for other in others:
            check_parity(other, n_electrons, "orbitals.states")
        if not others or multiplicity in others:
            return multiplicity - 1, self.state.irrep, "state.irrep"
        return others[0] - 1, self.states[0].irrep, "orbitals.states"

    def scf_occupation(self, names: Mapping[int, str], irreps: Ints, total: int) -> Ints | None:
        """[irrep, spin]: the electrons that `orbitals.occupation` asks for.

        Species such as d leave the first SCF free, and choose among the configurations found later.
        """
        key = "orbitals.occupation"
        if self.occupation is None or named_species(self.occupation):
            return None
        counts = np.zeros((N_IRREPS, 2), dtype=int)
        for name, count in self.occupation.items():
            pair = ((count + 1) // 2, count // 2) if isinstance(count, int) else count
            irrep = resolve_irrep(name, names, key)
            counts[irrep] += sorted(pair, reverse=True)
            if counts[irrep, 0] > (available := np.count_nonzero(irreps == irrep)):
                raise InputError(
                    f"{name} has only {available} orbitals. Give it fewer electrons.", key=key
                )
        if counts.sum() != total:
            raise InputError(
                f"the counts add up to {counts.sum()} electrons, but there are {total}. "
                "List every occupied irrep, frozen orbitals included.",
                key=key,
            )
        return counts


def _given(choice: Any, *names: str) -> dict[str, Any]:
    """The fields, or the named ones, that differ from their defaults."""
    chosen = (
        each for each in fields(choice) if each.compare and each.name in (names or [each.name])
    )
    return {
        each.name: value for each in chosen if (value := getattr(choice, each.name)) != each.default
    }


def check_parity(multiplicity: int, n_electrons: int, key: str) -> None:
    if (multiplicity + n_electrons) % 2 == 0:
        choices = "2, 4, …" if n_electrons % 2 else "1, 3, …"
        raise InputError(
            f"{n_electrons} electrons cannot have multiplicity {multiplicity}. "
            f"Choose from {choices}, or check the charge.",
            key=key,
        )
    if multiplicity > n_electrons + 1:
        raise InputError(
            f"{n_electrons} electrons reach multiplicity {n_electrons + 1} at most. Lower it.",
            key=key,
        )


def resolve_irrep(text: str, names: Mapping[int, str], key: str) -> int:
    """The XOR label of an irrep as the user typed it."""

    def plain(name: str) -> str:
        return name.strip().lower().replace("''", '"').replace("′", "'").replace("″", '"')

    for irrep, name in names.items():
        if plain(text) in map(plain, (name, *name.split("/"))):  # merged irreps are named "A1/B1"
            return irrep
    raise InputError(
        f"there is no irrep '{text}' here. Choose from {', '.join(names.values())}.", key=key
    )

"""The job's keys that shape the orbitals, checked against the system."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._input.sections import Cas, OrbitalChoice, State
from .._model.arrays import N_IRREPS, Ints
from .._model.problem import Partition


@dataclass(frozen=True)
class Request:
    method: str
    frozen: int
    cas: Cas | None  # None for FCI, whose state need not be in the model space
    state: State
    choice: OrbitalChoice
    memory_limit: int | None = None
    approve: Callable[[Partition], object] | None = None  # may refuse before any CASCI

    @property
    def recipe(self) -> str:
        parts = {"cas": self.cas, "state": self.state, "orbitals": self.choice}
        keys = {
            key: part and part.model_dump(exclude_defaults=True, exclude={"method"})
            for key, part in parts.items()
        }
        return json.dumps({**keys, "method": self.method, "frozen": self.frozen}, sort_keys=True)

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
        others = [state.multiplicity or multiplicity for state in self.choice.states]
        for other in others:
            check_parity(other, n_electrons, "orbitals.states")
        if not others or multiplicity in others:
            return multiplicity - 1, self.state.irrep, "state.irrep"
        return others[0] - 1, self.choice.states[0].irrep, "orbitals.states"

    def scf_occupation(self, names: Mapping[int, str], irreps: Ints, total: int) -> Ints | None:
        """[irrep, spin]: the electrons that `orbitals.occupation` asks for."""
        key = "orbitals.occupation"
        if self.choice.occupation is None:
            return None
        counts = np.zeros((N_IRREPS, 2), dtype=int)
        for name, count in self.choice.occupation.items():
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
        if plain(name) == plain(text):
            return irrep
    raise InputError(
        f"there is no irrep '{text}' here. Choose from {', '.join(names.values())}.", key=key
    )

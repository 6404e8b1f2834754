"""What a request adds for a metal: a way to rank its configurations, and their names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .._errors import InputError
from .._model.arrays import Ints
from .._model.problem import Problem
from .._model.request import OrbitalRequest
from .source import Source

_D_BLOCK = {*range(21, 31), *range(39, 49), 57, *range(71, 81)}
KEY = "orbitals.occupation"
# The irreps of an atom or a diatomic: their names in a job, and their symbols.
SPECIES = {name: name for name in "spdf"} | {"sigma": "σ", "pi": "π", "delta": "δ", "phi": "φ"}
SPECIES |= {name[:3] + g: SPECIES[name] + g for name in list(SPECIES)[4:] for g in "gu"}


@dataclass(frozen=True)
class RankingRequest(OrbitalRequest):
    # Of a high-spin determinant, within a memory limit. None if it does not fit or converge.
    correlated_energy: Callable[[Problem, int | None], float | None] | None = None

    def scf_occupation(self, names: Mapping[int, str], irreps: Ints, total: int) -> Ints | None:
        """Species leave the first SCF free, and choose among the configurations found from it."""
        return None if named_species(self) else super().scf_occupation(names, irreps, total)


def ranks_configurations(source: Source, request: OrbitalRequest) -> bool:
    """Whether metal_ground.py chooses the SCF solution."""
    metals = metals_of(source.mole) if request.method != "as-given" else []
    if named_species(request):
        if not metals:
            raise InputError(
                "names such as d or delta need an atom or a diatomic with a transition metal, in "
                "SCF or CASSCF orbitals. Give the electrons of each irrep.",
                key=KEY,
            )
        return True
    if request.occupation is not None or request.guess == "scf" or source.occupations is None:
        return False
    # No closed shell stands for two metals whose spins are coupled, so there CASSCF must choose.
    has_cas = request.cas is not None and (request.cas.auto or request.cas.orbitals != 0)
    return bool(metals) and not (len(metals) == 2 and has_cas and 1 not in source.occupations)


def metals_of(mole: Any) -> list[int]:
    """The transition metals of an atom or a diatomic, which may have ghosts. Others have none."""
    charges = [] if mole is None else mole.atom_charges().tolist()
    numbers = {k: charge + mole.atom_nelec_core(k) for k, charge in enumerate(charges) if charge}
    return [k for k, number in numbers.items() if number in _D_BLOCK and len(numbers) <= 2]


def named_species(request: OrbitalRequest) -> dict[str, int | tuple[int, int]]:
    """`orbitals.occupation` by symbol, if it names s, p, d or σ, π, δ and not Abelian irreps."""
    given = {name.lower(): count for name, count in (request.occupation or {}).items()}
    if given.keys().isdisjoint(SPECIES):
        return {}
    if others := [name for name in request.occupation or {} if name.lower() not in SPECIES]:
        raise InputError(
            f"'{others[0]}' cannot stand beside names such as d or delta. Give either irreps of "
            f"the point group, or only some of {', '.join(SPECIES)}.",
            key=KEY,
        )
    return {SPECIES[name]: count for name, count in given.items()}

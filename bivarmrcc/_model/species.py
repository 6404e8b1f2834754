"""The irreps of an atom or a diatomic, by which `orbitals.occupation` may count electrons."""

from collections.abc import Mapping

from .._errors import InputError

KEY = "orbitals.occupation"
# Their names in a job, and their symbols.
SPECIES = {name: name for name in "spdf"} | {"sigma": "σ", "pi": "π", "delta": "δ", "phi": "φ"}
SPECIES |= {name[:3] + g: SPECIES[name] + g for name in list(SPECIES)[4:] for g in "gu"}

Electrons = int | tuple[int, int]  # in all, or α and β


def named_species(occupation: Mapping[str, Electrons] | None) -> dict[str, Electrons]:
    """The occupation by symbol, if it names s, p, d or σ, π, δ and not Abelian irreps."""
    given = {name.lower(): count for name, count in (occupation or {}).items()}
    if given.keys().isdisjoint(SPECIES):
        return {}
    if others := [name for name in occupation or {} if name.lower() not in SPECIES]:
        raise InputError(
            f"'{others[0]}' cannot stand beside names such as d or delta. Give either irreps of "
            f"the point group, or only some of {', '.join(SPECIES)}.",
            key=KEY,
        )
    return {SPECIES[name]: count for name, count in given.items()}

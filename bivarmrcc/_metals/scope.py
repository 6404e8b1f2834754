"""Which jobs have their ground configuration ranked."""

from typing import Any

from .._errors import InputError
from .._model.request import OrbitalRequest
from .._model.species import KEY, named_species
from .._source.source import Source

_D_BLOCK = {*range(21, 31), *range(39, 49), 57, *range(71, 81)}


def ranks_configurations(source: Source, request: OrbitalRequest) -> bool:
    """Whether ground.py chooses the SCF solution."""
    metals = metals_of(source.mole) if request.method != "as-given" else []
    if named_species(request.occupation):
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

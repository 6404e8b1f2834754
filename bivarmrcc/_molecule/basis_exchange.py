"""The bases of the optional package basis_set_exchange, for what PySCF's library lacks."""

import re
from functools import cache
from typing import Any

from .._model.system import AtomicBasis, CorePotential, Shell, atomic_number

_N_POWERS = 7  # of r, in PySCF's table of a core potential


def stem_of(name: str) -> str:
    """All spellings of a name have one stem."""
    return re.sub("[-_ ]", "", name.lower())


@cache
def catalogue() -> dict[str, dict[str, Any]]:
    """The description of each basis, by its stem. Empty if the package is not installed."""
    try:
        import basis_set_exchange
    except ImportError:
        return {}
    entries = basis_set_exchange.get_metadata().values()
    return {stem_of(entry["display_name"]): entry for entry in entries}


def exchange_basis(stem: str, element: str, *, auxiliary: bool = False) -> AtomicBasis | None:
    """None if there is no such orbital, or auxiliary, basis for the element."""
    entry, number = catalogue().get(stem), str(atomic_number(element))
    if entry is None or (entry["role"] != "orbital") != auxiliary:
        return None
    if number not in entry["versions"][entry["latest_version"]]["elements"]:
        return None
    from basis_set_exchange import get_basis

    data = get_basis(entry["display_name"], elements=[number])["elements"][number]
    shells = [shell for each in data.get("electron_shells", ()) for shell in _shells(each)]
    shells.sort(key=lambda shell: shell[0])
    return AtomicBasis(shells, _potential(data)) if shells else None


def _shells(shell: dict[str, Any]) -> list[Shell]:
    """One l has all the columns of coefficients. In an sp shell, each l has one."""
    momenta, columns = shell["angular_momentum"], shell["coefficients"]
    groups = [columns] if len(momenta) == 1 else [[column] for column in columns]
    return [
        [n, *(list(map(float, row)) for row in zip(shell["exponents"], *group, strict=True))]
        for n, group in zip(momenta, groups, strict=True)
    ]


def _potential(data: dict[str, Any]) -> CorePotential:
    """The part of the highest l is the local one, which PySCF calls l = −1."""
    parts = {part["angular_momentum"][0]: part for part in data.get("ecp_potentials", ())}
    table = {}
    for momentum, part in parts.items():
        terms: list[list[list[float]]] = [[] for _ in range(_N_POWERS)]
        rows = part["r_exponents"], part["gaussian_exponents"], part["coefficients"][0]
        for power, exponent, coefficient in zip(*rows, strict=True):
            if float(coefficient):
                terms[power].append([float(exponent), float(coefficient)])
        table[-1 if momentum == max(parts) else momentum] = terms
    return [data["ecp_electrons"], [list(part) for part in sorted(table.items())]] if table else []

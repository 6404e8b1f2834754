"""Basis sets: a checked library name, or a file's text parsed into numbers."""

import os
import re
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from ..._errors import InputError
from ..._model.system import AtomicBasis, ElementBasis, Shell, element_of
from ..limits import MAX_BASIS_BYTES
from ..paths import existing_file
from ..text import cleaned, read_text, reading
from .gaussian import is_gaussian, read_gaussian
from .nwchem import read_nwchem
from .tables import Definition

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9+*(),_@ -]{0,60}")


def basis_for(
    choice: str, symbols: list[str], folder: Path, *, form_chosen: bool = False
) -> dict[str, ElementBasis]:
    """`choice` is a basis file's text, the path of such a file, or the name of a basis in PySCF.

    `form_chosen`: the job says whether functions are Cartesian, so the file has no say in it.
    """
    if "\n" in choice.strip():
        return parse_basis(cleaned(choice), symbols, form_chosen=form_chosen)
    choice = choice.strip()
    if _NAME.fullmatch(choice) and not os.path.isfile(folder / choice):
        # PySCF would take such a file for the basis, and evaluate its text.
        stem = choice.partition("@")[0]
        for shadow in filter(os.path.isfile, (choice, stem, re.sub("(?i)^unc", "", stem))):
            raise InputError(
                f"the file {shadow} in the working directory hides the basis of that name; "
                "rename it, or give its path from the job file."
            )
        return dict.fromkeys(symbols, choice)
    path = existing_file(choice, folder, {})
    with reading(path):
        return parse_basis(read_text(path, MAX_BASIS_BYTES), symbols, form_chosen=form_chosen)


def parse_basis(
    text: str, symbols: list[str], *, form_chosen: bool = False
) -> dict[str, ElementBasis]:
    """From NWChem's format or Gaussian's. A ghost takes its element's functions alone."""
    definitions = read_gaussian(text) if is_gaussian(text) else read_nwchem(text)
    basis: dict[str, ElementBasis] = {}
    for symbol in symbols:
        element = element_of(symbol)
        own = [each for each in definitions if each.element == element]
        functions = _only([each for each in own if each.tables], "set of functions")
        if functions is None:
            raise InputError(f"has no functions for {element}; add them, or a basis per element.")
        shells = [shell for table in functions.tables for shell in table.shells()]
        if functions.cartesian and not form_chosen and any(shell[0] > 1 for shell in shells):
            raise InputError(
                f"the functions of {element} are declared Cartesian. Add 'cartesian: true' to "
                "the job, or 'cartesian: false' to use them as spherical ones.",
                line=functions.line,
            )
        core = _only([each for each in own if each.potential], "core potential")
        potential = core.potential.potential(element) if core and core.potential else []
        shells.sort(key=lambda shell: shell[0])
        found = AtomicBasis(_merged(shells), potential if symbol == element else [])
        if core and core.potential:
            found = replace(found, spin_orbit_potential=core.potential.spin_orbit_potential())
        basis[symbol] = found
    return basis


def _merged(shells: list[Shell]) -> list[Shell]:
    """Neighbours of one l and the same exponents, as one general contraction.

    The functions and their order stay, but each integral over primitives is then made only once.
    """
    merged = []
    for (momentum, exponents), alike in groupby(
        shells, key=lambda shell: (shell[0], [row[0] for row in shell[1:]])
    ):
        rows = [[exponent] for exponent in exponents]
        for shell in alike:
            for row, (_, *coefficients) in zip(rows, shell[1:], strict=True):
                row += coefficients
        merged.append([momentum, *rows])
    return merged


def _only(definitions: list[Definition], what: str) -> Definition | None:
    if len(definitions) > 1:
        first, second = definitions[:2]
        raise InputError(
            f"{first.element} gets a second {what} here, after that on line {first.line}. Keep "
            "one, or join the two.",
            line=second.line,
        )
    return definitions[0] if definitions else None

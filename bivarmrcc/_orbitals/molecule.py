"""A geometry and a basis as PySCF's Mole. PySCF is handed numbers, and names that we checked."""

import json
import os
import re
import warnings
from collections.abc import Callable
from typing import Any

from pyscf import gto, symm
from pyscf.gto import basis as library

from .._errors import InputError
from .._model.system import ElementBasis, Molecule, Shell
from .symmetry import Frame

_POPLE = re.compile(r"[346][0-9]{2,3}\+{0,2}g(\*{0,2}|\([0-9spdf]+(,[0-9spdf]+)?\))")


def describe(molecule: Molecule, frame: Frame, basis: dict[str, ElementBasis]) -> str:
    """The atoms and their functions as JSON, from which `mole_of` needs no library."""
    shells, potentials = {}, {}
    for symbol, given in basis.items():
        shells[symbol], potential = (
            _looked_up(given, symbol) if isinstance(given, str) else (given, [])
        )
        if potential:
            potentials[symbol] = potential
    return json.dumps(
        {
            "symbols": list(molecule.symbols),
            "coordinates": frame.coordinates.tolist(),
            "shells": shells,
            "core_potentials": potentials,
        }
    )


def mole_of(description: str) -> Any:
    """Neutral and without symmetry."""

    def numbers(item: Any) -> Any:
        # The description may come from a result file, and PySCF evaluates any text it is given.
        if isinstance(item, list):
            return [numbers(part) for part in item]
        return item if isinstance(item, int) else float(item)

    def checked(symbol: str) -> str:
        return gto.elements.ELEMENTS[gto.elements.ELEMENTS.index(symbol)]

    parts = json.loads(description)
    symbols = map(checked, parts["symbols"])
    mole = gto.Mole(verbose=0, unit="bohr", spin=None)
    mole.atom = list(zip(symbols, numbers(parts["coordinates"]), strict=True))
    mole.basis = {checked(key): numbers(value) for key, value in parts["shells"].items()}
    mole.ecp = {checked(key): numbers(value) for key, value in parts["core_potentials"].items()}
    return mole.build(dump_input=False, parse_arg=False)


def set_symmetry(mole: Any, frame: Frame) -> None:
    """Mole.build would choose axes of its own."""
    mole.symmetry = mole.groupname = mole.topgroup = frame.group
    mole._symm_orig, mole._symm_axes = frame.origin, frame.axes
    mole.symm_orb, mole.irrep_id = symm.symm_adapted_basis(
        mole, frame.group, frame.origin, frame.axes
    )
    mole.irrep_name = [symm.irrep_id2name(frame.group, irrep) for irrep in mole.irrep_id]


def _looked_up(name: str, symbol: str) -> tuple[list[Shell], list[Any]]:
    """The shells of a library basis, and the core potential that they were made for."""
    stem, at, contraction = re.sub("[-_ ]", "", name.lower()).partition("@")
    uncontracted, stem = stem.startswith("unc"), stem.removeprefix("unc")
    if stem not in library.ALIAS and not _POPLE.fullmatch(stem):
        raise InputError(
            f"PySCF has no basis '{name}', and there is no such file.{_suggestion(stem)} "
            "Give a name such as cc-pVDZ, or a file in NWChem's format.",
            key="basis",
        )
    # PySCF reads a file in preference to its library, and ignores a dash in a library name.
    while os.path.lexists(stem):
        stem = "-" + stem
    shells = _loaded(library.load, stem + at + contraction, symbol)
    if not shells:
        raise InputError(
            f"PySCF's basis '{name}' has no functions for {symbol}. Choose another for that "
            f"element, as in 'basis: {{{symbol}: def2-SVP, default: {name}}}', or give a file.",
            key="basis",
        )
    potential = _loaded(library.load_ecp, stem, symbol) if stem.lstrip("-") in library.ALIAS else []
    if not potential and (match := re.fullmatch(r"-*aug(ccp.*pp)", stem)):
        potential = _looked_up(match[1], symbol)[1]
    return gto.uncontract(shells) if uncontracted else shells, potential


def _loaded(load: Callable[[str, str], list[Any]], name: str, symbol: str) -> list[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its advice to install another package
        try:
            return load(name, symbol)
        except (RuntimeError, KeyError, OSError, AssertionError, ValueError, TypeError, IndexError):
            return []


def _suggestion(stem: str) -> str:
    from difflib import get_close_matches

    near = get_close_matches(stem, library.ALIAS, n=1, cutoff=0.75)
    return f" Did you mean {near[0]}?" if near else ""

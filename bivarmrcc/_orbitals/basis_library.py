"""A basis by its name in PySCF's library, with the core potential that it was made for."""

import os
import re
import warnings
from collections.abc import Callable
from difflib import get_close_matches
from typing import Any

from pyscf import gto
from pyscf.gto import basis as library

from .._errors import InputError
from .._model.system import AtomicBasis, CorePotential, atomic_number

_POPLE = re.compile(r"[346][0-9]{2,3}\+{0,2}g(\*{0,2}|\([0-9spdf]+(,[0-9spdf]+)?\))")
_AUXILIARY = re.compile(r".*(fit|ri)|weigend.*|demon|ahlrichs|sapgrasp.*")

# Valence bases whose files may lack the potential: the names, the library's entry that holds it
# (None if there is none), and the atomic number from which it is needed.
_POTENTIAL_ELSEWHERE = (
    (r"(?:aug)?ccp(?:wc)?v(.)zpp", r"ccpv\1zpp", 1),
    (r"ccpv.zppnr", None, 1),
    (r"(ccecp(?:he|reg|28|36)?)(?:aug)?ccpv.z", r"\1", 1),
    (r"bfdv.z", "bfdpp", 1),
    (r"qavgvszps", "ecpqvszp", 3),
    (r"(?:ma)?def2.*", "def2qzvp", 37),
    (r"pob.zvprev2", None, 37),
    (r"minao", "ccpvtzpp", 39),
)

# Which one PySCF raises for a missing element depends on the basis's file, and on its version.
_NOT_IN_THE_LIBRARY = (
    RuntimeError,
    LookupError,
    OSError,
    AssertionError,
    ValueError,
    TypeError,
    AttributeError,
)


def library_basis(name: str, element: str, *, ghost: bool = False) -> AtomicBasis:
    """A ghost atom takes the functions alone."""
    stem, at, contraction = re.sub("[-_ ]", "", name.lower()).partition("@")
    uncontracted, stem = stem.startswith("unc"), stem.removeprefix("unc")
    _check_name(name, stem)
    another = (
        f"Choose another for that element, as in 'basis: {{{element}: def2-SVP, default: "
        f"{name}}}', or give a file."
    )
    shells = _loaded(library.load, stem, element, at + contraction)
    if not shells:
        raise InputError(
            f"PySCF's basis '{name}' has no functions for {element}. {another}", key="basis"
        )
    potential = [] if ghost else _potential(stem, element)
    if potential is None:
        raise InputError(
            f"'{name}' is a valence basis for {element}, and PySCF lacks the core potential that "
            f"it was made for. {another}",
            key="basis",
        )
    return AtomicBasis(gto.uncontract(shells) if uncontracted else shells, potential)


def _check_name(name: str, stem: str) -> None:
    cure = "Give a name such as cc-pVDZ, or a file in NWChem's or Gaussian's format."
    if "gth" in stem:
        problem = f"'{name}' is made for GTH pseudopotentials, which a job cannot use."
    elif stem not in library.ALIAS and not _POPLE.fullmatch(stem):
        near = get_close_matches(stem, library.ALIAS, n=1, cutoff=0.75)
        problem = f"PySCF has no basis '{name}', and there is no such file."
        problem += f" Did you mean {near[0]}?" if near else ""
    elif _AUXILIARY.fullmatch(stem):
        problem = f"'{name}' is an auxiliary basis for fitting, and cannot describe orbitals."
    else:
        return
    raise InputError(f"{problem} {cure}", key="basis")


def _potential(stem: str, element: str) -> CorePotential | None:
    """Empty for an all-electron basis, and None if one is needed that the library lacks."""
    if stem in library.ALIAS and (own := _loaded(library.load_ecp, stem, element)):
        return own
    for pattern, entry, first in _POTENTIAL_ELSEWHERE:
        if (match := re.fullmatch(pattern, stem)) and atomic_number(element) >= first:
            return (entry and _loaded(library.load_ecp, match.expand(entry), element)) or None
    return []


def _loaded(
    load: Callable[[str, str], list[Any]], stem: str, element: str, suffix: str = ""
) -> list[Any]:
    # PySCF reads a file in preference to its library, and ignores a dash in a library name.
    while os.path.lexists(stem):
        stem = "-" + stem
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # its advice to install another package
        try:
            return load(stem + suffix, element)
        except _NOT_IN_THE_LIBRARY:
            return []

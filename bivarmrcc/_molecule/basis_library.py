"""A basis by its name, with the core potential that it was made for."""

import os
import re
import warnings
from collections.abc import Callable
from typing import Any

from pyscf import gto
from pyscf.gto import basis as library

from .._errors import InputError
from .._model.system import AtomicBasis, CorePotential, Shell, atomic_number
from .basis_exchange import catalogue, exchange_basis, stem_of

_POPLE = re.compile(r"[346][0-9]{2,3}\+{0,2}g(\*{0,2}|\([0-9spdf]+(,[0-9spdf]+)?\))")
_AUXILIARY = re.compile(r".*(fit|ri)|weigend.*|demon|ahlrichs|sapgrasp.*")
_HIGHEST_BESIDE_POTENTIAL = 6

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
    """From PySCF if it has all of it, or else from the Exchange. A ghost takes no potential."""
    stem, at, contraction = stem_of(name).partition("@")
    if uncontracted := stem.startswith("unc") and not name.lower().startswith("un-"):
        stem = stem.removeprefix("unc")
    _check_name(name, stem)
    shells = _loaded(library.load, stem, element, at + contraction) if _in_pyscf(stem) else []
    potential = [] if ghost else _potential(stem, element)
    if (not shells or potential is None) and (other := exchange_basis(stem, element)):
        if at:
            raise InputError(
                f"'{name}' cannot be cut to @{contraction} for {element}: that suffix works only "
                "within the functions of PySCF's library. Remove it, or give a file.",
                key="basis",
            )
        shells, potential = other.shells, [] if ghost else other.potential
    if not shells or potential is None:
        problem = (
            f"'{name}' is a valence basis for {element}, and PySCF lacks the core potential that "
            "it was made for."
            if shells
            else f"the basis '{name}' has no functions for {element}."
        )
        raise InputError(
            f"{problem} Choose another for that element, as in 'basis: {{{element}: def2-SVP, "
            f"default: {name}}}', or give a file.{_further_sources()}",
            key="basis",
        )
    return AtomicBasis(gto.uncontract(shells) if uncontracted else shells, potential)


def is_auxiliary(name: str) -> bool:
    stem = stem_of(name)
    if _in_pyscf(stem):
        return bool(_AUXILIARY.fullmatch(stem))
    return stem in catalogue() and catalogue()[stem]["role"] != "orbital"


def auxiliary_shells(name: str, element: str) -> list[Shell]:
    """Empty if there are none of that name for the element."""
    stem = stem_of(name)
    if stem in library.ALIAS:
        return _loaded(library.load, stem, element)
    other = exchange_basis(stem, element, auxiliary=True)
    return other.shells if other else []


def stuttgart_potentials(element: str, n_replaced: int) -> list[CorePotential]:
    """Those of PySCF's library that come with their spin–orbit parts."""
    stems = (stem for stem in library.ALIAS if re.fullmatch(rf"ecpds{n_replaced}m\w+so", stem))
    return [found for stem in stems if (found := _loaded(library.load_ecp, stem, element))]


def check_momenta(mole: Any, *, gradient: bool = False) -> None:
    """PySCF's integrals of core potentials crash on high l, on any atom. A derivative adds one."""
    momenta, limit = mole._bas[:, gto.ANG_OF], _HIGHEST_BESIDE_POTENTIAL - gradient
    if len(mole._ecpbas) and momenta.max() > limit:
        symbol = mole.atom_pure_symbol(mole.bas_atom(momenta.argmax()))
        what = "a gradient" if gradient else "an energy"
        raise InputError(
            f"{symbol} has functions of l = {momenta.max()}, but {what} with a core potential "
            f"allows at most l = {limit}. Remove them, or take another basis.",
            key="basis",
        )


def _in_pyscf(stem: str) -> bool:
    return stem in library.ALIAS or bool(_POPLE.fullmatch(stem))


def _further_sources() -> str:
    return "" if catalogue() else " `pip install basis_set_exchange` adds many more bases."


def _meant(stem: str) -> str | None:
    """The one name that differs only by two swapped neighbours, a doubled letter or a lost end.

    A likeness alone says nothing: def2-SV(P) is not def2-SVP, nor cc-pV6Z cc-pV5Z.
    """
    known = {each: each for each in library.ALIAS}
    known |= {each: entry["display_name"] for each, entry in catalogue().items()}
    swaps = {stem[:k] + stem[k + 1] + stem[k] + stem[k + 2 :] for k in range(len(stem) - 1)}
    # A second p or s makes another basis, as in def2-SVPP and pcSseg-1.
    singles = {stem[: x.start()] + stem[x.end() :] for x in re.finditer(r"([cdgqtvz])(?=\1)", stem)}
    near = [known[each] for each in swaps | singles | {stem + "z", stem + "g"} if each in known]
    return near[0] if len(near) == 1 else None


def _check_name(name: str, stem: str) -> None:
    cure = "Give a name such as cc-pVDZ, or a file in NWChem's or Gaussian's format."
    if "gth" in stem:
        problem = f"'{name}' is made for GTH pseudopotentials, which a job cannot use."
    elif not _in_pyscf(stem) and stem not in catalogue():
        lacking = "neither PySCF nor basis_set_exchange has a" if catalogue() else "PySCF has no"
        problem = f"{lacking} basis '{name}', and there is no such file."
        problem += f" Did you mean {meant}?" if (meant := _meant(stem)) else _further_sources()
    elif is_auxiliary(stem):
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

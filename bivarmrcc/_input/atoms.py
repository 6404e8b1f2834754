"""How people name an atom: an element, a ghost or a dummy, perhaps with a number."""

import re

from .._errors import InputError
from .._model.system import ELEMENTS, GHOST
from .text import parse_number, quoted

_NUMBER = r"_?[0-9]{1,4}"
_DUMMY = re.compile(rf"(?:x|xx|da|bq)(?:{_NUMBER})?", re.IGNORECASE)
_GHOST = re.compile(
    rf"""(?:ghost[-_:]?|x[-_:]|@)(\w+)  # PySCF's ghost-H and X-H, Psi4's @H
       | gh\((\w+)\)                    # Psi4's Gh(H)
       | (\w+)-bq(?:{_NUMBER})?         # Gaussian's H-Bq
       | (\w+):                         # ORCA's H:""",
    re.IGNORECASE | re.VERBOSE,
)


def element(word: str, *, labelled: bool = True, ghosts: bool = True) -> str:
    """The symbol, from any letter case, an atomic number or, if `labelled`, a label such as H2.

    A ghost comes out as "ghost-H", however it was spelt.
    """
    ghost = _GHOST.fullmatch(word) if ghosts else None
    name, prefix = (ghost[ghost.lastindex or 0], GHOST) if ghost else (word, "")
    number = parse_number(name)
    if number is not None and number.is_integer() and 1 <= number <= len(ELEMENTS):
        return prefix + ELEMENTS[int(number) - 1]
    symbol = (re.sub(f"{_NUMBER}$", "", name) if labelled else name).capitalize()
    if symbol not in ELEMENTS:
        raise InputError(f"{quoted(word)} is not an element; write a symbol such as H or Cl.")
    return prefix + symbol


def is_dummy(word: str) -> bool:
    """A mere point, without nucleus or functions."""
    return bool(_DUMMY.fullmatch(word))


def is_atom(word: str) -> bool:
    try:
        return is_dummy(word) or bool(element(word))
    except InputError:
        return False

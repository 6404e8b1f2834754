"""The variables of a geometry, such as 'r = 0.96 ang', and how a line falls into fields."""

import math
import re
from dataclasses import dataclass

from ..._errors import InputError
from ..._model.structure import BOHR_IN_ANGSTROM
from ..expression import NAME
from ..text import quoted
from .dialects import LENGTH_UNITS

_ASSIGNMENT = re.compile(rf"({NAME})\s*=\s*(.*)")
_UNITS = {
    **LENGTH_UNITS,
    **dict.fromkeys(("degree", "degrees", "deg"), "degree"),
    **dict.fromkeys(("radian", "radians", "rad"), "radian"),
}
_IN_ANGSTROM = {"angstrom": 1.0, "bohr": BOHR_IN_ANGSTROM}
_FROZEN, _ACTIVE, _SCANNED = "f", "a", "s"  # Gaussian's letters after a value


@dataclass(frozen=True)
class Variable:
    name: str
    value: str
    line: int
    unit: str | None = None  # angstrom, bohr, degree or radian, if it names one
    held: bool = False  # its own program would not optimise it

    @property
    def is_length(self) -> bool:
        return self.unit in _IN_ANGSTROM

    def factor(self, units: str) -> float:
        """Turns its value into degrees, or into these units of length."""
        if self.unit in _IN_ANGSTROM:
            return _IN_ANGSTROM[self.unit] / _IN_ANGSTROM[units]
        return math.degrees(1) if self.unit == "radian" else 1.0


def variable_in(entry: str, line: int, *, held: bool) -> Variable:
    match = _ASSIGNMENT.fullmatch(entry)
    value, *rest = (split_fields(match[2]) if match else []) or [""]
    tail = " ".join(rest).lower()
    if match and value and (tail in ("", _FROZEN, _ACTIVE) or tail in _UNITS):
        return Variable(match[1], value, line, _UNITS.get(tail), held or tail == _FROZEN)
    if re.match(rf"{_SCANNED}\b|[-+.0-9]", tail) or value.startswith("["):
        cure = "To vary it, list its values under the key 'scan'."
    else:
        cure = "After the value only a unit may follow: angstrom, bohr, degree or radian."
    raise InputError(f"{quoted(entry)} is not a variable with one value, as in 'r = 0.96'. {cure}")


def split_fields(text: str) -> list[str]:
    """Blanks separate, except in brackets and round an operator: '1 - x' is one, '1 -x' two."""
    fields: list[str] = []
    depth, dangling = 0, False
    for word in text.split():
        if fields and (depth > 0 or dangling or word in ("+", "-") or word[0] in "*/^"):
            fields[-1] += " " + word
        else:
            fields.append(word)
        depth += sum(map(word.count, "({")) - sum(map(word.count, ")}"))
        dangling = word[-1] in "+-*/^"
    return fields

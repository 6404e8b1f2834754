"""What Gaussian, Molpro, Psi4, CFOUR, ORCA and Q-Chem write in a geometry beside its atoms."""

import re
from dataclasses import dataclass, field

from ..._errors import InputError
from ..._model.system import atomic_number
from ..atoms import is_atom
from ..text import parse_number, quoted

LENGTH_UNITS = {
    **dict.fromkeys(("angstrom", "angstroms", "ångström", "ang", "å"), "angstrom"),
    **dict.fromkeys(("bohr", "bohrs", "au"), "bohr"),
}
GROUPS = ("D2h", "C2v", "C2h", "D2", "Cs", "Ci", "C2", "C1")

# Openings and ends of a block, and requests to turn or not to turn the molecule, which no energy
# depends on. The atoms always stay where they are given.
_IDLE = re.compile(
    r"""\$molecule | \$end | \* | \} | molecule(?:\s+\w+)?\s*\{ | geom(?:etry)?\s*=\s*\{
      | geomtyp\s*=\s*(?:xyz|zmat) | no_?(?:re)?orient | no_?com | mass
      | orient\s*,\s*(?:mass|charge|noorient) | symmetry[\s,=]+auto""",
    re.IGNORECASE | re.VERBOSE,
)
_OPENING = re.compile(r"geom(?:etry)?\s*=\s*\{", re.IGNORECASE)
_UNITS = re.compile(r"units?(?:\s*=\s*|\s+)(?P<unit>[^\W\d][\w.]*)", re.IGNORECASE)
_SYMMETRY = re.compile(r"symmetry[\s,=]+(?P<group>[a-z].*)|nosymm?", re.IGNORECASE)
# Gaussian follows the molecule's pair of numbers with one for each fragment.
_CHARGE_AND_SPIN = re.compile(
    r"""(?:\*\s*(?:xyz|gzmt)\s+)? ([+-]?[0-9]{1,3}) [\s,]+ ([1-9][0-9]?)
        (?:(?:[\s,]+[+-]?[0-9]{1,3}){4,})?""",
    re.IGNORECASE | re.VERBOSE,
)
_PROGRAM_KEYWORDS = re.compile(r"\*[a-z]\w+\s*\(|[%$][a-z]|\*\s*(?:int|xyzfile)\b", re.IGNORECASE)

_ATTRIBUTES = re.compile(r"([\w-]+)\(([^()]*=[^()]*)\)(?=[\s,]|$)")
_IDLE_ATTRIBUTES = ("fragment", "pdbname", "resname", "resnum", "spin", "nmagm", "qmom", "gfac")
_MASS_AFTER = re.compile(r"(\w+)@([0-9.]+)")
_MASS_BEFORE = re.compile(r"([0-9]{1,3})([A-Za-z]\w*)")
_HEAVY_HYDROGEN = re.compile(r"([DT])[0-9]{0,4}", re.IGNORECASE)


@dataclass(frozen=True)
class Statement:
    """A line of the geometry that says what a key of the job could."""

    key: str  # units, charge, state.multiplicity or symmetry
    value: str | int
    line: int


@dataclass
class _Fragment:
    """Psi4 separates them by '--'. Each may begin with its own charge and multiplicity."""

    symbols: list[str] = field(default_factory=list)
    stated: tuple[int, int, int] | None = None  # charge, multiplicity and line

    @property
    def charge(self) -> int:
        return self.stated[0] if self.stated else 0

    @property
    def n_unpaired(self) -> int:
        return self.stated[1] - 1 if self.stated else sum(map(atomic_number, self.symbols)) % 2


def is_idle(entry: str) -> bool:
    return bool(_IDLE.fullmatch(entry))


def without_braces(entry: str) -> str:
    """And without Molpro's 'set,'. Braces that pair up are arithmetic, and stay."""
    if opening := _OPENING.match(entry):
        entry = entry[opening.end() :]
    entry = re.sub(r"(?i)^set\s*,(?=.*=)", "", entry)
    return (entry.removesuffix("}") if entry.count("}") > entry.count("{") else entry).strip()


class Settings:
    """Gathers the entries that are neither atoms nor variables."""

    def __init__(self) -> None:
        self._found: list[Statement] = []
        self._fragments = [_Fragment()]

    def note_atom(self, symbol: str | None) -> None:
        self._fragments[-1].symbols += [symbol] if symbol else []

    def takes(self, entry: str, line: int) -> bool:
        last = self._fragments[-1]
        if entry == "--":
            self._fragments.append(_Fragment())
        elif not (last.symbols or last.stated) and (pair := _CHARGE_AND_SPIN.fullmatch(entry)):
            last.stated = int(pair[1]), int(pair[2]), line
        elif is_idle(entry):
            pass
        elif (units := _UNITS.fullmatch(entry)) or entry.lower() in LENGTH_UNITS:
            word = units["unit"].replace(".", "") if units else entry  # a.u.
            if not units and is_atom(word):  # gold
                return False
            if word.lower() not in LENGTH_UNITS:
                raise InputError(f"{quoted(word)} is not a unit; write angstrom or bohr.")
            self._found.append(Statement("units", LENGTH_UNITS[word.lower()], line))
        elif symmetry := _SYMMETRY.fullmatch(entry):
            self._found.append(Statement("symmetry", _group(symmetry["group"] or "C1"), line))
        elif _PROGRAM_KEYWORDS.match(entry):
            raise InputError(
                f"{quoted(entry)} begins another program's keywords. Remove them, and give what "
                "they say, such as units, charge and basis, as keys of the job."
            )
        else:
            return False
        return True

    def statements(self, more: list[Statement]) -> dict[str, Statement]:
        """By their keys, together with `more`."""
        found: dict[str, Statement] = {}
        for each in sorted([*self._found, *self._totals(), *more], key=lambda each: each.line):
            if (first := found.setdefault(each.key, each)).value != each.value:
                raise InputError(
                    f"this line gives {each.key} as {each.value}, and an earlier one as "
                    f"{first.value}; keep one.",
                    line=each.line,
                )
        return found

    def _totals(self) -> list[Statement]:
        """As in Psi4, a line above the first '--' is the whole's. Else the spins are parallel."""
        first = self._fragments[0]
        parts = [first] if first.stated and not first.symbols else self._fragments
        lines = [part.stated[2] for part in parts if part.stated]
        if not lines:
            return []
        return [
            Statement("charge", sum(part.charge for part in parts), lines[0]),
            Statement("state.multiplicity", 1 + sum(part.n_unpaired for part in parts), lines[0]),
        ]


def statement_in(name: str, value: str, line: int) -> Statement | None:
    """Of a variable that no atom uses. Molpro's spin is 2S."""
    name = name.lower()
    if name not in ("charge", "multiplicity", "spin"):
        return None
    if name == "charge" and re.fullmatch("[+-]?[0-9]{1,3}", value):
        return Statement(name, int(value), line)
    if not re.fullmatch("[0-9]{1,2}", value):
        raise InputError(f"the {name} cannot be {quoted(value)}; give a whole number.", line=line)
    return Statement("state.multiplicity", int(value) + (name == "spin"), line)


def _group(word: str) -> str:
    name = "C1" if word.lower() == "nosym" else word.capitalize()
    if name not in GROUPS:
        raise InputError(
            f"{quoted(word)} is not an Abelian point group. Name one of {', '.join(GROUPS)}, or "
            "remove the line to get the largest."
        )
    return name


def without_attributes(entry: str) -> tuple[str, float | None]:
    """The entry without Gaussian's brackets, as in H(Iso=2), and the mass that they give."""
    if not (found := _ATTRIBUTES.match(entry)):
        return entry, None
    mass = None
    for attribute in found[2].split(","):
        name, _, value = (part.strip().lower() for part in attribute.partition("="))
        if name == "iso":
            mass = _mass(value)
        elif name not in _IDLE_ATTRIBUTES:
            raise InputError(
                f"the attribute {quoted(attribute.strip())} of {found[1]} is not supported; "
                "remove it."
            )
    return found[1] + entry[found.end() :], mass


def plain_label(label: str) -> tuple[str, float | None]:
    """The atom and the mass in D, T, 13C or H@2.014. Psi4's suffix, as in O_a, is dropped too."""
    mass = None
    if found := _MASS_AFTER.fullmatch(label):
        label, mass = found[1], _mass(found[2])
    if is_atom(label):
        return label, mass
    name = label.partition("_")[0]
    if found := _HEAVY_HYDROGEN.fullmatch(name):
        return "H", mass or 2.0 + (found[1].upper() == "T")
    if (found := _MASS_BEFORE.fullmatch(name)) and is_atom(found[2]):
        return found[2], mass or _mass(found[1])
    return name if is_atom(name) else label, mass


def _mass(text: str) -> float:
    if (mass := parse_number(text)) is None or mass <= 0:
        raise InputError(f"{quoted(text)} is not a mass number or a mass; write one such as 2.")
    return mass

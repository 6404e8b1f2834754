"""Cartesian geometries, inline or from .xyz files, whose coordinates may be arithmetic."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._model.system import ELEMENTS, Molecule
from .expression import evaluate, names_in
from .limits import MAX_ATOMS
from .text import parse_number, quoted

BOHR_IN_ANGSTROM = 0.52917721092  # CODATA 2010, as in PySCF
_CLOSEST_APPROACH = 0.01  # bohr
_FARTHEST = 1e8


@dataclass(frozen=True)
class _Atom:
    symbol: str
    coordinates: tuple[str, ...]
    line: int


@dataclass(frozen=True)
class Geometry:
    """Atoms whose coordinates are still text. Errors carry lines counted within that text."""

    atoms: tuple[_Atom, ...]

    @property
    def parameters(self) -> set[str]:
        return {name for atom in self.atoms for text in atom.coordinates for name in names_in(text)}

    def at(self, parameters: Mapping[str, float], units: str) -> Molecule:
        coordinates = np.empty((len(self.atoms), 3))
        for row, atom in zip(coordinates, self.atoms, strict=True):
            try:
                row[:] = [evaluate(text, parameters) for text in atom.coordinates]
            except InputError as error:
                raise InputError(error.message, line=atom.line) from None
            if abs(row).max() > _FARTHEST:
                raise InputError(f"a coordinate is beyond {_FARTHEST:g}.", line=atom.line)
        coordinates /= BOHR_IN_ANGSTROM if units == "angstrom" else 1.0
        molecule = Molecule(tuple(atom.symbol for atom in self.atoms), coordinates)
        later, earlier, distances = molecule.distances()
        for pair in np.flatnonzero(distances < _CLOSEST_APPROACH):
            raise InputError(
                f"atoms {earlier[pair] + 1} and {later[pair] + 1} are in the same place; "
                "move or remove one.",
                line=self.atoms[later[pair]].line,
            )
        return molecule


def element(word: str, *, labelled: bool = True) -> str:
    """The symbol, from any letter case, an atomic number or, if `labelled`, a label such as H2."""
    number = parse_number(word)
    if number is not None and number.is_integer() and 1 <= number <= len(ELEMENTS):
        return ELEMENTS[int(number) - 1]
    symbol = (re.sub(r"_?[0-9]{1,4}$", "", word) if labelled else word).capitalize()
    if symbol not in ELEMENTS:
        raise InputError(f"{quoted(word)} is not an element; write a symbol such as H or Cl.")
    return symbol


def is_file_name(geometry: str) -> bool:
    text = geometry.strip()
    return "\n" not in text and (text.lower().endswith(".xyz") or not re.search(r"[\s,]", text))


def parse_geometry(text: str) -> Geometry:
    """One atom to a line or between semicolons, after the two lines of an .xyz header if any."""
    lines = list(enumerate(text.split("\n"), start=1))
    first = next((index for index, (_, line) in enumerate(lines) if _content(line)), None)
    if first is None:
        raise InputError("has no atoms; write one 'element x y z' to a line.")
    declared = re.fullmatch("[0-9]{1,9}", _content(lines[first][1]))
    atoms: list[_Atom] = []
    for number, line in lines[first + 2 * bool(declared) :]:
        if declared and len(atoms) == int(declared[0]) and _content(line) == declared[0]:
            raise InputError("a second frame begins here; keep one geometry.", line=number)
        for entry in filter(str.strip, _content(line).split(";")):
            if len(atoms) == MAX_ATOMS:
                raise InputError(f"has more than the limit of {MAX_ATOMS} atoms.", line=number)
            try:
                atoms.append(_atom(entry.strip(), number, further_columns=bool(declared)))
            except InputError as error:
                raise InputError(error.message, line=number) from None
    if not atoms or (declared and len(atoms) != int(declared[0])):
        raise InputError(
            f"announces {_content(lines[first][1])} atoms, but {len(atoms)} follow. "
            "An .xyz file has the count, one comment line, then the atoms.",
            line=first + 1,
        )
    return Geometry(tuple(atoms))


def _content(line: str) -> str:
    return re.split("[#!]", line, maxsplit=1)[0].strip()


def _atom(entry: str, line: int, *, further_columns: bool) -> _Atom:
    word, *rest = re.split(r"\s*,\s*|\s+", entry, maxsplit=1)
    text = "".join(rest).rstrip(", ")
    fields = [field.strip() for field in text.split(",")] if "," in text else _fields(text)
    # Extended .xyz files have charges or forces after the coordinates.
    if further_columns and "," not in text and parse_number(word) is None:
        numbers = all(parse_number(field) is not None for field in fields)
        fields = fields[:3] if numbers else fields
    if len(fields) != 3:
        raise InputError(
            f"{quoted(entry)} is not an element and three Cartesian coordinates, as in "
            "'H 0 0 0.74'. Put arithmetic in parentheses; charge and spin have keys of their own."
        )
    return _Atom(element(word), tuple(fields), line)


def _fields(text: str) -> list[str]:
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

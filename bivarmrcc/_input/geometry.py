"""Cartesian geometries and Z-matrices, inline or from files, whose numbers may be arithmetic."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._model.structure import BOHR_IN_ANGSTROM
from .._model.system import Molecule, atomic_number
from .atoms import element, is_atom, is_dummy
from .expression import NAME, evaluate, names_in
from .limits import MAX_ATOMS
from .text import on_line, parse_number, quoted
from .xyz import atom_columns
from .zmatrix import position, split_row

SUFFIXES = (".xyz", ".extxyz", ".zmat", ".txt")
_CLOSEST_APPROACH = 0.01  # bohr
_FARTHEST = 1e8
_HEADING = re.compile(r"(?:variables|constants)\b\s*:?", re.IGNORECASE)
_SECOND_ROW = re.compile(r"[0-9]{1,3}[ ,]+1[ ,]+(?:[0-9]*\.[0-9]+|[A-Za-z]\w*)")
_ASSIGNMENT = re.compile(rf"({NAME})\s*=\s*(.*)")


@dataclass(frozen=True)
class _Row:
    label: str
    symbol: str | None  # None for a dummy atom
    values: tuple[str, ...]  # x, y and z; or distance, angle and dihedral
    references: tuple[int, ...] | None  # the earlier rows that those refer to; None if Cartesian
    line: int


@dataclass(frozen=True)
class _Variable:
    name: str
    value: str
    line: int


@dataclass(frozen=True)
class GeometryText:
    """Atoms whose coordinates are still text. Errors carry lines counted within that text."""

    rows: tuple[_Row, ...]
    variables: tuple[_Variable, ...] = ()

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(row.symbol for row in self.rows if row.symbol)

    @property
    def parameters(self) -> set[str]:
        """The names on which the coordinates depend, directly or through a variable."""
        names = {name for row in self.rows for text in row.values for name in names_in(text)}
        for variable in reversed(self.variables):
            if variable.name.lower() in map(str.lower, names):
                names |= names_in(variable.value)
        return names

    def at(self, parameters: Mapping[str, float], units: str) -> Molecule:
        """A scan's `parameters` take the place of variables of the same name."""
        known = dict(parameters)
        spelt = self.parameters | {variable.name for variable in self.variables}
        in_another_case = {name.lower() for name in parameters if name not in spelt}
        for variable in self.variables:
            if variable.name not in parameters and variable.name.lower() not in in_another_case:
                with on_line(variable.line):
                    known[variable.name] = _value(variable.value, known)
        places = np.empty((len(self.rows), 3))
        for k, row in enumerate(self.rows):
            with on_line(row.line):
                values = [_value(text, known) for text in row.values]
                if max(map(abs, values), default=0) > _FARTHEST:
                    raise InputError(f"a coordinate is beyond {_FARTHEST:g}.")
                if row.references is None:
                    places[k] = values
                else:
                    places[k] = position(places[:k], row.references, values)
        atoms = [k for k, row in enumerate(self.rows) if row.symbol]
        unit = BOHR_IN_ANGSTROM if units == "angstrom" else 1.0
        molecule = Molecule(self.symbols, places[atoms] / unit)
        later, earlier, distances = molecule.distances()
        for pair in np.flatnonzero(distances < _CLOSEST_APPROACH):
            first, second = atoms[earlier[pair]], atoms[later[pair]]
            raise InputError(
                f"atoms {first + 1} and {second + 1} are in the same place; move or remove one.",
                line=self.rows[second].line,
            )
        return molecule


def _value(text: str, known: Mapping[str, float]) -> float:
    """As in Gaussian, a name may be written in another letter case."""
    values = {}
    for name in names_in(text) - set(known):
        alike = [other for other in known if other.lower() == name.lower()]
        if len(alike) == 1:
            values[name] = known[alike[0]]
    return evaluate(text, {**known, **values})


def is_file_name(geometry: str) -> bool:
    text = geometry.strip()
    return "\n" not in text and (text.lower().endswith(SUFFIXES) or not re.search(r"[\s,]", text))


def parse_geometry(text: str) -> GeometryText:
    """One atom to a line or between semicolons, after the two lines of an .xyz header if any."""
    lines = text.split("\n")
    try:
        return _parsed(lines)
    except InputError as error:
        if ";" not in text:
            raise
        try:  # YAML writers fold a long line, even within an atom
            return _parsed([" ".join(map(_content, lines))])
        except InputError:
            raise error from None


def _parsed(lines: list[str]) -> GeometryText:
    first = next((index for index, line in enumerate(lines) if _content(line)), None)
    if first is None:
        raise InputError("has no atoms; write one 'element x y z' to a line.")
    count = re.fullmatch("[0-9]{1,9}", _content(lines[first]))
    if count and _SECOND_ROW.fullmatch(_content("".join(lines[first + 1 : first + 2]))):
        count = None  # a Z-matrix with atomic numbers
    reader, start = _Reader(), first + 2 if count else first
    for number, line in enumerate(lines[start:], start=start + 1):
        with on_line(number):
            if count and len(reader.rows) == int(count[0]) and _content(line) == count[0]:
                raise InputError("a second frame begins here; keep one geometry.")
            for entry in filter(None, map(str.strip, _content(line).split(";"))):
                reader.add(atom_columns(entry, lines[first + 1]) if count else entry, number)
    if count and len(reader.rows) != int(count[0]):
        raise InputError(
            f"announces {count[0]} atoms, but {len(reader.rows)} follow. "
            "An .xyz file has the count, one comment line, then the atoms.",
            line=first + 1,
        )
    if count:
        _check_first_column(reader.rows, lines)
    return reader.finished()


def _content(line: str) -> str:
    return re.split("[#!]", line, maxsplit=1)[0].strip()


def _check_first_column(rows: list[_Row], lines: list[str]) -> None:
    """GAMESS puts the nuclear charge before the coordinates, where it would be read as x."""
    columns = [_content(lines[row.line - 1]).split() for row in rows]
    if rows and all(
        row.symbol
        and len(words) == 5
        and row.values[:1] == (words[1],)
        and parse_number(words[1]) == atomic_number(row.symbol)
        and parse_number(words[4]) is not None
        for row, words in zip(rows, columns, strict=True)
    ):
        raise InputError(
            "the nuclear charges stand where x should be; remove that column.", line=rows[0].line
        )


class _Reader:
    """Sorts the entries into atoms and variables. A first atom alone begins a Z-matrix."""

    def __init__(self) -> None:
        self.rows: list[_Row] = []
        self.variables: dict[str, _Variable] = {}
        self.like_atoms: list[_Variable] = []

    def add(self, entry: str, line: int) -> None:
        if heading := _HEADING.match(entry):
            entry = entry[heading.end() :].strip()
        if not entry:
            return
        if max(len(self.rows), len(self.variables)) == MAX_ATOMS:
            raise InputError(f"has more than the limit of {MAX_ATOMS} atoms or variables.")
        if "=" in entry:
            for part in filter(None, map(str.strip, entry.split(","))):
                self._assignment(part, line)
            return
        # ORCA lets a blank come before a ghost's colon.
        label, *rest = re.split(r"\s*,\s*|\s+", re.sub(r"\s*:(?=\s)", ":", entry), maxsplit=1)
        text = "".join(rest).rstrip(", ")
        if self.rows[0].references is None if self.rows else text:
            self._cartesian(entry, label, text, line)
            return
        fields = [field for part in text.split(",") for field in _fields(part)]
        if self.rows and label.isidentifier() and (len(fields) == 1 or self._in_list(label)):
            self._assignment(f"{label} = {text}", line)
            self.like_atoms += [self.variables[label]] * is_atom(label)
        else:
            symbol = _symbol(label)
            references, values = split_row(fields, [row.label for row in self.rows])
            self.rows.append(_Row(label, symbol, values, references, line))

    def _in_list(self, word: str) -> bool:
        """Whether the rows use this word as a variable, and it is no atom's label."""
        return not is_atom(word) and word in GeometryText(tuple(self.rows)).parameters

    def _cartesian(self, entry: str, label: str, text: str, line: int) -> None:
        fields = [field.strip() for field in text.split(",")] if "," in text else _fields(text)
        if len(fields) != 3:
            raise InputError(
                f"{quoted(entry)} is not an element and three Cartesian coordinates, as in "
                "'H 0 0 0.74'. Put arithmetic in parentheses; charge and spin have keys of their "
                "own. A Z-matrix begins with an element alone."
            )
        self.rows.append(_Row(label, _symbol(label), tuple(fields), None, line))

    def _assignment(self, entry: str, line: int) -> None:
        match = _ASSIGNMENT.fullmatch(entry)
        if not match or len(_fields(match[2])) != 1:
            raise InputError(
                f"{quoted(entry)} is not a variable with one value, as in 'r = 0.96'. To vary "
                "it, list its values under the key 'scan'."
            )
        if match[1] in self.variables:
            raise InputError(f"the variable {match[1]} is given twice; keep one.")
        self.variables[match[1]] = _Variable(match[1], match[2], line)

    def finished(self) -> GeometryText:
        geometry = GeometryText(tuple(self.rows), tuple(self.variables.values()))
        if not any(map(atomic_number, geometry.symbols)):
            raise InputError("has no atom with a nucleus; write one 'element x y z' to a line.")
        used = {name.lower() for name in geometry.parameters}
        for variable in self.like_atoms:
            if variable.name.lower() not in used:
                raise InputError(
                    f"{variable.name} is an atom whose row is incomplete, or a variable that is "
                    "never used. Complete or remove it.",
                    line=variable.line,
                )
        return geometry


def _symbol(label: str) -> str | None:
    return None if is_dummy(label) else element(label)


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

"""Cartesian geometries and Z-matrices, inline or from files, whose numbers may be arithmetic."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..._errors import InputError
from ..._model.structure import BOHR_IN_ANGSTROM
from ..._model.system import Molecule, atomic_number
from ..atoms import element, is_atom, is_dummy
from ..expression import NAME, evaluate, names_in
from ..limits import MAX_ATOMS
from ..text import on_line, parse_number, quoted
from .dialects import (
    Settings,
    Statement,
    is_idle,
    plain_label,
    statement_in,
    without_attributes,
    without_braces,
)
from .variables import Variable, split_fields, variable_in
from .xyz import atom_columns, listed_ghosts
from .zmatrix import position, split_row

SUFFIXES = (".xyz", ".extxyz", ".zmat", ".txt")
_CLOSEST_APPROACH = 0.01  # bohr
_FARTHEST = 1e8
_HEADING = re.compile(r"(?:variables|constants)\b\s*:?", re.IGNORECASE)
_SECOND_ROW = re.compile(r"[0-9]{1,3}[ ,]+1[ ,]+(?:[0-9]*\.[0-9]+|[A-Za-z]\w*)")
_BETWEEN_ASSIGNMENTS = re.compile(rf",(?=\s*{NAME}\s*=)")
_STAR = re.compile(rf"\b({NAME})\*(?=[\s,]|$)")
_MOLPRO_DUMMY = re.compile(r"q[0-9]{0,4}", re.IGNORECASE)


@dataclass(frozen=True)
class _Row:
    label: str
    symbol: str | None  # None for a dummy atom
    values: tuple[str, ...]  # x, y and z; or distance, angle and dihedral
    references: tuple[int, ...] | None  # the earlier rows that those refer to; None if Cartesian
    line: int
    mass: float | None = None  # or the mass number, if the row names an isotope
    flag: str | None = None  # the field before x


@dataclass(frozen=True)
class GeometryText:
    """Atoms whose coordinates are still text. Errors carry lines counted within that text."""

    rows: tuple[_Row, ...]
    variables: tuple[Variable, ...] = ()
    statements: dict[str, Statement] = field(default_factory=dict)  # by the job's key
    starred: frozenset[str] = frozenset()  # in lower case

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(row.symbol for row in self.rows if row.symbol)

    @property
    def isotopes(self) -> list[tuple[str, float, int]]:
        """The symbol, mass and line of each atom that is given a mass."""
        return [(row.symbol, row.mass, row.line) for row in self.rows if row.symbol and row.mass]

    @property
    def held(self) -> list[str]:
        """The variables and atoms that the text's own program would not move."""
        return [
            each.name
            for each in self.variables
            if each.held or (self.starred and each.name.lower() not in self.starred)
        ] + [f"atom {k}" for k, row in enumerate(self.rows, start=1) if row.flag == "-1"]

    @property
    def parameters(self) -> set[str]:
        """The names on which the coordinates depend, directly or through a variable."""
        names = {name for row in self.rows for text in row.values for name in names_in(text)}
        for variable in reversed(self.variables):
            if variable.name.lower() in map(str.lower, names):
                names |= names_in(variable.value)
        return names

    def at(self, parameters: Mapping[str, float], units: str) -> Molecule:
        """A scan's `parameters` replace variables of the same name, and a stated unit `units`."""
        if "units" in self.statements:
            units = str(self.statements["units"].value)
        known = dict(parameters)
        spelt = self.parameters | {variable.name for variable in self.variables}
        in_another_case = {name.lower() for name in parameters if name not in spelt}
        for variable in self.variables:
            if variable.name not in parameters and variable.name.lower() not in in_another_case:
                with on_line(variable.line):
                    known[variable.name] = self._value_of(variable, known) * variable.factor(units)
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

    def _value_of(self, variable: Variable, known: Mapping[str, float]) -> float:
        try:
            return _value(variable.value, known)
        except InputError:
            if variable.name.lower() in map(str.lower, self.parameters):
                raise
            raise InputError(
                f"{variable.name} is no atom, no variable that the atoms use, and no setting that "
                "a geometry may hold. Remove the line, and give what it says as a key of the job."
            ) from None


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
    contents = enumerate(map(_content, lines))
    first = next((index for index, text in contents if text and not is_idle(text)), None)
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
                is_row = count and not is_idle(entry)
                reader.add(atom_columns(entry, lines[first + 1]) if is_row else entry, number)
    if count and len(reader.rows) != int(count[0]):
        raise InputError(
            f"announces {count[0]} atoms, but {len(reader.rows)} follow. "
            "An .xyz file has the count, one comment line, then the atoms.",
            line=first + 1,
        )
    if count:
        _check_first_column(reader.rows, lines)
        with on_line(first + 2):
            for place, entry in listed_ghosts("".join(lines[first + 1 : first + 2])):
                reader.add(entry, first + 2)
                reader.rows.insert(place, reader.rows.pop())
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
    """Sorts entries into atoms, variables and settings. A first atom alone begins a Z-matrix."""

    def __init__(self) -> None:
        self.rows: list[_Row] = []
        self.variables: dict[str, Variable] = {}
        self.like_atoms: list[Variable] = []
        self.settings = Settings()
        self.starred: set[str] = set()
        self.among_constants = False

    def add(self, entry: str, line: int) -> None:
        if heading := _HEADING.match(entry):
            self.among_constants = heading[0].lower().startswith("c")
            entry = entry[heading.end() :].strip()
        entry = without_braces(entry)
        if not entry or self.settings.takes(entry, line):
            return
        if max(len(self.rows), len(self.variables)) == MAX_ATOMS:
            raise InputError(f"has more than the limit of {MAX_ATOMS} atoms or variables.")
        entry, mass = without_attributes(entry)
        if "=" in entry:
            for part in filter(None, map(str.strip, _BETWEEN_ASSIGNMENTS.split(entry))):
                self._assignment(part.rstrip(", "), line)
            return
        # ORCA lets a blank come before a ghost's colon.
        label, *rest = re.split(r"\s*,\s*|\s+", re.sub(r"\s*:(?=\s)", ":", entry), maxsplit=1)
        text = "".join(rest).rstrip(", ")
        if self.rows[0].references is None if self.rows else text:
            row = self._cartesian(entry, label, text, line)
        elif self._is_variable(label, text):
            self._assignment(f"{label} = {text}", line)
            self.like_atoms += [self.variables[label]] * is_atom(label)
            return
        else:
            row = self._internal(label, text, line)
        self.rows.append(replace(row, mass=mass or row.mass))
        self.settings.note_atom(row.symbol)

    def _is_variable(self, label: str, text: str) -> bool:
        """Of an entry without '=' after the first row of a Z-matrix."""
        if not self.rows or not label.isidentifier():
            return False
        fields = _row_fields(_STAR.sub(r"\1", text))
        # B1, W and D name atoms as well as variables, so the shape of the entry comes first.
        is_whole = len(fields) >= 2 * min(len(self.rows), 3) and "." not in fields[0]
        if is_whole and is_atom(plain_label(label)[0]):
            return False
        if len(_row_fields(text)) == 1:
            return True
        return label.lower() in map(str.lower, GeometryText(tuple(self.rows)).parameters)

    def _internal(self, label: str, text: str, line: int) -> _Row:
        symbol, mass = (None, None) if _MOLPRO_DUMMY.fullmatch(label) else _atom(label)
        fields = _row_fields(text)
        # CFOUR stars what it optimises. A star is no product if the row is whole without it.
        if len(unstarred := _row_fields(_STAR.sub(r"\1", text))) == 2 * min(len(self.rows), 3):
            self.starred |= {name.lower() for name in _STAR.findall(text)}
            fields = unstarred
        references, values = split_row(fields, [row.label for row in self.rows])
        return _Row(label.partition("@")[0] or label, symbol, values, references, line, mass)

    def _cartesian(self, entry: str, label: str, text: str, line: int) -> _Row:
        fields = [part.strip() for part in text.split(",")] if "," in text else split_fields(text)
        # Molpro leaves a field empty before x. Gaussian has 0 there, or -1 for a frozen atom.
        flag = fields.pop(0) if len(fields) == 4 and _has_flag(fields) else None
        if len(fields) != 3:
            raise InputError(
                f"{quoted(entry)} is not an element and three Cartesian coordinates, as in "
                "'H 0 0 0.74'. Put arithmetic in parentheses; charge and spin come before the "
                "atoms, or have keys of their own. A Z-matrix begins with an element alone."
            )
        symbol, mass = _atom(label)
        return _Row(label, symbol, tuple(fields), None, line, mass, flag)

    def _assignment(self, entry: str, line: int) -> None:
        variable = variable_in(entry, line, held=self.among_constants)
        if variable.name in self.variables:
            raise InputError(f"the variable {variable.name} is given twice; keep one.")
        self.variables[variable.name] = variable

    def _check_rows(self) -> None:
        all_flagged = all(row.flag for row in self.rows)
        referred = {k for row in self.rows for k in row.references or ()}
        with_units = {name.lower(): each for name, each in self.variables.items() if each.unit}
        for k, row in enumerate(self.rows):
            if _MOLPRO_DUMMY.fullmatch(row.label) and k not in referred:
                raise InputError(
                    f"{row.label} is not an element, nor a dummy atom that places others; correct "
                    "or remove it.",
                    line=row.line,
                )
            if row.flag and not all_flagged:
                raise InputError(
                    "this atom has four numbers, and others have three. Give each an element and "
                    "three Cartesian coordinates.",
                    line=row.line,
                )
            for place, text in enumerate(row.values):
                is_length = row.references is None or place == 0
                variable = with_units.get(text.lstrip("+-").lower())
                if variable and variable.is_length != is_length:
                    raise InputError(
                        f"{variable.name} has the unit {variable.unit}, but atom {k + 1} uses it "
                        f"as {'a length' if is_length else 'an angle'}; correct one.",
                        line=variable.line,
                    )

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
        self._check_rows()
        unused = [each for each in geometry.variables if each.name.lower() not in used]
        stated = [statement_in(each.name, each.value, each.line) for each in unused]
        statements = self.settings.statements(list(filter(None, stated)))
        return replace(geometry, statements=statements, starred=frozenset(self.starred))


def _atom(label: str) -> tuple[str | None, float | None]:
    """The symbol, which a dummy lacks, and the mass if the label gives one."""
    name, mass = plain_label(label)
    return None if is_dummy(name) else element(name), mass


def _row_fields(text: str) -> list[str]:
    return [each for part in text.split(",") for each in split_fields(part)]


def _has_flag(fields: list[str]) -> bool:
    """Only decimal points in the other three tell a flag from an x that a fourth column follows."""
    return not fields[0] or (fields[0] in ("0", "-1") and all("." in x for x in fields[1:]))

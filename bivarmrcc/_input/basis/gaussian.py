"""The Gaussian94 format, which Psi4's .gbs files share.

Na 0              the elements
S 2 1.00          a shell: its number of rows, and a scale factor
  0.4972 -0.2753
  0.0560  1.0989
****
Na 0
NA-ECP 2 10       a core potential: its highest l, and the electrons that it replaces
d potential       l + 1 parts, the local one first: a title, the number of rows, the rows
  1
2 35.05 -47.49
"""

import re
from collections import deque

from ..._errors import InputError
from ..atoms import element
from ..text import on_line, quoted
from .tables import (
    LOCAL,
    SHELL_NAME,
    Definition,
    PotentialTable,
    ShellTable,
    content_lines,
    numbers_in,
    shell_table,
)

_ELEMENTS = re.compile(r"((?:-?[A-Z]{1,2}[\s,]+)+)0")
_END = re.compile(r"\*{4,}|\+{4,}")


def is_gaussian(text: str) -> bool:
    return any(_END.fullmatch(line) or _ELEMENTS.fullmatch(line) for _, line in content_lines(text))


def read_gaussian(text: str) -> list[Definition]:
    lines, found, cartesian = _Lines(text), [], False
    while lines.left:
        line = lines.take()
        if line in ("SPHERICAL", "CARTESIAN"):
            cartesian = line == "CARTESIAN"
        elif not _END.fullmatch(line):
            start = lines.number
            if not (heading := _ELEMENTS.fullmatch(line)):
                raise lines.unexpected("an element and a zero, as in 'H 0'")
            with on_line(start):
                words = re.findall("[A-Z]+", heading[1])
                symbols = [element(word, labelled=False) for word in words]
            tables, potential = _entry(lines)
            found += [Definition(symbol, start, tables, potential, cartesian) for symbol in symbols]
    return found


class _Lines:
    def __init__(self, text: str) -> None:
        self.left = deque(content_lines(text))
        self.number, self.line = 0, ""

    def take(self) -> str:
        if not self.left:
            raise InputError(
                "the basis is cut short here. Copy it again; if it is whole, end the last "
                "element with '****'.",
                line=self.number,
            )
        self.number, self.line = self.left.popleft()
        return self.line

    def unexpected(self, wanted: str) -> InputError:
        return InputError(
            f"{quoted(self.line)} is not in Gaussian's basis format, which here has {wanted}.",
            line=self.number,
        )

    def count(self, value: float, wanted: str) -> int:
        if not value.is_integer() or value < 0:
            raise self.unexpected(wanted)
        return int(value)

    def rows_into(self, table: ShellTable | PotentialTable, count: int) -> None:
        for _ in range(count):
            if not (row := numbers_in(self.take())):
                raise self.unexpected(f"one of {count} rows of numbers")
            with on_line(self.number):
                table.add(row)


def _entry(lines: _Lines) -> tuple[list[ShellTable], PotentialTable | None]:
    """An element's shells up to '****', or its core potential."""
    wanted = "a shell such as 'S 3 1.00', or '****' after the last"
    tables: list[ShellTable] = []
    while not _END.fullmatch(line := lines.take()):
        word, *rest = line.replace(",", " ").split() or [""]
        numbers = numbers_in(" ".join(rest)) or []
        if not SHELL_NAME.fullmatch(word) and len(numbers) == 2 and not tables:
            return [], _potential(lines, *numbers)
        if not SHELL_NAME.fullmatch(word) or len(numbers) not in (1, 2, 3):
            raise lines.unexpected(wanted)
        scale = numbers[1] if len(numbers) > 1 and numbers[1] else 1.0
        if not 1e-3 < scale < 1e3:
            raise lines.unexpected(wanted)
        tables.append(table := shell_table(word, lines.number, tables, gaussian=True))
        lines.rows_into(table, lines.count(numbers[0], wanted))
        for row in table.rows:
            row[0] *= scale**2
    return tables, None


def _potential(lines: _Lines, highest: float, n_replaced: float) -> PotentialTable:
    table = PotentialTable(n_replaced, lines.number)
    for momentum in range(LOCAL, lines.count(highest, "a line such as 'NA-ECP 2 10'")):
        # The title is free text, and may be empty.
        numbers = numbers_in(lines.take()) or numbers_in(lines.take())
        wanted = "the number of rows in a part of the core potential"
        if not numbers or len(numbers) != 1:
            raise lines.unexpected(wanted)
        with on_line(lines.number):
            table.begin(momentum)
        lines.rows_into(table, lines.count(numbers[0], wanted))
    return table

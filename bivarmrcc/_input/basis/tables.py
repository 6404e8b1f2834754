"""The shells and core potentials of a basis file, as the readers of its formats collect them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ..._errors import InputError
from ..._model.system import CorePotential, Shell, atomic_number
from ..text import parse_number

# From l = 7 on there are two alphabets. Gaussian's has a J, and the spectroscopists' skips it.
_WITH_J, _WITHOUT_J = "SPDFGHIJKLMNO", "SPDFGHIKLMNO"
SHELL_NAME = re.compile(rf"[{_WITH_J}]|SP|L=[0-9]{{1,2}}")
LOCAL = -1  # the part of a core potential that acts on every angular momentum
_N_POWERS = 7
_HIGHEST_SHELL = 9  # that of cc-pV9Z
_HIGHEST_PROJECTOR = 5  # PySCF's integrals end at h


def content_lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line's number and its text in capitals, without comments. Empty lines are left out."""
    for number, line in enumerate(text.split("\n"), start=1):
        if content := re.split("[#!]", line, maxsplit=1)[0].strip().upper():
            yield number, content


def numbers_in(line: str) -> list[float] | None:
    """None unless the line has only numbers."""
    words = line.replace(",", " ").split()
    numbers = [value for value in map(parse_number, words) if value is not None]
    return numbers if words and len(numbers) == len(words) else None


@dataclass
class ShellTable:
    momenta: tuple[int, ...]  # two for an SP shell
    line: int
    name: str
    rows: list[list[float]] = field(default_factory=list)  # an exponent and its coefficients

    def add(self, row: list[float]) -> None:
        width = len(self.rows[0]) if self.rows else 3 if len(self.momenta) == 2 else len(row)
        if len(row) != max(width, 2) or not 0 < row[0] < 1e20:
            raise InputError(
                f"expected a positive exponent and {max(width, 2) - 1} coefficient(s)."
            )
        self.rows.append(row)

    def shells(self) -> list[Shell]:
        if not self.rows or not all(map(any, zip(*self.rows, strict=True))):
            raise InputError("this shell has no non-zero coefficients.", line=self.line)
        if self.momenta[0] > _HIGHEST_SHELL:
            raise InputError(
                f"this shell has l = {self.momenta[0]}, and functions are supported up to "
                f"l = {_HIGHEST_SHELL}; remove it.",
                line=self.line,
            )
        if len(self.momenta) == 1:
            return [[self.momenta[0], *self.rows]]
        return [[n, *([row[0], row[n + 1]] for row in self.rows)] for n in self.momenta]


def shell_table(
    name: str, line: int, earlier: list[ShellTable], *, gaussian: bool = False
) -> ShellTable:
    """An empty table for a SHELL_NAME. The element's `earlier` shells show which alphabet it uses.

    L also stands for SP, but not after a shell of l = 7 or more.
    """
    names = {table.name for table in earlier}
    if name.startswith("L="):
        return ShellTable((int(name[2:]),), line, name)
    if name == "SP" or (name == "L" and all(table.momenta[0] < 7 for table in earlier)):
        return ShellTable((0, 1), line, name)
    has_j = "J" in names | {name}
    if (name in "KLMNO" and gaussian and not has_j) or (name == "J" and "K" in names):
        raise InputError(
            f"the shell {name} is ambiguous: K is l = 8 after a J shell, and l = 7 in programs "
            "that skip J. Write such shells as L=7, L=8 and so on.",
            line=line,
        )
    return ShellTable(((_WITH_J if has_j else _WITHOUT_J).index(name),), line, name)


@dataclass
class PotentialTable:
    n_replaced: float  # electrons
    line: int
    parts: dict[int, list[list[float]]] = field(default_factory=dict)  # rows by angular momentum
    spin_orbit: dict[int, list[list[float]]] = field(default_factory=dict)  # likewise

    def begin(self, momentum: int) -> None:
        if momentum in self.parts:
            raise InputError("this part of the core potential is given twice; keep one.")
        if momentum > _HIGHEST_PROJECTOR:
            raise InputError("core potentials are supported up to h projectors.")
        self.parts[momentum] = []

    def add(self, row: list[float]) -> None:
        """To the last part. A fourth column is a spin-orbit coefficient."""
        if (
            not self.parts
            or len(row) not in (3, 4)
            or row[0] not in range(_N_POWERS)
            or (row[1] <= 0 and row[2])
        ):
            raise InputError(
                "expected a term of a core potential, under a heading such as 'Na ul': a power "
                f"from 0 to {_N_POWERS - 1}, a positive exponent and a coefficient."
            )
        momentum = next(reversed(self.parts))
        self.parts[momentum].append(row[:3])
        if any(row[3:]) and row[1] > 0:
            self.spin_orbit.setdefault(momentum, []).append([*row[:2], row[3]])

    def potential(self, element: str) -> CorePotential:
        if self.n_replaced not in range(atomic_number(element)):
            raise InputError(
                f"a core potential cannot replace {self.n_replaced:g} electrons of {element}; "
                "correct the count.",
                line=self.line,
            )
        if not any(row[2] for rows in self.parts.values() for row in rows):
            raise InputError("this core potential has no terms; add them.", line=self.line)
        parts = [
            [momentum, [[[a, c] for n, a, c in rows if n == k and c] for k in range(_N_POWERS)]]
            for momentum, rows in sorted(self.parts.items())
        ]
        return [int(self.n_replaced), parts]

    def spin_orbit_potential(self) -> CorePotential:
        """Each term has a scalar and a spin-orbit coefficient. Empty without any of the second."""
        if not any(c for rows in self.spin_orbit.values() for *_, c in rows):
            return []
        parts = []
        for momentum in sorted(self.parts | self.spin_orbit):
            rows = [[n, a, c, 0.0] for n, a, c in self.parts.get(momentum, ()) if c]
            rows += [[n, a, 0.0, c] for n, a, c in self.spin_orbit.get(momentum, ()) if c]
            by_power = [[row[1:] for row in rows if row[0] == k] for k in range(_N_POWERS)]
            parts.append([momentum, by_power])
        return [int(self.n_replaced), parts]


@dataclass
class Definition:
    """What one place in a file says of one element. A file may have several to choose from."""

    element: str
    line: int
    tables: list[ShellTable] = field(default_factory=list)
    potential: PotentialTable | None = None
    cartesian: bool = False  # the file says so

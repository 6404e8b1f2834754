"""The Fortran namelist that opens an FCIDUMP."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from ..._errors import InputError
from ..limits import MAX_HEADER_BYTES, MAX_ORBITALS
from ..text import quoted, reading
from .stream import line_blocks

UNRESTRICTED_CURE = "Write the file from RHF, ROHF or CASSCF orbitals."
COMPLEX_CURE = "Write the file in real orbitals."

_OPENING = re.compile(r"[&$][ \t]*FCI(?:DUMP)?\b|(?=\bNORB\s*=)", re.IGNORECASE)
_TOKEN = re.compile(
    r"""(?P<comment>[!\#][^\n]*)
      | (?P<end>[&$][ \t]*END\b | [&$/](?=[\s,!]|$))
      | (?P<key>[A-Z]\w*)\s*(?:\(\s*(?P<start>[0-9]{1,6})[^()\n]{0,20}\)\s*)?=
      | (?P<value>'[^'\n]*' | "[^"\n]*" | (?:[^\s,;=&$/!\#]|/(?![\s,!]|$))+)""",
    re.IGNORECASE | re.VERBOSE,
)
_INTEGRAL_LINE = re.compile(r"(?m)^[ \t]*[-+]?[0-9]*\.\S*(?:[ \t]+[0-9]+){4}[ \t\r]*$")
_NUMBERS = re.compile(rb"\(?[-+]?\.?[0-9]\S*(?:[ \t,]+[-+.0-9]\S*){4}")


@dataclass(frozen=True)
class Header:
    n_orbitals: int
    n_electrons: int  # 0 when the file does not say
    ms2: int | None
    orbsym: tuple[int, ...] | None
    isym: int | None
    declares_real_orbitals: bool  # PERMSYM=8


@dataclass(frozen=True)
class Body:
    blocks: Iterator[bytes]
    first_line: int


def read_header(path: Path) -> Header:
    with reading(path), closing(line_blocks(path)) as blocks:
        return parse_header(split_namelist(blocks)[0])


def split_namelist(blocks: Iterator[bytes]) -> tuple["Namelist | None", Body]:
    """The namelist, if the file has one, and what follows it."""
    start = b""
    while len(start) < MAX_HEADER_BYTES // 2 and (block := next(blocks, b"")):
        start += block
    text = start.decode("latin-1")  # one character to a byte, so that positions carry over
    first_integral = _INTEGRAL_LINE.search(text)
    uncommented = re.sub(
        r"(?m)^[ \t]*[!#].*",
        lambda comment: " " * len(comment[0]),
        text[: first_integral.start() if first_integral else None],
    )
    opening = _OPENING.search(uncommented)
    if not opening:
        return None, Body(chain([start], blocks), 1)
    namelist = Namelist(text)
    end = namelist.read(opening.end(), len(text))
    if end is None and first_integral:
        namelist = Namelist(text)
        namelist.read(opening.end(), end := first_integral.start())
    if end is None:
        raise InputError("the header has no end ('&END' or '/'): the file is cut short.")
    rest = start[end:].lstrip(b", \t")
    # Fortran skips what follows the terminator on its line. An integral there is still read.
    if not _NUMBERS.match(rest):
        rest = rest[len(rest.partition(b"\n")[0]) :]
    return namelist, Body(chain([rest], blocks), text.count("\n", 0, end) + 1)


class Namelist:
    def __init__(self, text: str) -> None:
        self.text = text
        self.values: dict[str, list[str]] = {}
        self.positions: dict[str, int] = {}

    def read(self, start: int, stop: int) -> int | None:
        """Returns the position after the terminator, if there is one."""
        values: list[str] = []
        for token in _TOKEN.finditer(self.text, start, stop):
            if token["end"]:
                return token.end()
            if token["key"]:
                key = token["key"].upper()
                values = self.values.get(key, [])[: int(token["start"] or 1) - 1]
                self.values[key], self.positions[key] = values, token.start()
            elif token["value"] and len(values) <= 2 * MAX_ORBITALS:
                repeated = re.fullmatch(r"([0-9]{1,4})\*(.+)", token["value"])
                values += [repeated[2]] * int(repeated[1]) if repeated else [token["value"]]
        return None

    def error(self, key: str, message: str) -> InputError:
        return InputError(message, line=self.text.count("\n", 0, self.positions.get(key, 0)) + 1)

    def integers(self, key: str) -> list[int]:
        values = self.values.get(key, [])
        for value in values:
            if not re.fullmatch(r"[-+]?[0-9]{1,9}", value):
                raise self.error(key, f"{key} must be in whole numbers, not {quoted(value)}.")
        return [int(value) for value in values]

    def integer(self, key: str) -> int | None:
        values = self.integers(key)
        if len(values) > 1:
            raise self.error(key, f"{key} must be one number, not {len(values)}.")
        return values[0] if values else None

    def is_set(self, key: str) -> bool:
        """Whether a logical is true, or a list has a number other than zero."""
        words = (value.strip(".'\"+-").upper() for value in self.values.get(key, []))
        return any(re.match("[TY]|0*[1-9]", word) for word in words)


def parse_header(namelist: Namelist | None) -> Header:
    if namelist is None:
        raise InputError("is not an FCIDUMP: it does not begin with '&FCI NORB=...'.", line=1)
    for keys, kind, cure in (
        (("UHF", "IUHF", "TUHF"), "the integrals are unrestricted", UNRESTRICTED_CURE),
        (("TREL", "COMPLEX", "ICOMPLEX"), "the integrals are complex", COMPLEX_CURE),
        (("SYMLZ",), "the orbitals are complex, with only 4-fold symmetry", COMPLEX_CURE),
    ):
        for key in filter(namelist.is_set, keys):
            raise namelist.error(key, f"{key} says that {kind}, which is not supported. {cure}")
    permutations = namelist.integer("PERMSYM")
    if permutations not in (None, 8):
        raise namelist.error(
            "PERMSYM", f"the integrals have {permutations}-fold symmetry, not 8. {COMPLEX_CURE}"
        )
    n_orbitals = namelist.integer("NORB")
    if n_orbitals is None or not 1 <= n_orbitals <= MAX_ORBITALS:
        raise namelist.error(
            "NORB", f"the header needs a NORB from 1 to the limit of {MAX_ORBITALS}."
        )
    n_electrons = namelist.integer("NELEC") or 0
    if not 0 <= n_electrons <= 2 * n_orbitals:
        raise namelist.error(
            "NELEC", f"NELEC={n_electrons} electrons do not fit in NORB={n_orbitals} orbitals."
        )
    return Header(
        n_orbitals,
        n_electrons,
        namelist.integer("MS2"),
        tuple(namelist.integers("ORBSYM")) or None,
        namelist.integer("ISYM"),
        permutations == 8,
    )

"""Basis sets: a checked library name, or NWChem text parsed into numbers."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from .._errors import InputError
from .._model.system import ElementBasis, Shell
from .geometry import element
from .limits import MAX_BASIS_BYTES
from .paths import existing_file
from .text import parse_number, quoted, read_text, reading

_ANGULAR_MOMENTA = {letter: (index,) for index, letter in enumerate("SPDFGHIK")} | {
    "SP": (0, 1),
    "L": (0, 1),
}
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9+*(),_@ -]{0,60}")


@dataclass
class _Block:
    symbol: str
    momenta: tuple[int, ...]
    line: int
    cartesian: bool
    rows: list[list[float]] = field(default_factory=list)

    def add(self, row: list[float]) -> None:
        width = len(self.rows[0]) if self.rows else 3 if len(self.momenta) == 2 else len(row)
        if len(row) != max(width, 2) or row[0] <= 0:
            raise InputError(
                f"expected a positive exponent and {max(width, 2) - 1} coefficient(s)."
            )
        self.rows.append(row)

    def shells(self) -> list[Shell]:
        if not self.rows or not all(map(any, zip(*self.rows, strict=True))):
            raise InputError("this shell has no non-zero coefficients.", line=self.line)
        if self.cartesian and self.momenta[0] > 1:
            raise InputError(
                "only spherical functions are supported; change CARTESIAN to SPHERICAL.",
                line=self.line,
            )
        if len(self.momenta) == 1:
            return [[self.momenta[0], *self.rows]]
        return [[n, *([row[0], row[n + 1]] for row in self.rows)] for n in self.momenta]


def basis_for(choice: str, symbols: list[str], folder: Path) -> dict[str, ElementBasis]:
    """`choice` is NWChem text, the path of such a file, or the name of a basis in PySCF."""
    if "\n" in choice.strip():
        return parse_nwchem(choice, symbols)
    choice = choice.strip()
    if _NAME.fullmatch(choice) and not os.path.isfile(folder / choice):
        # PySCF would take such a file for the basis, and evaluate its text.
        stem = choice.partition("@")[0]
        for shadow in filter(os.path.isfile, (choice, stem, re.sub("(?i)^unc", "", stem))):
            raise InputError(
                f"the file {shadow} in the working directory hides the basis of that name; "
                "rename it, or give its path from the job file."
            )
        return dict.fromkeys(symbols, choice)
    path = existing_file(choice, folder, {})
    with reading(path):
        return parse_nwchem(read_text(path, MAX_BASIS_BYTES), symbols)


def parse_nwchem(text: str, symbols: list[str]) -> dict[str, ElementBasis]:
    blocks = _blocks(text, symbols)
    basis: dict[str, ElementBasis] = {}
    for symbol in symbols:
        shells = [shell for block in blocks if block.symbol == symbol for shell in block.shells()]
        if not shells:
            raise InputError(f"has no functions for {symbol}; add them, or a basis per element.")
        basis[symbol] = sorted(shells, key=lambda shell: shell[0])
    return basis


def _blocks(text: str, symbols: list[str]) -> list[_Block]:
    blocks: list[_Block] = []
    section, cartesian = "orbital", False
    for number, line in enumerate(text.split("\n"), start=1):
        line = re.split("[#!]", line, maxsplit=1)[0].strip().upper()
        words = line.split()
        try:
            if not words:
                continue
            if words[0] == "BASIS":
                fitting = re.search(r'"(CD|XC|RI|FITTING)[^"]*BASIS"', line)
                section, cartesian = "other" if fitting else "orbital", "CARTESIAN" in words
            elif words[0] in ("ECP", "SO", "END"):
                section = "orbital" if words[0] == "END" else "other"
            elif section == "orbital":
                _read_line(words, blocks, number, cartesian)
            elif words[1:2] == ["NELEC"] and words[0].capitalize() in symbols:
                raise InputError(
                    "a job cannot use an effective core potential; take an all-electron basis, "
                    "or pass a PySCF object to bivarmrcc.MRCC."
                )
        except InputError as error:
            raise InputError(error.message, line=number) from None
    return blocks


def _read_line(words: list[str], blocks: list[_Block], number: int, cartesian: bool) -> None:
    row = [value for value in map(parse_number, words) if value is not None]
    if blocks and len(row) == len(words):
        blocks[-1].add(row)
    elif len(words) == 2 and words[1] in _ANGULAR_MOMENTA:
        symbol = element(words[0], labelled=False)
        blocks.append(_Block(symbol, _ANGULAR_MOMENTA[words[1]], number, cartesian))
    else:
        raise InputError(
            f"{quoted(' '.join(words))} is not in NWChem's basis format, which has lines such as "
            "'H S', each followed by rows of an exponent and its coefficients."
        )

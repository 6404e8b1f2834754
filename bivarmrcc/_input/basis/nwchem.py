"""NWChem's format: BASIS, ECP and SO blocks, each of which may have a name."""

import re
from dataclasses import dataclass, field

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

_OPTIONS = {"SPHERICAL", "CARTESIAN", "SEGMENT", "NOSEGMENT", "PRINT", "NOPRINT", "REL"}
_DEFAULT_NAMES = {"BASIS": "AO BASIS", "ECP": "ECP BASIS", "SO": "SO BASIS"}
_FITTING = re.compile(r"(CD|XC|RI|FITTING).*BASIS")


@dataclass
class _Block:
    kind: str  # BASIS, ECP, or SO for spin-orbit potentials
    name: str
    line: int
    cartesian: bool = False
    lines: list[tuple[int, str]] = field(default_factory=list)
    is_ended: bool = False


def read_nwchem(text: str) -> list[Definition]:
    """As in NWChem, "ao basis" is the orbital basis. Other names count only in its absence."""
    blocks = [block for block in _blocks(text) if block.lines]

    def chosen(kind: str) -> list[_Block]:
        own = [block for block in blocks if block.kind == kind and not _FITTING.match(block.name)]
        return [block for block in own if block.name == _DEFAULT_NAMES[kind]] or own

    found = [each for block in chosen("BASIS") + chosen("ECP") for each in _definitions(block)]
    spin_orbit = _spin_orbit_tables(chosen("SO"))
    for each in found:
        if each.potential and each.element in spin_orbit:
            each.potential.spin_orbit = spin_orbit[each.element].parts
    return found


def _spin_orbit_tables(blocks: list[_Block]) -> dict[str, PotentialTable]:
    """None at all if one is faulty. That stops only a job that needs them."""
    tables: dict[str, PotentialTable] = {}
    table = PotentialTable(0, 0)
    try:
        for number, line in (each for block in blocks for each in block.lines):
            if row := numbers_in(line):
                table.add(row)
                continue
            tag, *words = line.split()
            if len(words) != 1 or not SHELL_NAME.fullmatch(words[0]):
                return {}
            symbol = element(tag, labelled=False, ghosts=False)
            table = tables.setdefault(symbol, PotentialTable(0, number))
            table.begin(shell_table(words[0], number, []).momenta[0])
    except InputError:
        return {}
    return tables if all(block.is_ended for block in blocks) else {}


def _blocks(text: str) -> list[_Block]:
    """Shells outside any block belong together, as if in one."""
    loose = current = _Block("BASIS", _DEFAULT_NAMES["BASIS"], 1)
    blocks = [loose]
    for number, line in content_lines(text):
        keyword, *words = re.findall(r'"[^"]*"|\S+', line)
        if keyword in _DEFAULT_NAMES:
            names = (" ".join(word.strip('"').split()) for word in words if word not in _OPTIONS)
            name = next(names, _DEFAULT_NAMES[keyword])
            blocks.append(current := _Block(keyword, name, number, "CARTESIAN" in words))
        elif keyword == "END":
            current.is_ended, current = True, loose
        else:
            current.lines.append((number, line))
    if current.kind == "ECP":
        raise InputError(
            "this ECP block has no END: the file is cut short. Copy it again.", line=current.line
        )
    return blocks


def _definitions(block: _Block) -> list[Definition]:
    found: dict[str, Definition] = {}
    table: ShellTable | PotentialTable | None = None
    for number, line in block.lines:
        with on_line(number):
            if table is not None and (row := numbers_in(line)):
                table.add(row)
                continue
            tag, *words = line.split()
            count = numbers_in(words[1]) if len(words) == 2 and words[0] == "NELEC" else None
            heading = len(words) == 1 and (words[0] == "UL" or SHELL_NAME.fullmatch(words[0]))
            if not count and not heading:
                raise InputError(
                    f"{quoted(line)} is not in NWChem's basis format, which has lines such as "
                    "'H S', each followed by rows of an exponent and its coefficients."
                )
            symbol = element(tag, labelled=False, ghosts=False)
            own = found.setdefault(symbol, Definition(symbol, number, cartesian=block.cartesian))
            if count and own.potential:
                raise InputError(f"{symbol} has a second core potential here; keep one.")
            if count:
                table = own.potential = PotentialTable(count[0], number)
            elif own.potential and (block.kind == "ECP" or table is own.potential):
                table = own.potential
                part = None if words[0] == "UL" else shell_table(words[0], number, [])
                table.begin(part.momenta[0] if part else LOCAL)
            elif block.kind == "ECP" or words[0] == "UL":
                raise InputError(f"a core potential begins with a line like '{symbol} nelec 10'.")
            else:
                own.tables.append(table := shell_table(words[0], number, own.tables))
    return list(found.values())

"""The columns of an .xyz file, which may hold more than an element and three coordinates."""

import re

from ..._errors import InputError
from ..text import parse_number, quoted

_PROPERTIES = re.compile(r'\bProperties\s*=\s*"?((?:\w+:[SRIL]:[0-9]{1,3}:?)+)', re.IGNORECASE)
_GHOSTS = re.compile(r'\bghosts="([^"]*)"')


def listed_ghosts(comment: str) -> list[tuple[int, str]]:
    """Our own files have them in the comment line. Each is its place, from 0, and its row."""
    listed, ghosts = _GHOSTS.search(comment), []
    for entry in listed[1].split(",") if listed else ():
        if not (parts := re.fullmatch(r"([1-9][0-9]{0,3})\s+(ghost-[^=]+)", entry.strip())):
            raise InputError(f"{quoted(entry)} is not a ghost such as '3 ghost-O 0 0 2.8'.")
        ghosts.append((int(parts[1]) - 1, parts[2]))
    return ghosts


def atom_columns(line: str, comment: str) -> str:
    """The line without charges, forces or flags. `comment` is the second line of the file."""
    words = line.split()
    if declared := _PROPERTIES.search(comment):
        return _declared_columns(words, declared[1])
    plain = len(words) > 4 and all(parse_number(word) is not None for word in words[1:4])
    # Arithmetic goes on with an operator, and a leading number may only count the atoms.
    if plain and parse_number(words[0]) is None and all(map(_is_datum, words[4:])):
        return " ".join(words[:4])
    return line


def _is_datum(word: str) -> bool:
    return parse_number(word) is not None or bool(re.fullmatch(r"[A-Za-z]\w*", word))


def _declared_columns(words: list[str], properties: str) -> str:
    """Extended .xyz files list name:type:width for each group of columns."""
    parts, groups, start = properties.lower().split(":"), {}, 0
    for name, width in zip(parts[::3], map(int, parts[2::3]), strict=False):
        groups[name], start = words[start : start + width], start + width
    chosen = [*groups.get("species", groups.get("z", [])), *groups.get("pos", [])]
    if len(words) < start or len(chosen) != 4:
        raise InputError(
            f"lacks the columns that the comment line declares, {properties}, or those lack "
            "species and pos. Complete the line, or remove 'Properties='."
        )
    return " ".join(chosen)

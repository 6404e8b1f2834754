"""YAML as plain lists, mappings and strings, with the line of every entry.

Scalars stay text, and the schema gives each its type. YAML's own guesses would make `no` false,
`1e-8` a string, `010` eight and `1:30:00` a number.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from ..._errors import InputError
from ..geometry.reader import SUFFIXES
from ..limits import MAX_ALIASES, MAX_NESTING, MAX_VALUES
from ..text import UNDECODABLE, quoted

Place = tuple[str, ...]

_NULLS = {"", "~", "null", "Null", "NULL"}
_ROW_OF_NUMBERS = re.compile(r"\n *[0-9.][0-9.eEdD+-]* +[-+]?[0-9.]")
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "seq", "map")
}


@dataclass
class Document:
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)  # of each key and list item
    text_lines: dict[Place, int] = field(default_factory=dict)  # where each scalar's text begins

    def line_of(self, key: str) -> int | None:
        """The line of a dotted key, or of the nearest section that holds it."""
        place = tuple(key.split("."))
        while place and place not in self.lines:
            place = place[:-1]
        return self.lines.get(place)


def parse_yaml(text: str) -> Document:
    text = _indented_with_spaces(text)
    try:
        return _Builder(text).build()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text) from None
    except yaml.reader.ReaderError as error:
        raise InputError(
            f"has the control character {error.character:#04x}; a job is plain text.",
            line=text.count("\n", 0, error.position) + 1,
        ) from None
    except (OverflowError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("has a bad \\ escape in double quotes; use single quotes.") from None


def _indented_with_spaces(text: str) -> str:
    """YAML forbids tabs. A leading one counts as one step of the file's own indentation."""
    step = min(re.findall(r"(?m)^ +(?=[^\s#])", text), key=len, default="  ")[:8]
    return re.sub(r"(?m)^\t+", lambda tabs: step * len(tabs[0]), text).replace("\t", " ")


def _syntax_error(error: yaml.MarkedYAMLError, text: str) -> InputError:
    lines = text.split("\n")
    unfinished = (error.context or "").startswith(("while scanning", "while parsing a flow"))
    mark = error.context_mark if unfinished and error.context_mark else error.problem_mark
    number = min(mark.line, len(lines) - 1) if mark else 0
    return InputError(
        f"{quoted(lines[number].strip())} is not valid YAML ({error.problem}). Check the "
        "indentation, the brackets and the space after each colon, here and on the line before; "
        "put quotes round text that holds ': ' or begins with a bracket.",
        line=number + 1,
    )


class _Builder:
    def __init__(self, text: str) -> None:
        self.text = text
        self.events: Iterator[Any] = yaml.parse(text, Loader=yaml.BaseLoader)
        self.document = Document()
        self.anchors: dict[str, tuple[Any, int]] = {}  # the value, and how many values it holds
        self.n_values = self.n_aliases = 0

    def build(self) -> Document:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                content = self.value(event, ())
                if content is not None and self.document.content is not None:
                    raise _error("a second job begins here; remove the '---' above.", event)
                if content is not None:
                    self.document.content = content
        return self.document

    def value(self, event: Any, place: Place) -> Any:
        if len(place) > MAX_NESTING:
            raise _error(f"is nested deeper than the limit of {MAX_NESTING} levels.", event)
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        if event.tag is not None and event.tag not in _PLAIN_TAGS:
            raise _error(f"the tag {quoted(event.tag)} has no meaning here; remove it.", event)
        before = self.n_values
        self.count(1, event)
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = self.scalar(event, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self.sequence(place)
        else:
            value = self.mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = value, self.n_values - before
        return value

    def count(self, n_values: int, event: Any) -> None:
        self.n_values += n_values
        if self.n_values > MAX_VALUES:
            raise _error(f"holds more than the limit of {MAX_VALUES} values.", event)

    def alias(self, event: Any) -> Any:
        self.n_aliases += 1
        if self.n_aliases > MAX_ALIASES:
            raise _error(f"has more than the limit of {MAX_ALIASES} aliases.", event)
        if event.anchor not in self.anchors:
            raise _error(f"the alias *{event.anchor} has no complete anchor before it.", event)
        value, size = self.anchors[event.anchor]
        self.count(size, event)
        return value

    def scalar(self, event: Any, place: Place) -> str | None:
        source = self.text[event.start_mark.index : event.end_mark.index]
        # In a title it is harmless, and in lines of text their own parser passes over comments.
        if UNDECODABLE in event.value and place != ("title",) and not _has_lines(place, source):
            raise _error("this text is not UTF-8 or UTF-16; save the file as UTF-8.", event)
        self.document.text_lines[place] = event.start_mark.line + 1 + (event.style in ("|", ">"))
        if event.style is None and event.value in _NULLS:
            return None
        if _has_lines(place, source) and not (event.anchor or event.tag):
            # Without its '|', YAML would fold a geometry into one line.
            if event.style is None:
                return source
            if event.style == ">":
                return source.partition("\n")[2]
        return str(event.value)

    def sequence(self, place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            inner = (*place, str(len(items)))
            self.document.lines[inner] = _line(event)
            items.append(self.value(event, inner))
        return items

    def mapping(self, place: Place) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise _error("a key must be a plain word.", event)
            inner = (*place, event.value)
            if event.value in entries:
                raise InputError(
                    f"is given twice, first on line {self.document.lines[inner]}; keep one.",
                    line=_line(event),
                    key=".".join(inner),
                )
            self.document.lines[inner] = _line(event)
            entries[event.value] = self.value(next(self.events), inner)
        if isinstance(entries.get("<<"), dict):
            return entries.pop("<<") | entries
        return entries


def _has_lines(place: Place, source: str) -> bool:
    """Whether this is a geometry or a basis in several lines, and not a long path folded."""
    if place == ("geometry",):
        return "\n" in source and not source.strip().lower().endswith(SUFFIXES)
    return place[:1] == ("basis",) and bool(_ROW_OF_NUMBERS.search(source))


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _error(message: str, event: Any) -> InputError:
    return InputError(message, line=_line(event))

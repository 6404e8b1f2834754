"""The kinds of value in a job. Each takes the text of a YAML file or the Python value."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from ..._model.spelling import SPIN_NAMES
from ..text import parse_number, quoted, suggestion

_SWITCH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)
_BYTES = {"b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgt", start=1)
    for suffix, base in (("b", 1000), ("ib", 1024), ("", 1024))
}


def accepts(convert: Callable[[Any], Any], forms: Any) -> BeforeValidator:
    """Converts what was typed; `forms` is what the JSON Schema allows."""
    return BeforeValidator(convert, json_schema_input_type=forms)


def real(value: Any) -> float:
    number = parse_number(str(value).strip())
    if number is None:
        raise ValueError(f"{quoted(value)} is not a number; write it like 1.75 or 1e-8.")
    return number


def whole(value: Any) -> int:
    number = parse_number(str(value).strip())
    if number is None or not number.is_integer():
        raise ValueError(f"{quoted(value)} is not a whole number.")
    if abs(number) > 1e9:
        raise ValueError(f"{quoted(value)} is too large.")
    return int(number)


def switch(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in _SWITCH:
        raise ValueError(f"{quoted(value)} is neither true nor false.")
    return _SWITCH[word]


def text(value: Any) -> str:
    if isinstance(value, dict | list) or value is None:
        raise ValueError(f"expected text, not {quoted(value)}; quote text that has brackets.")
    return str(value).strip()


def listed(value: Any) -> Any:
    """A list may also be one value, or values between commas or blanks."""
    if isinstance(value, str):
        return value.replace(",", " ").split()
    return value if isinstance(value, list | dict) else [value]


def one_of(*words: str, on: str | None = None, off: str | None = None, **also: str) -> Any:
    """A validator for these words in any letter case. `on` and `off` stand for true and false."""
    meanings = {word.lower(): word for word in words} | also
    if on and off:
        meanings |= {word: on if state else off for word, state in _SWITCH.items()}
    meanings = {re.sub("[-_ ]", "", word): meaning for word, meaning in meanings.items()}

    def convert(value: Any) -> str:
        word = re.sub("[-_ ]", "", str(value).lower())
        if word not in meanings:
            shown = (*words, "true", "false") if on else words
            raise ValueError(f"{quoted(value)} is not known. {suggestion(str(value), shown)}")
        return meanings[word]

    forms: Any = Annotated[str, Field(pattern=any_case(meanings), examples=list(words))]
    return accepts(convert, forms | bool if on else forms)


def any_case(words: Any) -> str:
    """A JSON Schema pattern, which has no flag for ignoring case."""
    spelt = ("[-_ ]?".join(f"[{c}{c.upper()}]" for c in word) for word in words)
    return f"^({'|'.join(spelt)})$"


def _multiplicity(value: Any) -> int:
    word = str(value).strip().lower()
    if word.isalpha() and word not in SPIN_NAMES:
        raise ValueError(f"{quoted(value)} is not a spin. {suggestion(word, SPIN_NAMES)}")
    return SPIN_NAMES.index(word) + 1 if word in SPIN_NAMES else whole(value)


def _irrep(value: Any) -> str:
    name = text(value).replace("''", '"').replace("′", "'").replace("″", '"').replace("_", "")
    if not re.fullmatch(r"[0-9]{1,3}|[A-Za-z][A-Za-z0-9]{0,4}['\"]?", name):
        raise ValueError(f"{quoted(value)} is not an irrep; write a name such as B1g, or a number.")
    return str(int(name)) if name.isdigit() else name


def _per_irrep(value: Any) -> Any:
    if isinstance(value, dict):
        names = [_irrep(name).lower() for name in value]
        for name, typed in zip(names, value, strict=True):
            if names.count(name) > 1:
                raise ValueError(f"the irrep {typed} is given twice; keep one.")
    return value


def _electrons(value: Any) -> int | tuple[int, int]:
    counts = [whole(count) for count in (value if isinstance(value, list) else [value])]
    if len(counts) not in (1, 2) or min(counts) < 0:
        raise ValueError("write a number of electrons, or [alpha, beta].")
    return counts[0] if len(counts) == 1 else (counts[0], counts[1])


def _memory(value: Any) -> int:
    match = re.fullmatch(r"([0-9.e+]+) *([a-z]+)", str(value).strip().lower())
    number = parse_number(match[1]) if match else None
    if not match or number is None or match[2] not in _BYTES:
        raise ValueError(f"{quoted(value)} is not a size with a unit, such as 8 GB or 500 MiB.")
    if not 1 <= number * _BYTES[match[2]] < 1e18:
        raise ValueError(f"{quoted(value)} is no possible amount of memory.")
    return math.floor(number * _BYTES[match[2]])


def _path(value: Any) -> str:
    path = text(value)
    if not path or not path.isprintable():
        raise ValueError(f"{quoted(value)} is not the path of a file.")
    return path


def _distinct(indices: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(indices)) < len(indices):
        raise ValueError("an orbital is listed twice.")
    if min(indices, default=1) < 1:
        raise ValueError("orbitals are numbered from 1.")
    return indices


Text = Annotated[str, accepts(text, str | float)]
FilePath = Annotated[str, BeforeValidator(_path)]
Switch = Annotated[bool, BeforeValidator(switch)]
Whole = Annotated[int, BeforeValidator(whole)]
Count = Annotated[int, Field(ge=0), BeforeValidator(whole)]
PositiveCount = Annotated[int, Field(ge=1), BeforeValidator(whole)]
Real = Annotated[float, accepts(real, float | str)]  # YAML 1.1 takes 1e-8 for a string
PositiveReal = Annotated[float, Field(gt=0), accepts(real, float | str)]
Multiplicity = Annotated[int, Field(ge=1), accepts(_multiplicity, int | str)]
Irrep = Annotated[str, accepts(_irrep, str | int)]
Bytes = Annotated[int, accepts(_memory, str)]
Indices = Annotated[
    tuple[Whole, ...], accepts(listed, list[int] | int | str), AfterValidator(_distinct)
]
CountPerIrrep = Annotated[dict[Irrep, Count], BeforeValidator(_per_irrep)]
Occupation = Annotated[
    dict[Irrep, Annotated[int | tuple[int, int], BeforeValidator(_electrons)]],
    BeforeValidator(_per_irrep),
]

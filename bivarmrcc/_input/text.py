"""Text as people save it, and the wording that messages about it share."""

import codecs
import difflib
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._errors import InputError

UNDECODABLE = "\ufffd"
UNSIGNED_NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"

# What copying from a PDF or a web page leaves behind, and the end-of-file mark of DOS.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f\u3000\f", " ")
    | dict.fromkeys("\u200b\ufeff\x1a", "")
    | {"\u2212": "-"}
)


def encoding_of(start: bytes) -> str:
    """From the byte-order mark, or from the zero bytes that UTF-16 puts beside ASCII."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if re.match(rb"(?:[^\0]\0){2}", start):
        return "utf-16-le"
    if re.match(rb"(?:\0[^\0]){2}", start):
        return "utf-16-be"
    return "utf-8-sig"


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns a failure to read `path` into an InputError, and names it in those that lack a file."""
    try:
        yield
    except InputError as error:
        error.file = error.file or path
        raise
    except FileNotFoundError:
        raise InputError("there is no such file; check the path.", file=path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}.", file=path) from None


@contextmanager
def on_line(number: int) -> Iterator[None]:
    """Blames errors on this line."""
    try:
        yield
    except InputError as error:
        raise InputError(error.message, line=number) from None


def read_text(path: Path, max_bytes: int) -> str:
    """Lines end in \\n. Bytes of a legacy code page become UNDECODABLE: harmless in comments."""
    with reading(path), path.open("rb") as stream:
        data = stream.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(
            f"is larger than the limit of {max_bytes >> 20} MiB. Is it the right file?", file=path
        )
    return cleaned(data.decode(encoding_of(data), errors="replace"))


def cleaned(text: str) -> str:
    return re.sub(r"\r*\n|\r", "\n", text).translate(_TYPOGRAPHY)


def parse_number(text: str) -> float | None:
    """A finite decimal number, with an E or a Fortran D exponent."""
    if not re.fullmatch(f"[+-]?{UNSIGNED_NUMBER}", text):
        return None
    value = float(text.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


def quoted(value: object) -> str:
    """Short and printable, for a message."""
    text = repr(value)
    return text if len(text) <= 70 else text[:66] + "..." + text[-1]


def closest(word: str, choices: Iterable[str]) -> str | None:
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.7)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The closest choice as a question, or else all of them."""
    choices = list(choices)
    match = closest(word, choices)
    return f"Did you mean '{match}'?" if match else f"Choose from: {', '.join(choices)}."

"""Basis sets that form a series, in which an energy can be extrapolated."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..._errors import InputError
from ..text import quoted

Choice = str | dict[str, str]  # as the key `basis`

# Each pattern has three groups: what stands before the size, the size, and what stands after it.
_ZETAS = {"d": 2, "t": 3, "q": 4, "5": 5, "6": 6, "7": 7}
_FAMILIES = (
    (r"((?:ccecp-?)?(?:(?:d-?)?aug-?|ju[ln]-?)?cc-?p(?:w?c)?v\(?)(.)((?:\+d\))?z.*)", _ZETAS),
    (r"((?:s?aug-?)?ano-?pv|ano-?rcc-?v|bfd-?v)(.)(zp?)", _ZETAS),
    (r"((?:ma-?)?def2-?|x2c-?)(sv|tzv|qzv)(p.*)", {"sv": 2, "tzv": 3, "qzv": 4}),
    (r"((?:aug-?)?pc(?:seg)?-?)(.)()", {"1": 2, "2": 3, "3": 4, "4": 5}),
)
_EXAMPLES = "cc-pVnZ with its variants, def2, ANO and pcseg-n"


class Member(NamedTuple):
    name: str
    cardinal: int  # the least, if the elements differ
    choice: Choice
    is_jobs_own: bool


class _Size(NamedTuple):
    family: str
    cardinal: int
    next: str | None


def _size(name: str) -> _Size | None:
    for pattern, sizes in _FAMILIES:
        match = re.fullmatch(pattern, name.strip().lower().replace("_", "-"))
        if match and match[2] in sizes:
            before, size, after = match.groups()
            larger = (before + x + after for x, number in sizes.items() if number > sizes[size])
            # The def2 sets of one series differ in their number of p's.
            family = re.sub("^p+", "p", after) if "sv" in sizes else after
            return _Size(f"{before} {family}".replace("-", ""), sizes[size], next(larger, None))
    return None


def _by_element(choice: Choice) -> Mapping[str, str]:
    return choice if isinstance(choice, dict) else {"default": choice}


def _name(choice: Choice) -> str:
    if isinstance(choice, str):
        return choice.strip().lower()
    return ", ".join(f"{element}: {_name(name)}" for element, name in sorted(choice.items()))


def _sizes(choice: Choice) -> dict[str, _Size]:
    found = {}
    for element, name in _by_element(choice).items():
        if (size := _size(name)) is None:
            raise InputError(
                f"{quoted(name)} is in no series that can be extrapolated. Those are {_EXAMPLES}; "
                "name two bases of one, as in [cc-pvtz, cc-pvqz]."
            )
        found[element] = size
    return found


def _next(choice: Choice) -> Choice:
    larger = {element: size.next for element, size in _sizes(choice).items() if size.next}
    if len(larger) < len(_by_element(choice)):
        raise InputError(f"there is no basis after {_name(choice)}. Name it and the one before.")
    return larger if isinstance(choice, dict) else larger["default"]


def series_of(own: Choice, asked: tuple[Choice, ...]) -> tuple[Member, Member]:
    """The smaller and the larger basis. One that is `asked` alone pairs with the job's `own`."""
    choices = (own, _next(own)) if asked == ("auto",) else (own, *asked)[-2:]
    lower, upper = sorted(choices, key=lambda x: min(size.cardinal for size in _sizes(x).values()))
    first, second = _sizes(lower), _sizes(upper)
    if first.keys() != second.keys() or any(
        size.family != second[element].family or size.cardinal >= second[element].cardinal
        for element, size in first.items()
    ):
        raise InputError(
            f"{_name(lower)} and {_name(upper)} are not two sizes of one series. Name two that "
            "are, as in [cc-pvtz, cc-pvqz]."
        )
    smaller, larger = (
        Member(
            _name(choice),
            min(size.cardinal for size in sizes.values()),
            choice,
            _name(choice).replace("-", "") == _name(own).replace("-", ""),
        )
        for choice, sizes in ((lower, first), (upper, second))
    )
    known = [size.cardinal for name in _by_element(own).values() if (size := _size(name))]
    if larger.cardinal < min(known, default=0) or (len(asked) == 1 and larger.is_jobs_own):
        raise InputError(f"{smaller.name} is smaller than the job's basis. Name a larger one.")
    return smaller, larger

"""The `scan` key: stretches of parameter values, and the points that they make."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import Field

from ..._errors import InputError
from ..expression import NAME, RESERVED_NAMES
from ..limits import MAX_SCAN_PARAMETERS, MAX_SCAN_POINTS
from ..text import quoted
from .validation import Section, validated
from .values import Occupation, PositiveCount, Real, accepts, real

_TOO_LONG = f"has more than the limit of {MAX_SCAN_POINTS} points; take larger steps."


@dataclass(frozen=True)
class ScanPoint:
    parameters: dict[str, float]
    stretch: int
    fresh: bool  # the first of its stretch, to which no orbitals are carried
    occupation: dict[str, int | tuple[int, int]] | None


class Range(Section):
    """Evenly spaced values, with both ends included."""

    start: Real
    stop: Real
    step: Real | None = Field(None, description="The spacing; or give points.")
    points: PositiveCount | None = Field(None, description="The number of values; or give step.")

    @classmethod
    def spelt_out(cls, value: Any) -> Any:
        if isinstance(value, dict) and {"from", "to", "num", "end"} & set(value):
            raise ValueError("a range has the keys start, stop, and step or points.")
        return value

    def values(self) -> tuple[float, ...]:
        # In decimal, so that three steps of 0.1 give the 0.3 that is in a file's name.
        start = Decimal(repr(self.start))
        span = Decimal(repr(self.stop)) - start
        if self.points is not None and self.step is None:
            count, step = self.points, span / max(1, self.points - 1)
        elif self.step and self.points is None:
            if self.step < 0 < span:
                raise InputError("is negative, but stop is above start.", key="step")
            step = Decimal(repr(self.step)).copy_sign(span)
            count = int(span / step + Decimal("1e-9")) + 1
        else:
            raise InputError("a range needs either a non-zero 'step' or 'points'.")
        if count > MAX_SCAN_POINTS:
            raise InputError(_TOO_LONG)
        return tuple(float(start + index * step) for index in range(count))


class _Start(Section):
    occupation: Occupation | None = None


@dataclass(frozen=True)
class Stretch:
    """Parameters that advance together, along which the orbitals are carried."""

    values: dict[str, tuple[float, ...]]
    occupation: dict[str, int | tuple[int, int]] | None

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))


def _values(name: str, given: Any) -> tuple[float, ...]:
    try:
        if not re.fullmatch(NAME, name) or name.lower() in RESERVED_NAMES:
            raise ValueError("cannot name a parameter; take a word such as r or angle.")
        values: list[float] = []
        for item in given if isinstance(given, list) else [given]:
            values += validated(Range, item).values() if isinstance(item, dict) else [real(item)]
            if len(values) > MAX_SCAN_POINTS:
                raise ValueError(_TOO_LONG)
        if not values:
            raise ValueError("has no values; list them, or give {start, stop, step}.")
    except InputError as error:
        raise _within(name, error) from None
    except ValueError as error:
        raise InputError(str(error), key=name) from None
    return tuple(values)


def _within(section: str, error: InputError) -> InputError:
    return InputError(error.message, key=f"{section}.{error.key}" if error.key else section)


def _stretch(given: Any) -> Stretch:
    if not isinstance(given, dict) or not set(given) - {"occupation"}:
        raise InputError(
            f"{quoted(given)} names no parameter; write r: [1.0, 1.5] or "
            "r: {start: 1, stop: 3, step: 0.5}."
        )
    if len(given) > MAX_SCAN_PARAMETERS:
        raise InputError(f"has more than the limit of {MAX_SCAN_PARAMETERS} parameters.")
    values = {name: _values(name, item) for name, item in given.items() if name != "occupation"}
    if len({len(column) for column in values.values()}) > 1:
        counts = ", ".join(f"{name} has {len(column)}" for name, column in values.items())
        raise InputError(f"parameters advance together and need equally many values: {counts}.")
    return Stretch(values, validated(_Start, {"occupation": given.get("occupation")}).occupation)


def _stretches(given: Any) -> tuple[Stretch, ...]:
    if not isinstance(given, list) or not given:
        return (_stretch(given),)
    stretches: list[Stretch] = []
    n_points = 0
    for index, item in enumerate(given):
        try:
            stretches.append(_stretch(item))
            if set(stretches[-1].values) != set(stretches[0].values):
                names = ", ".join(stretches[0].values)
                raise InputError(f"every stretch needs the parameters of the first: {names}.")
        except InputError as error:
            raise _within(str(index), error) from None
        n_points += len(stretches[-1])
        if n_points > MAX_SCAN_POINTS:
            raise InputError(_TOO_LONG)
    return tuple(stretches)


def points_of(stretches: tuple[Stretch, ...]) -> tuple[ScanPoint, ...]:
    return tuple(
        ScanPoint(
            {name: stretch.values[name][index] for name in stretches[0].values},
            number,
            index == 0,
            stretch.occupation,
        )
        for number, stretch in enumerate(stretches)
        for index in range(len(stretch))
    )


_StretchForm = dict[str, list[Real | Range] | Range | Real | dict[str, int | list[int]]]
Scan = Annotated[tuple[Stretch, ...] | None, accepts(_stretches, _StretchForm | list[_StretchForm])]

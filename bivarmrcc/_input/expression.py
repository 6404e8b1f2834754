"""Arithmetic on scan parameters. The text is parsed here and never handed to Python."""

import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache

from .._errors import InputError
from .limits import MAX_EXPRESSION_LENGTH, MAX_NESTING
from .text import UNSIGNED_NUMBER, closest, parse_number, quoted

NAME = r"[^\W\d]\w*"

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "radians", "degrees")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    "abs": abs,
    "sind": lambda angle: math.sin(math.radians(angle)),
    "cosd": lambda angle: math.cos(math.radians(angle)),
    "tand": lambda angle: math.tan(math.radians(angle)),
}
RESERVED_NAMES = {*_FUNCTIONS, "pi"}
_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_TOKEN = re.compile(rf"{UNSIGNED_NUMBER}|{NAME}|\*\*|\S")
_CLOSING = {"(": ")", "{": "}"}


@lru_cache(maxsize=4096)
def _tokens(text: str) -> tuple[str, ...]:
    return tuple(_TOKEN.findall(text))


def names_in(text: str) -> set[str]:
    return {token for token in _tokens(text) if token.isidentifier()}


def evaluate(text: str, parameters: Mapping[str, float]) -> float:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise InputError(
            f"{quoted(text)} is longer than the limit of {MAX_EXPRESSION_LENGTH} characters."
        )
    if (number := parse_number(text)) is not None:
        return number
    try:
        value = _Parser(text, parameters).whole()
    except InputError:
        raise
    except (ArithmeticError, ValueError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{quoted(text)} has no finite value; check the arithmetic.")
    return value


class _Parser:
    """Recursive descent, with Python's precedence."""

    def __init__(self, text: str, parameters: Mapping[str, float]) -> None:
        self.text = text
        self.parameters = parameters
        self.tokens = ["", *reversed(_tokens(text))]
        self.depth = 0

    def unexpected(self, token: str) -> InputError:
        problem = f"has an unexpected {token!r}" if token else "is incomplete"
        return InputError(
            f"{quoted(self.text)} {problem}. Use numbers, scan parameters, + - * / ^, "
            "parentheses and functions such as sqrt."
        )

    def expect(self, token: str) -> None:
        if self.tokens[-1] != token:
            raise self.unexpected(self.tokens[-1])
        self.tokens.pop()

    def whole(self) -> float:
        value = self.sum()
        self.expect("")
        return value

    def chain(self, signs: tuple[str, str], operand: Callable[[], float]) -> float:
        value = operand()
        while self.tokens[-1] in signs:
            value = _OPERATORS[self.tokens.pop()](value, operand())
        return value

    def sum(self) -> float:
        return self.chain(("+", "-"), lambda: self.chain(("*", "/"), self.factor))

    def factor(self) -> float:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise InputError(f"{quoted(self.text)} is nested deeper than {MAX_NESTING} levels.")
        if self.tokens[-1] in ("+", "-"):
            value = _OPERATORS[self.tokens.pop()](0.0, self.factor())
        else:
            value = self.atom()
            if self.tokens[-1] in ("**", "^"):
                self.tokens.pop()
                value = math.pow(value, self.factor())
        self.depth -= 1
        return value

    def atom(self) -> float:
        token = self.tokens.pop()
        if token in _CLOSING:
            value = self.sum()
            self.expect(_CLOSING[token])
            return value
        if token in self.parameters:
            return float(self.parameters[token])
        if token.lower() in _FUNCTIONS:
            if self.tokens[-1] != "(":
                raise InputError(f"{quoted(self.text)} needs parentheses: {token}(...).")
            return _FUNCTIONS[token.lower()](self.atom())
        if token.lower() == "pi":
            return math.pi
        if (number := parse_number(token)) is not None:
            return number
        if not token.isidentifier():
            raise self.unexpected(token)
        match = closest(token, [*self.parameters, *_FUNCTIONS])
        cure = f"Did you mean '{match}'?" if match else "Give its values under 'scan'."
        raise InputError(f"{quoted(token)} is not a number or a scan parameter. {cure}")

"""The base of every part of a job, and pydantic's findings put as one message."""

from collections.abc import Iterator
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from ..._errors import InputError
from ..limits import MAX_NESTING, MAX_VALUES
from ..text import closest, quoted, suggestion

_S = TypeVar("_S", bound="Section")

# Other programs' words for our keys.
_SYNONYMS = {
    "atom": "geometry",
    "atoms": "geometry",
    "molecule": "geometry",
    "xyz": "geometry",
    "spin": "state.multiplicity",
    "active_space": "cas",
    "active": "cas",
    "basis_set": "basis",
    "frozen_core": "frozen",
    "nelec": "electrons",
    "norb": "orbitals",
    "maxiter": "max_iterations",
    "nroots": "excited_states",
}


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def spelt_out(cls, value: Any) -> Any:
        """The mapping that a short form stands for."""
        return value

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, value: Any) -> Any:
        if isinstance(value, cls):
            return value
        value = cls.spelt_out(value)
        if not isinstance(value, dict):
            raise ValueError(
                f"expected 'key: value' entries, not {quoted(value)}. "
                f"The keys are: {', '.join(cls.model_fields)}."
            )
        for key in value:
            if key not in cls.model_fields:
                raise InputError(f"is not known. {cls._advice(key)}", key=key)
        return {key: entry for key, entry in value.items() if entry is not None}

    @classmethod
    def _advice(cls, key: str) -> str:
        if ":" in key or "=" in key:
            return "Write 'key: value', with a space after the colon."
        word = _SYNONYMS.get(key.lower(), key)
        if word not in cls.model_fields:
            nested = dict(cls._nested_keys())
            inner = word.rpartition(".")[2].lower()
            match = inner if inner in nested else None
            if not closest(word, cls.model_fields):
                match = closest(inner, nested)
            if match:
                return f"Did you mean '{match}', indented under '{nested[match]}'?"
        return suggestion(word, cls.model_fields)

    @classmethod
    def _nested_keys(cls) -> Iterator[tuple[str, str]]:
        for name, field in reversed(cls.model_fields.items()):
            for section in _sections_in(field.annotation):
                yield from ((key, name) for key in section.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for argument in get_args(annotation):
        yield from _sections_in(argument)


def plain(value: Any) -> Any:
    """Python's and NumPy's containers and numbers, and paths, as the types that YAML has."""
    budget = iter(range(MAX_VALUES))

    def convert(item: Any, depth: int) -> Any:
        if depth > MAX_NESTING or next(budget, None) is None:
            raise InputError(
                f"the job passes the limit of {MAX_NESTING} levels or {MAX_VALUES} values."
            )
        if hasattr(item, "tolist"):
            item = item.tolist()
        if hasattr(item, "items"):
            return {str(key): convert(entry, depth + 1) for key, entry in item.items()}
        if isinstance(item, list | tuple | range | set | frozenset):
            return [convert(entry, depth + 1) for entry in item]
        return item if item is None or type(item) in (bool, int, float) else str(item)

    return convert(value, 0)


def validated(section: type[_S], content: Any) -> _S:
    try:
        return section.model_validate(plain(content))
    except ValidationError as findings:
        raise _as_input_error(findings.errors()[0]) from None


def _as_input_error(finding: Any) -> InputError:
    place = [str(part) for part in finding["loc"] if part != "[key]"]
    context = finding.get("ctx", {})
    cause, value = context.get("error"), quoted(finding["input"])
    if isinstance(cause, InputError):
        message = cause.message
        place += [cause.key] if cause.key else []
    elif cause is not None:
        message = str(cause)
    elif finding["type"] == "missing":
        message = "is missing; add it."
    elif finding["type"] == "dict_type":
        message = f"expected 'key: value' entries, not {value}."
    elif finding["type"] in ("tuple_type", "list_type"):
        message = f"expected a list such as [a, b], not {value}."
    else:
        message = f"{finding['msg'].replace('Input should', 'must')}, not {value}."
    return InputError(message, key=".".join(place) or None)

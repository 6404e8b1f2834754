"""What a field of a result says of itself, in its annotation. All outputs follow from that.

    s2: Annotated[float | None, Blend.MEAN, Reported()] = None

Every field is saved in the HDF5 file. A `Reported` one is also a JSON key, a column of a scan's CSV
table and an attribute of `Result`. Every field must say how the solutions from several formal
references make one.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, get_type_hints


class Blend(Enum):
    MEAN = auto()  # with the references' weights; None unless all have a value
    FIRST = auto()  # that of the first reference
    SUM = auto()  # of numbers, or of a dictionary's numbers by key
    LEAST = auto()
    UNION = auto()  # of lists, in order and without repeats
    ANEW = auto()  # the blend works it out from other fields


@dataclass(frozen=True)
class Reported:
    unit: str = ""
    always: bool = False  # the JSON key is there, as null, even without a value
    tabulated: bool = True  # in CSV; an array has a column for each element


@dataclass(frozen=True)
class Declaration:
    blend: Blend
    reported: Reported | None


def declarations(kind: type) -> dict[str, Declaration]:
    """Of each field of a dataclass."""
    found = {}
    for name, hint in get_type_hints(kind, include_extras=True).items():
        notes: tuple[Any, ...] = getattr(hint, "__metadata__", ())
        rules = [note for note in notes if isinstance(note, Blend)]
        if len(rules) != 1:
            raise TypeError(f"{kind.__name__}.{name} must be annotated with one rule of Blend.")
        reported = next((note for note in notes if isinstance(note, Reported)), None)
        found[name] = Declaration(rules[0], reported)
    return found

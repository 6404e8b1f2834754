"""The key `states`: a list of states, or how many of each spin."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field

from ..._errors import InputError
from ..._model.request import StateChoice
from ..._model.spelling import SPIN_NAMES
from ..text import quoted, suggestion
from .sections import State
from .values import accepts, text, whole

MAX_STATES = 200
_MAX_NAME = 40
_SPINS = {f"{name}s": number for number, name in enumerate((*SPIN_NAMES, "nonet", "decet"), 1)}
# The letter and first number of each spin's states, as photochemists count them.
_SERIES = {1: ("S", 0), 2: ("D", 0), 3: ("T", 1), 4: ("Q", 1)}


def _name(value: Any) -> str:
    name = text(value)
    if not (0 < len(name) <= _MAX_NAME and name.isprintable()):
        raise ValueError(f"{quoted(value)} is no name; write one line of 1 to {_MAX_NAME} letters.")
    return name


class ListedState(State):
    """One of the states to compute: also a word such as triplet."""

    name: Annotated[str | None, accepts(_name, str | float)] = Field(
        None, description="For tables and plots. Default: from its root, spin and irrep."
    )

    def to_choice(self) -> StateChoice:
        return StateChoice(self.multiplicity, self.irrep, self.root, self.ms2, irrep_rule="lowest")


class CountedState(ListedState):
    """The `root`-th of its spin in any irrep. Such a list is put in the order of energy."""

    def to_choice(self) -> StateChoice:
        return StateChoice(self.multiplicity, root=self.root, irrep_rule="any")


def _counted(counts: dict[str, Any]) -> list[CountedState]:
    wanted: dict[int, int] = {}
    for word, count in counts.items():
        plural = word.lower().removesuffix("s") + "s"
        if word in ListedState.model_fields:
            raise ValueError("takes a list: begin each state with a dash, or write 'state'.")
        if plural not in _SPINS:
            raise InputError(f"is not a spin. {suggestion(word, _SPINS)}", key=word)
        if _SPINS[plural] in wanted:
            raise InputError("is given twice; keep one.", key=word)
        try:
            wanted[_SPINS[plural]] = number = whole(count)
        except ValueError as error:
            raise InputError(str(error), key=word) from None
        if not 0 <= number <= MAX_STATES:
            raise InputError(f"must be from 0 to {MAX_STATES}, not {number}.", key=word)
    states = []
    for spin, count in sorted(wanted.items()):
        letter, first = _SERIES.get(spin, (list(_SPINS)[spin - 1].removesuffix("s"), 1))
        for root in range(count):
            name = f"{letter}{first + root}"
            states.append(CountedState.model_construct(multiplicity=spin, root=root, name=name))
    return states


def _entries(value: Any) -> Any:
    if isinstance(value, dict):
        return _counted(value)
    if not isinstance(value, list):
        raise ValueError(
            f"expected a list of states, or counts such as {{singlets: 2, triplets: 1}}, not "
            f"{quoted(value)}."
        )
    return value


def _possible(states: tuple[ListedState, ...]) -> tuple[ListedState, ...]:
    if not 0 < len(states) <= MAX_STATES:
        raise ValueError(f"needs from 1 to {MAX_STATES} states, not {len(states)}.")
    names = [state.name for state in states]
    for place, name in enumerate(names):
        if name is not None and names.index(name) < place:
            raise InputError(f"{quoted(name)} is taken; choose another.", key=f"{place}.name")
    return states


States = Annotated[
    tuple[ListedState, ...],
    accepts(_entries, list[ListedState | str] | dict[str, int]),
    AfterValidator(_possible),
]

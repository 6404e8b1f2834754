"""Fills in what the files of earlier releases lack, as they are read."""

from .._model.solution import Solution

# How the warnings begin that releases before 0.3.0 stored without their kind.
_KINDS = {
    "triples": "The least denominator of (T)",
    "differences": "There is no gradient, because at displacement",
}


def add_warning_kinds(solution: Solution) -> None:
    for part in (solution, *(solution.blend or ())):
        for kind, beginning in _KINDS.items():
            for text in part.warnings:
                if text.startswith(beginning):
                    part.warning_kinds.setdefault(kind, text)

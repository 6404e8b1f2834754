"""Paths in a job: relative to its folder, with scan parameters between braces."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

from .._errors import InputError
from .expression import evaluate, names_in
from .text import closest, quoted

_FIELD = re.compile(r"\{([^{}:]*)(?::([^{}]*))?\}")
_FORMAT = re.compile(r"\+?(0[0-9]{1,2})?(d|\.[0-9]{1,2}[feg])")
_MAX_DECIMALS = 6


def parameters_in(template: str) -> set[str]:
    return {name for expression, _ in _FIELD.findall(template) for name in names_in(expression)}


def existing_file(template: str, folder: Path, parameters: Mapping[str, float]) -> Path:
    """{x} without a format stands for 2, 2.0, 2.00 and so on, whichever file exists."""
    names = [template]
    if parameters:
        names = [_filled(template, parameters, decimals) for decimals in range(_MAX_DECIMALS + 1)]
    # A job written on Windows separates folders by backslashes.
    names += [name.replace("\\", "/") for name in names]
    paths = [folder / os.path.expanduser(name) for name in dict.fromkeys(names)]
    for path in paths:
        if os.path.isfile(path):
            return path
    raise InputError(f"there is no file {paths[0]}. {_advice(paths[0], template)}")


def _advice(path: Path, template: str) -> str:
    if os.path.isdir(path):
        return "That is a folder; name the file in it."
    if _FIELD.search(template):
        return "Braces stand for the parameters under 'scan', as in {x} or {x:.2f}."
    try:
        match = closest(path.name, os.listdir(path.parent))
    except (OSError, ValueError):
        match = None
    return f"Did you mean '{match}'?" if match else "Paths are relative to the job file."


def _filled(template: str, parameters: Mapping[str, float], decimals: int) -> str:
    def field(match: re.Match[str]) -> str:
        value, form = round(evaluate(match[1], parameters), 12) + 0.0, match[2]
        if form is None:
            needed = len(f"{value:.10f}".rstrip("0").partition(".")[2])
            return f"{value:.{max(needed, decimals)}f}"
        if not _FORMAT.fullmatch(form):
            raise InputError(f"{quoted(form)} is not a format; write {{x:.2f}} or {{n:03d}}.")
        return format(round(value) if form.endswith("d") else value, form)

    return _FIELD.sub(field, template)

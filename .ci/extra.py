"""Prints the requirements of one extra of pyproject.toml, which is named as the argument."""

import re
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]


def requirements(extra: str) -> Iterator[str]:
    """Where the extra names the program itself, that stands for the program's dependencies."""
    for requirement in project["optional-dependencies"][extra]:
        if own := re.fullmatch(r"bivarmrcc\[(\w+)\]", requirement):
            yield from project["dependencies"]
            yield from requirements(own[1])
        else:
            yield requirement


print(*requirements(sys.argv[1]), sep="\n")

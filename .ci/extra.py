"""Prints the requirements of one extra of pyproject.toml, which is named as the argument."""

import sys
import tomllib
from pathlib import Path

declared = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
print(*declared["project"]["optional-dependencies"][sys.argv[1]], sep="\n")

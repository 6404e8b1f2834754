"""Prints what pyproject.toml requires to build, run and test, with each floor as an exact pin."""

import tomllib
from pathlib import Path

declared = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())
needed = declared["build-system"]["requires"] + declared["project"]["dependencies"]
if without_floor := [requirement for requirement in needed if ">=" not in requirement]:
    raise SystemExit(f"Give each a floor with >= in pyproject.toml: {', '.join(without_floor)}")
for requirement in needed + declared["project"]["optional-dependencies"]["test"]:
    print(requirement.replace(">=", "=="))

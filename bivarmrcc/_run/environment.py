"""Numbers that a shell or a batch system passes in the environment."""

import os


def positive_integer(variable: str) -> int | None:
    """The variable's value, or the first of a list such as OpenMP's "4,2". Junk counts as unset."""
    try:
        value = int(os.environ.get(variable, "").split(",")[0])
    except ValueError:
        return None
    return value if value > 0 else None

"""Variables that a shell or a batch system passes in the environment."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager


def positive_integer(variable: str) -> int | None:
    """The variable's value, or the first of a list such as OpenMP's "4,2". Junk counts as unset."""
    try:
        value = int(os.environ.get(variable, "").split(",")[0])
    except ValueError:
        return None
    return value if value > 0 else None


def _assign(settings: Mapping[str, str | None]) -> None:
    for name, value in settings.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


@contextmanager
def environment_with(settings: Mapping[str, str | None]) -> Iterator[None]:
    """None unsets a variable."""
    earlier = {name: os.environ.get(name) for name in settings}
    _assign(settings)
    try:
        yield
    finally:
        _assign(earlier)

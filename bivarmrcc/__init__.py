"""Bivariational state-specific multireference coupled cluster. See docs/api.md.

The names in `__all__` are the public interface; every module whose name begins with _ is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import InputError
from ._version import __version__

if TYPE_CHECKING:
    from ._api.jobs import load, run
    from ._api.mrcc import MRCC
    from ._api.results import Result, ScanResult

__all__ = ["MRCC", "InputError", "Result", "ScanResult", "__version__", "load", "run"]

# Imported on first use, so that the command line can size the thread pools before NumPy loads.
_HOMES = {
    "MRCC": "mrcc",
    "Result": "results",
    "ScanResult": "results",
    "load": "jobs",
    "run": "jobs",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bivarmrcc' has no attribute {name!r}")
    from ._run.binding import unbound

    with unbound():  # our OpenMP library loads here, perhaps after PySCF's
        return getattr(import_module(f"._api.{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__

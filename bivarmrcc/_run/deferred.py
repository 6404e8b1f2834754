"""Puts off the large packages that SciPy and PySCF import, and that a job seldom uses.

They take a sixth of a short job. This changes the whole process, so only the command does it.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

_SELDOM_USED = frozenset({"numpy.f2py", "numpy.testing", "scipy.optimize"})


class _OnFirstUse(SourceFileLoader):
    """Unlike importlib's LazyLoader, it is not set off by a second `import` statement."""

    def exec_module(self, module: ModuleType) -> None:
        names, run = vars(module), super().exec_module
        path = names.pop("__path__")  # so that importing a submodule counts as a use

        def first_use(name: str) -> Any:
            del names["__getattr__"]
            names["__path__"] = path
            run(module)
            return getattr(module, name)

        names["__getattr__"] = first_use


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _SELDOM_USED else None
        if spec and type(spec.loader) is SourceFileLoader and spec.submodule_search_locations:
            spec.loader = _OnFirstUse(name, spec.loader.path)
            return spec
        return None


def defer_imports() -> None:
    sys.meta_path.insert(0, _Finder())

"""Packages that the libraries import at their start, and that a usual job never touches.

PySCF brings in SciPy's optimisers, and SciPy all of NumPy's tools: a fifth of the time that the
command spends importing. Only the command postpones them. A user's own program is left as it is.

The finder uses only importlib's documented protocol. That these packages bear it is watched by
tests/test_library_internals.py.
"""

import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

SELDOM_USED = ("scipy.optimize", "numpy.f2py", "numpy.testing")


class _Postponing(MetaPathFinder, Loader):
    """Gives an empty module, whose code runs when one of its names is first looked up.

    The standard LazyLoader would run it at the next `import` statement that names it.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        real = PathFinder.find_spec(name, path) if name in SELDOM_USED else None
        return real and ModuleSpec(name, self, loader_state=real)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        real, names = module.__spec__.loader_state, vars(module)

        def first_use(name: str) -> Any:
            del names["__getattr__"]
            names.update(vars(module_from_spec(real)))
            real.loader.exec_module(module)
            return getattr(module, name)

        names["__getattr__"] = first_use


def postpone_imports() -> None:
    sys.meta_path.insert(0, _Postponing())

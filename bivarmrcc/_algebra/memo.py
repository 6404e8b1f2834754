"""Remembering a method's results on its instance."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def memoised(method: _Function) -> _Function:
    """As `functools.cache`, for positional arguments, but the results go when the instance does.

    `self.f = cache(self._f)` would make a reference cycle, and keep gigabytes until the garbage
    collector runs. For the same reason a result must not refer to the instance.
    """
    name = f"_results_of_{method.__name__}"

    @wraps(method)
    def remembering(self: Any, *arguments: Any) -> Any:
        try:
            return self.__dict__[name][arguments]
        except KeyError:
            pass
        result = self.__dict__.setdefault(name, {})[arguments] = method(self, *arguments)
        return result

    return cast(_Function, remembering)

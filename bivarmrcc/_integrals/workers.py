"""Python threads for independent pieces of NumPy work, which frees the interpreter's lock."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from itertools import islice
from threading import Lock, Thread
from typing import TypeVar

from .._native.threads import max_threads

_Item = TypeVar("_Item")


def in_threads(work: Callable[[_Item], None], items: Iterable[_Item]) -> None:
    """On as many threads as the kernels have. BLAS should be held to one thread meanwhile.

    Items are drawn only as threads become free. The first error stops the rest, and is raised.
    """
    waiting, lock, errors = iter(items), Lock(), list[BaseException]()

    def serve() -> None:
        try:
            while not errors:
                with lock:
                    drawn = list(islice(waiting, 1))
                if not drawn:
                    return
                work(drawn[0])
        except BaseException as error:
            errors.append(error)

    helpers = []
    with suppress(RuntimeError):  # a limit on processes or memory allows no more
        for _ in range(max_threads() - 1):
            helper = Thread(target=serve, daemon=True)
            helper.start()
            helpers.append(helper)
    serve()
    for helper in helpers:
        helper.join()
    if errors:
        raise errors.pop()

"""`ulimit -v` and `ulimit -d`, which count memory that is only reserved and never touched.

A library that cannot reserve what it wants ends the process or hangs, so the room is checked before
any is loaded. This module must not import NumPy.
"""

import os
import re
import resource
from dataclasses import dataclass

from .._errors import InputError

# The sizes are those of the wheels of NumPy, SciPy and PySCF with glibc, on x86-64.
_CODE = 200 << 20  # of all the shared libraries
_BLAS_BUFFER = 33 << 20  # OpenBLAS maps one for each thread of its own, and for each caller
_MALLOC_ARENA = 64 << 20  # glibc maps one for each thread that allocates
_STACK_IF_UNLIMITED = 2 << 20
_SMALLEST_JOB = 100 << 20  # the interpreter and its modules, before any integral exists
_THREADS_SHARE = 1 / 3  # of a limit, that further threads may reserve


def _stack_bytes() -> int:
    size, _ = resource.getrlimit(resource.RLIMIT_STACK)
    return _STACK_IF_UNLIMITED if size == resource.RLIM_INFINITY else size


def _openmp_stack_bytes() -> int:
    size = os.environ.get("OMP_STACKSIZE") or os.environ.get("GOMP_STACKSIZE", "")
    if found := re.fullmatch(r"\s*([0-9]+)\s*([BKMG]?)\s*", size.upper()):
        return int(found[1]) << 10 * "BKMG".index(found[2] or "K")
    return _stack_bytes()


@dataclass(frozen=True)
class Ulimit:
    name: str
    bytes: int
    only_writable: bool  # code and the unused part of an arena do not count

    @property
    def _arena(self) -> int:
        return 0 if self.only_writable else _MALLOC_ARENA

    @property
    def _per_thread(self) -> int:
        """Four pools grow: NumPy's and SciPy's BLAS, and PySCF's and our OpenMP."""
        blas = _stack_bytes() + _BLAS_BUFFER
        openmp = _openmp_stack_bytes() + _BLAS_BUFFER + self._arena
        return 2 * blas + 2 * openmp

    def reserved(self, threads: int) -> int:
        """What a calculation on so many threads takes of the limit, beyond the memory it uses."""
        code = 0 if self.only_writable else _CODE
        # NumPy's and SciPy's BLAS each map a buffer as they load. They and PySCF's map another
        # when the main thread calls them.
        buffers = 5 * _BLAS_BUFFER
        heartbeat = _stack_bytes() + self._arena  # the thread that keeps the claim on the output
        return code + buffers + heartbeat + (threads - 1) * self._per_thread

    def most_threads(self) -> int:
        """As many as leave the larger part of the limit to the calculation."""
        spare = min(_THREADS_SHARE * self.bytes, self.bytes - self.reserved(1) - 3 * _SMALLEST_JOB)
        return 1 + max(int(spare // self._per_thread), 0)

    def require_room(self, *, calculating: bool) -> None:
        """Reading a result takes neither PySCF, nor a thread, nor a large product of matrices."""
        reading = 3 * _BLAS_BUFFER + (0 if self.only_writable else _CODE * 3 // 4)
        needed = _SMALLEST_JOB + (self.reserved(1) if calculating else reading)
        if self.bytes < needed:
            stack = f", {_stack_bytes() / 1e6:.0f} MB of it for a stack (ulimit -s)"
            raise InputError(
                f"{self.name} allows {self.bytes / 1e6:.0f} MB of memory, and the numerical "
                f"libraries need {needed / 1e6:.0f} MB just to start"
                f"{stack if calculating and _stack_bytes() > _SMALLEST_JOB else ''}. "
                f"Raise the limit, or lift it with `{self.name} unlimited`."
            )


def ulimits() -> list[Ulimit]:
    """Those that are set."""
    limits = (
        Ulimit("ulimit -v", resource.getrlimit(resource.RLIMIT_AS)[0], only_writable=False),
        Ulimit("ulimit -d", resource.getrlimit(resource.RLIMIT_DATA)[0], only_writable=True),
    )
    return [limit for limit in limits if limit.bytes != resource.RLIM_INFINITY]

"""Several processes on one job: which parts each takes, and who may write when.

A whole run and a merge claim the output. A share claims only its number in the folder of the parts.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._errors import InputError
from .._output.record import JobRecord
from .._run.claim import claimed, refuse_if_claimed
from .protocol import Outcome, Parts


def parts_folder(output: Path) -> Path:
    return output.with_suffix(".points")


@contextmanager
def claimed_with_parts(output: Path) -> Iterator[None]:
    """For a whole run, which may move the parts' files aside."""
    with claimed(output):
        for lock in parts_folder(output).glob("part-*.lock"):
            refuse_if_claimed(lock.with_suffix(""))
        yield


def run_share(parts: Parts, output: Path, k: int, n: int) -> Outcome:
    """The k-th of n contiguous, nearly equal shares."""
    refuse_if_claimed(output)
    n_parts = len(parts)
    if not 1 <= k <= n:
        raise InputError(f"there is no part {k} of {n}. Count them from 1.")
    own = range((k - 1) * n_parts // n, k * n_parts // n)
    if not parts.prepare(own):
        return parts.solve(own)
    parts_folder(output).mkdir(exist_ok=True)
    with claimed(parts_folder(output) / f"part-{k}"):
        return parts.solve(own)


def require_results(output: Path) -> None:
    if not (output.exists() or parts_folder(output).exists()):
        raise InputError(
            f"there is neither {output} nor {parts_folder(output)}. Collect in the folder that the "
            "job was submitted from, or give the same --output."
        )


def collect(parts: Parts, output: Path) -> JobRecord:
    parts.check_mergeable()
    with claimed(output):
        return parts.merge()

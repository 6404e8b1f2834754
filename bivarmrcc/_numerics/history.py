"""The past vectors of DIIS and GMRES, in single precision, in memory or in a scratch file.

They are steps and search directions, never amplitudes. Rounding one changes where the next point
is tried by a ten-millionth of that step, and does not limit how far the iterations converge.
"""

import io
import tempfile
import weakref
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._model.arrays import Floats
from .._native import vectors

BYTES_PER_ELEMENT = 4
# Rows: as many as a small job can use, what a large one keeps, and the stopgap for a full disk.
_MOST_ROWS, _USUAL_ROWS, FEWEST_ROWS = 32, 16, 6
_NEGLIGIBLE_BYTES = 16e6
_PIECE = 1 << 18  # elements of each row that are read from a file at a time


def capacity_for(size: float, most: int = _MOST_ROWS) -> int:
    affordable = _NEGLIGIBLE_BYTES / (BYTES_PER_ELEMENT * max(size, 1))
    return int(min(max(affordable, _USUAL_ROWS), most))


def scratch_folder() -> str:
    """For the log. Python tries TMPDIR first, and then the usual places."""
    try:
        return tempfile.gettempdir()
    except OSError:  # all are full, which the first write will report
        return "TMPDIR"


class History:
    """The matrix [count, size] of the rows so far, with room for `capacity` of them."""

    def __init__(self, size: int, capacity: int | None = None) -> None:
        self.size, self.capacity, self.count = size, capacity or capacity_for(size), 0

    @cached_property
    def _rows(self) -> Floats:
        return np.empty((self.capacity, self.size), dtype=np.float32)

    def _pieces(self, first: int = 0) -> Iterator[tuple[slice, Floats]]:
        """Ranges of elements, each with its part of the rows from `first` on."""
        yield slice(None), self._rows[first : self.count]

    def append(self, vector: Floats, factor: float = 1.0) -> None:
        vectors.assign(self._rows[self.count], vector, factor)
        self.count += 1

    def dots(self, vector: Floats) -> Floats:
        """rows @ vector"""
        return np.sum([vectors.dots(rows, vector[span]) for span, rows in self._pieces()], axis=0)

    def dots_with_last(self, first: int) -> Floats:
        """rows[first:] @ rows[-1]"""
        return np.sum([vectors.dots(rows, rows[-1]) for _, rows in self._pieces(first)], axis=0)

    def add_to(self, out: Floats, weights: Floats) -> None:
        """out += weights @ rows, over as many of the last rows as there are weights."""
        for span, rows in self._pieces(self.count - len(weights)):
            vectors.add_rows(out[span], weights, rows)

    def mix(self, matrix: Floats) -> None:
        """rows = matrix @ rows"""
        vectors.mix_rows(self._rows[: self.count], matrix)
        self.count = len(matrix)


class ScratchHistory(History):
    """In a file under TMPDIR. It has no name, so that it goes even when the process is killed.

    A method that raises OSError leaves the rows undefined. The file is not mapped into memory,
    since a full disk would then end the process with a bus error.
    """

    @cached_property
    def _file(self) -> io.FileIO:
        file = tempfile.TemporaryFile(buffering=0, prefix="bivarmrcc-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def _transfer(self, row: int, span: slice, values: Floats, *, write: bool) -> None:
        self._file.seek(BYTES_PER_ELEMENT * (row * self.size + span.start))
        rest = values.data.cast("B")
        while rest:
            if not (done := self._file.write(rest) if write else self._file.readinto(rest)):
                raise OSError("the file was cut short")
            rest = rest[done:]

    def _spans(self, n_rows: int) -> Iterator[tuple[slice, Floats]]:
        """Each with room for so many rows."""
        room = np.empty(n_rows * min(_PIECE, self.size), dtype=np.float32)
        for start in range(0, self.size, _PIECE):
            length = min(_PIECE, self.size - start)
            yield slice(start, start + length), room[: n_rows * length].reshape(n_rows, length)

    def _pieces(self, first: int = 0) -> Iterator[tuple[slice, Floats]]:
        for span, rows in self._spans(self.count - first):
            for row, values in enumerate(rows, first):
                self._transfer(row, span, values, write=False)
            yield span, rows

    def append(self, vector: Floats, factor: float = 1.0) -> None:
        for span, (values,) in self._spans(1):
            vectors.assign(values, vector[span], factor)
            self._transfer(self.count, span, values, write=True)
        self.count += 1

    def mix(self, matrix: Floats) -> None:
        for span, rows in self._pieces():
            vectors.mix_rows(rows, matrix)
            for row, values in enumerate(rows[: len(matrix)]):
                self._transfer(row, span, values, write=True)
        self.count = len(matrix)

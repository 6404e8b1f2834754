"""Plain lines for a terminal or a log file."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

Facts = Iterable[tuple[str, str | None]]


class Log:
    """Silent without a stream. A stream that fails never ends the calculation."""

    def __init__(self, stream: TextIO | None) -> None:
        self.stream = stream
        self.notice: Callable[[str], None] = self.line  # for what must be seen even beside a bar

    @contextmanager
    def only_notices(self, show: Callable[[str], None]) -> Iterator[None]:
        stream, self.stream, self.notice = self.stream, None, show
        try:
            yield
        finally:
            self.stream, self.notice = stream, self.line

    def line(self, text: str = "") -> None:
        if self.stream is None:
            return
        encoding = getattr(self.stream, "encoding", None) or "utf-8"
        try:
            self.stream.write(text.rstrip().encode(encoding, "replace").decode(encoding) + "\n")
            self.stream.flush()
        except OSError:  # a closed pipe, a lost terminal or a full disk
            pass

    def heading(self, text: str) -> None:
        self.line(f"\n{text}\n{'-' * len(text)}")

    def warning(self, text: str) -> None:
        self.line(f"  WARNING: {text}")

    def facts(self, facts: Facts) -> None:
        """Aligned names and values. A fact whose value is None is left out."""
        for name, value in facts:
            if value is not None:
                self.line(f"  {name:<24}{value}")

    def table(
        self, header: Sequence[str], rows: Iterable[Sequence[str]], text_from: int | None = None
    ) -> None:
        """Columns as wide as their contents, aligned right, but left from column `text_from`."""
        lines = [header, *rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for cells in lines:
            aligned = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
            if text_from is not None:
                aligned[text_from:] = map(str.ljust, cells[text_from:], widths[text_from:])
            self.line("  " + "  ".join(aligned))

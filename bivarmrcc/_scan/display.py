"""A scan's progress: a bar on a terminal, and each point's whole log anywhere else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from .._output.record import Record
from .._output.report import point_line
from .._run.session import Session


@contextmanager
def scan_display(session: Session, total: int) -> Iterator[Callable[[Record], None]]:
    """Yields the function to call with each finished point."""
    log, stream = session.log, session.log.stream
    if stream is None or not stream.isatty():
        yield lambda record: log.line(f"\nPoint {point_line(record)}")
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(file=stream, markup=False, highlight=False, emoji=False)
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console) as bar:
        task = bar.add_task("Points", total=total)

        def finished(record: Record) -> None:
            console.print(f"  {point_line(record)}")
            bar.advance(task)

        with log.only_notices(console.print):
            yield finished

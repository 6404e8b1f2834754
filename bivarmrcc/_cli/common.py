"""Options, exit codes and error handling that the commands share."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from .._output.files import set_aside
from .._run.session import Session, open_session
from .._run.signals import Interrupted

BAD_INPUT, UNFINISHED = 2, 3

FILE = click.Path(path_type=Path)
job_argument = click.argument("job", type=FILE)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and the log to standard error."
)
threads_option = click.option(
    "--threads", type=int, help="Default: OMP_NUM_THREADS, SLURM_CPUS_PER_TASK, or all cores."
)
output_option = click.option(
    "--output", "-o", type=FILE, help="The result file. Default: <job name>.h5, here."
)


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):
                stream.reconfigure(errors="replace")
        try:
            return super().invoke(ctx)
        except InputError as error:
            message = str(error)
        except MemoryError:
            message = "the memory ran out. Allow more."
        except BrokenPipeError:
            raise
        except OSError as error:
            message = f"{error.filename or 'a file'}: {error.strerror or error}."
        except (Interrupted, KeyboardInterrupt):
            click.echo("Stopped.", err=True)
            ctx.exit(UNFINISHED)
        click.echo(f"Error: {message}", err=True)
        ctx.exit(BAD_INPUT)


@contextmanager
def session_for(threads: int | None, as_json: bool) -> Iterator[Session]:
    """With --json, nothing that a library prints may reach standard output."""
    stream = sys.stderr if as_json else sys.stdout
    with redirect_stdout(stream), open_session(threads, stream) as session:
        yield session


def result_path(job: Path, output: Path | None) -> Path:
    if output is not None and output.suffix.lower() in (".csv", ".points"):
        raise InputError("is a name that scans use themselves; end it in .h5.", file=output)
    return output or Path(f"{job.stem}.h5")


def print_json(values: dict[str, Any]) -> None:
    click.echo(json.dumps(values, indent=2, allow_nan=False))


def make_way(*paths: Path) -> None:
    for path in paths:
        if path.is_dir() or not path.parent.is_dir():
            raise InputError("cannot be written. Name a file in a folder that exists.", file=path)
    for path, backup in set_aside(*paths):
        click.echo(f"The earlier {path} is kept as {backup}.")

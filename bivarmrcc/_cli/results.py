"""The commands that take a result file."""

import sys
from pathlib import Path

import click

from .._errors import InputError
from .._output.files import replacing
from .._output.log import Log
from .common import FILE, make_way, print_json, session_for

point_option = click.option("--point", type=int, help="Which point of a scan, from 1.")
state_option = click.option("--state", help="Which state of a list: its name, or its place from 1.")


@click.command()
@click.argument("result", type=FILE)
@point_option
@state_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
@click.option("--job", "as_job", is_flag=True, help="Print the job that made it instead.")
def show(result: Path, point: int | None, state: str | None, as_json: bool, as_job: bool) -> None:
    """Summarise a result file."""
    from .._output import hdf5
    from .._output.record import one_point, one_state
    from .._output.summary import summarise
    from .._output.values import job_values

    record = hdf5.read(result, light=True)
    if point is not None:
        record = one_point(record, point)
    if state is not None:
        record = one_state(record, state)
    if as_job:
        click.echo(record.job.rstrip("\n"))
    elif as_json:
        print_json(job_values(record))
    else:
        summarise(Log(sys.stdout), record)


@click.command()
@click.argument("results", type=FILE, nargs=-1, required=True)
@click.option("--output", "-o", type=FILE, help="A .png, .pdf or .svg file. Default: <name>.png.")
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    type=click.Choice(
        ["curve", "levels", "errors", "spectrum", "optimization", "convergence"],
        case_sensitive=False,
    ),
    help="A panel; may be repeated. Default: all that the results allow.",
)
def plot(results: tuple[Path, ...], output: Path | None, kinds: tuple[str, ...]) -> None:
    """Draw curves, level diagrams, errors, spectra, optimisations and convergence."""
    from .._output import hdf5
    from .._output.plot import check_format, figure_of, save_figure

    output = output or Path(f"{results[0].stem}.png")
    check_format(output)
    figure = figure_of([hdf5.read(path, light=True) for path in results], kinds)
    make_way(output)
    save_figure(figure, output)
    click.echo(f"Wrote {output}")


@click.command()
@click.argument("source", type=FILE)
@point_option
@state_option
@click.option("--molden", type=FILE, help="Write orbitals to this Molden file.")
@click.option(
    "--orbitals",
    type=click.Choice(["active", "natural", "all"], case_sensitive=False),
    default="active",
    show_default=True,
    help="For --molden. natural: those of the correlated density; all: those of the model state.",
)
@click.option("--fcidump", type=FILE, help="Write the correlated orbitals' integrals to this file.")
def export(
    source: Path,
    point: int | None,
    state: str | None,
    molden: Path | None,
    orbitals: str,
    fcidump: Path | None,
) -> None:
    """Write Molden or FCIDUMP files, from a result file or a job."""
    if not (molden or fcidump):
        raise InputError("name what to write: --molden FILE or --fcidump FILE.")
    with session_for(None, as_json=False) as session, session.stop.at_once():
        from .._job.export import Exporter

        exporter = Exporter(source, point, state)
        writers = exporter.fcidump(fcidump) if fcidump else {}
        if molden:
            text, warnings = exporter.molden(orbitals)
            for warning in warnings:
                click.echo(f"Warning: {warning}", err=True)
            writers[molden] = lambda path: path.write_text(text)
    if source.resolve() in map(Path.resolve, writers):
        raise InputError("is the source itself; choose another name.", file=source)
    make_way(*writers)
    for path, write in writers.items():
        with replacing(path) as scratch:
            write(scratch)
        click.echo(f"Wrote {path}")
    if fcidump:
        click.echo(f"In that file the job's state is  state: {exporter.state}")
        click.echo(f"In that file the job's active space is  cas: {exporter.active_space}")


COMMANDS = show, plot, export

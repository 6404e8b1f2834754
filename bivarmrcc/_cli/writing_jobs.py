"""The commands that help to write a job."""

from importlib.resources import files
from pathlib import Path

import click

from .._errors import InputError
from .common import FILE, print_json


@click.command()
@click.argument("job", type=FILE, default="job.yaml")
def init(job: Path) -> None:
    """Write a commented job to start from (default: job.yaml)."""
    text = files(__package__).joinpath("template.yaml").read_bytes()
    try:
        with job.open("xb") as stream:
            stream.write(text)
    except FileExistsError:
        raise InputError("exists already; give another name.", file=job) from None
    click.echo(f"Wrote {job}. Edit it, then: bivarmrcc check {job}")


@click.command()
def schema() -> None:
    """Print the JSON Schema of a job, for editors."""
    from .._input.job.keys import Job

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print_json(dialect | Job.model_json_schema())


COMMANDS = init, schema

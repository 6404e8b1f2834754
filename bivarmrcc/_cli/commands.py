"""The command group."""

import click

from .._version import __version__
from . import calculating, results, writing_jobs
from .common import Commands


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Bivariational multireference coupled cluster. Begin with `bivarmrcc init`.

    Exit codes: 0 converged; 2 bad input or too little memory; 3 not converged or stopped.
    """


for module in (calculating, results, writing_jobs):
    for command in module.COMMANDS:
        main.add_command(command)

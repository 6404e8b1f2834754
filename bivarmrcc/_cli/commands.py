"""The command group."""

import click

from .._run.address_space import ulimits
from .._run.threads import pool_environment
from .._version import __version__
from . import calculating, results, writing_jobs
from .common import Commands

# They load NumPy without opening a session, and would start a BLAS thread on every core.
_ONLY_READING = ("show", "plot", "schema")


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
@click.pass_context
def main(context: click.Context) -> None:
    """Bivariational multireference coupled cluster. Begin with `bivarmrcc init`.

    Exit codes: 0 converged; 2 bad input or too little memory; 3 not converged or stopped.
    """
    if context.invoked_subcommand in _ONLY_READING:
        for limit in ulimits():
            limit.require_room(calculating=False)
        context.with_resource(pool_environment(1))


for module in (calculating, results, writing_jobs):
    for command in module.COMMANDS:
        main.add_command(command)

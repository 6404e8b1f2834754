"""python -m benchmarks.paper [beh2] [hf] [h8]: fails if a value leaves its tolerance."""

import sys
from time import perf_counter

import click

from ..common import machine, results_folder, write_report
from . import beh2, h8, hf
from .report import Report

_SYSTEMS = {"beh2": beh2, "hf": hf, "h8": h8}
_LEGEND = """\
A cell reads **ours / printed**. Where a column is about the FOIS, ours is FOIS-weighted, and the
default FOIS follows in [brackets]. † marks a printed value that is known not to be reproduced and
is held to no tolerance; docs/paper.md explains each. Density errors are `density_error_trace`.
"""


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(_SYSTEMS)))
def main(names: tuple[str, ...]) -> None:
    report, start = Report(results_folder("-".join(["paper", *names]))), perf_counter()
    systems = [_SYSTEMS[name] for name in names or _SYSTEMS]
    report.run([job for system in reversed(systems) for job in system.MAIN_CURVES])
    main_seconds = perf_counter() - start
    for system in systems:
        system.reproduce(report)
    summary = [
        f"The main curves took {main_seconds:.0f} s, and everything {perf_counter() - start:.0f} s "
        f"({machine()}).\n",
        *(f"- OUT: {failure}" for failure in report.failures),
        "" if report.failures else "Every value is within its tolerance.\n",
    ]
    print("\n".join(summary))
    write_report(report.folder, ["# The paper's results\n", *summary, _LEGEND, *report.sections])
    sys.exit(bool(report.failures))


main()

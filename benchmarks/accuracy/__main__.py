"""python -m benchmarks.accuracy [part …]: by default every part."""

import click

from ..common import results_folder, write_report
from . import published, smoothness

_PARTS = {
    "energies": published.energies,
    "barrier": published.barrier,
    "spectra": published.spectra,
    "beh2": smoothness.beh2,
    "top": smoothness.barrier_top,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(_PARTS)))
def main(parts: tuple[str, ...]) -> None:
    folder, sections = results_folder("-".join(["accuracy", *parts])), ["# Accuracy\n"]
    for part in parts or _PARTS:
        for section in _PARTS[part](folder):
            print(section, flush=True)
            sections.append(section)
    write_report(folder, sections)


main()

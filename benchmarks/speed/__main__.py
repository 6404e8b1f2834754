"""python -m benchmarks.speed [part …]: by default every part."""

import os
from importlib import import_module

import click

from ..common import machine, results_folder, write_report

_PARTS = ("determinant", "peers", "molecules", "tensor", "triples", "fcidump", "lists")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(_PARTS))
def main(parts: tuple[str, ...]) -> None:
    os.environ |= {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}  # before NumPy is imported
    folder = results_folder("-".join(["speed", *parts]))
    sections = ["# Speed\n", f"{machine()}; two threads.\n"]
    for part in parts or _PARTS:
        for section in import_module(f".{part}", __package__).sections(folder):
            print(section, flush=True)
            sections.append(section)
    write_report(folder, sections)


main()

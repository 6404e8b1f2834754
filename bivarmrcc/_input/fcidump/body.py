"""Passes over an FCIDUMP's lines: for all its integrals, or for some rows of them."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._integrals.decomposition import Addresses
from ..._integrals.exact import PairIntegrals
from ..._integrals.footprint import stored_numbers
from ..._integrals.listed import ListedIntegrals, all_positions, sampled_positions
from ..._integrals.pairs import PairTables
from ..._model.arrays import Floats, Ints
from ..._native.fcidump import BadLine, BodyParser
from ..text import parse_number, quoted
from .checks import NEGLIGIBLE
from .header import COMPLEX_CURE, UNRESTRICTED_CURE, Body, split_namelist
from .stream import line_blocks


def read_whole(
    path: Path, irreps: Ints, classes: Ints, memory_limit: int | None
) -> tuple[BodyParser, PairIntegrals]:
    needed = 8 * stored_numbers(irreps, None)
    too_large = InputError(
        f"the integrals of {len(irreps)} orbitals need {needed / 1e9:.3g} GB, more than the "
        "memory allowed; write the file with fewer orbitals or with symmetry, allow more memory, "
        "or try 'integrals: cholesky'."
    )
    if memory_limit is not None and needed > memory_limit:
        raise too_large
    try:
        two_body = PairIntegrals(irreps)
    except MemoryError:
        raise too_large from None
    return _passed(path, BodyParser(classes, two_body, NEGLIGIBLE)), two_body


def read_sample(path: Path, irreps: Ints, classes: Ints) -> tuple[BodyParser, ListedIntegrals]:
    """What a Cholesky decomposition starts from. Each of its batches reads the file again."""
    tables = PairTables(irreps)
    counts = [len(p) for p, _ in tables.pairs]

    def by_orbitals(addresses: Sequence[Ints]) -> Ints:
        return np.concatenate(addresses)[
            (np.cumsum(counts) - counts)[tables.pair_irrep] + tables.position
        ]

    def gathered(rows: list[Ints], columns: list[Ints]) -> tuple[BodyParser, list[Floats]]:
        parser, out = (
            BodyParser(classes, None, NEGLIGIBLE),
            Addresses(rows, counts, columns, counts),
        )
        parser.gather(
            tables.pair_irrep, by_orbitals(out.of_rows), by_orbitals(out.of_columns), out.data
        )
        return _passed(path, parser), out.matrices

    body, sample = gathered(sampled_positions(tables), all_positions(tables))
    return body, ListedIntegrals(irreps, body.diagonal, sample, lambda *own: gathered(*own)[1])


def _passed(path: Path, parser: BodyParser) -> BodyParser:
    with closing(line_blocks(path)) as blocks:
        parse(parser, split_namelist(blocks)[1])
    return parser


def parse(parser: BodyParser, body: Body) -> None:
    parser.line = body.first_line
    try:
        for block in body.blocks:
            parser.feed(block)
    except BadLine as bad:
        problem, line, earlier = bad.args
        message = _explanation(problem, line.decode(errors="replace"), earlier, parser)
        raise InputError(message, line=parser.line) from None
    parser.finish()


def _explanation(problem: str, line: str, earlier: float, parser: BodyParser) -> str:
    shown, n_orbitals = quoted(" ".join(line.split())), len(parser.one_body)
    fields = line.replace(",", " ").split()
    if problem == "index":
        return (
            f"{shown} has an orbital beyond NORB={n_orbitals}. Either NORB is wrong, or these "
            f"are unrestricted integrals over spin orbitals. {UNRESTRICTED_CURE}"
        )
    if problem == "blocks" or (problem == "conflict" and parser.n_core_lines):
        return (
            f"{shown} comes after a core-energy line and contradicts what is before it: these are "
            f"the spin blocks of unrestricted integrals, or two files joined. {UNRESTRICTED_CURE}"
        )
    if problem == "conflict":
        return (
            f"{shown} contradicts the value {earlier:.10g} of an equivalent integral. The file "
            "lacks 8-fold symmetry: its orbitals are complex (4-fold) or unrestricted, or it is "
            "not in chemists' notation (pq|rs). Write it in real, restricted orbitals."
        )
    if line.lstrip().startswith("(") or (
        len(fields) == 6 and "." in fields[1] and parse_number(fields[1]) is not None
    ):
        return f"{shown} is a complex integral, which is not supported. {COMPLEX_CURE}"
    if "\0" in line or (not line.endswith("\n") and len(fields) < 5):
        return f"the file is cut short, at {shown}. Copy or write it again."
    return (
        f"{shown} is not a finite number followed by four orbital indices "
        "(p q r s, p q 0 0, p 0 0 0 or 0 0 0 0). Correct the line, or write the file again."
    )

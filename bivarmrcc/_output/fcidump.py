"""Writes FCIDUMP and dipole files in Molpro's layout, with digits enough to read back exactly."""

from collections.abc import Iterator, Sequence
from os import PathLike

import numpy as np

from .._integrals.transform import chunks
from .._model.arrays import N_IRREPS, Floats
from .._model.hamiltonian import Hamiltonian
from .._model.integrals import Integrals

_LINE = "%24.16E %3d %3d %3d %3d\n"
_SMALLEST = 1e-15
_MOLPRO_ORDER = {
    "D2h": "Ag B3u B2u B1g B1u B2g B3g Au",
    "C2v": "A1 B1 B2 A2",
    "C2h": "Ag Au Bu Bg",
    "D2": "A B3 B2 B1",
    "Cs": "A' A\"",
    "C2": "A B",
    "Ci": "Ag Au",
    "C1": "A",
}


def molpro_numbers(group: str | None, names: Sequence[str]) -> list[int]:
    """The number that other programs expect for each XOR label, given the labels' irreps.

    Without a group the labels came from a file, which gets its numbers back if they were Molpro's.
    """
    if group is None:
        return list(range(1, N_IRREPS + 1))
    return [_MOLPRO_ORDER[group].split().index(name) + 1 for name in names if name]


def write_fcidump(
    path: str | PathLike[str],
    hamiltonian: Hamiltonian,
    *,
    n_electrons: int,
    ms2: int = 0,
    state_irrep: int = 0,
    numbers: Sequence[int] = range(1, N_IRREPS + 1),
) -> None:
    """`numbers` has the ORBSYM number of each XOR label."""
    orbsym = ",".join(str(numbers[irrep]) for irrep in hamiltonian.irreps)
    with open(path, "w", encoding="ascii") as stream:
        stream.write(
            f" &FCI NORB={hamiltonian.n_orbitals},NELEC={n_electrons},MS2={ms2},\n"
            f"  ORBSYM={orbsym},\n  ISYM={numbers[state_irrep]},\n &END\n"
        )
        stream.writelines(_two_body_lines(hamiltonian.two_body))
        stream.writelines(_one_body_lines(hamiltonian.one_body))
        stream.write(_LINE % (hamiltonian.core_energy, 0, 0, 0, 0))


def write_dipole_file(path: str | PathLike[str], *, constant: float, matrix: Floats) -> None:
    with open(path, "w", encoding="ascii") as stream:
        stream.write(f" &FCI NORB={len(matrix)},\n &END\n")
        stream.writelines(_one_body_lines(matrix))
        stream.write(_LINE % (constant, 0, 0, 0, 0))


def _two_body_lines(integrals: Integrals) -> Iterator[str]:
    for p, q in integrals.pairs:
        pairs = [f" {r + 1:3d} {s + 1:3d}" for r, s in zip(p, q, strict=True)]
        for part in chunks(len(p), len(p)):
            for row, values in enumerate(integrals.rows(p[part], q[part]), part.start):
                pair = pairs[row]
                yield "".join(
                    f"{value:24.16E}{pair}{other}\n"
                    for value, other in zip(values[: row + 1].tolist(), pairs, strict=False)
                    if abs(value) > _SMALLEST
                )


def _one_body_lines(matrix: Floats) -> Iterator[str]:
    for p, q in np.argwhere(np.tril(abs(matrix) > _SMALLEST)):
        yield _LINE % (matrix[p, q], p + 1, q + 1, 0, 0)

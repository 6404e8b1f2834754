"""Reads FCIDUMP files of real, restricted orbitals, and refuses all others."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..._errors import InputError
from ..._integrals.cholesky import CholeskyIntegrals
from ..._integrals.exact import PairIntegrals
from ..._integrals.listed import ListedIntegrals
from ..._model.arrays import Ints
from ..._model.hamiltonian import Dipole, Hamiltonian
from ..._model.system import GivenIntegrals
from ..._native.fcidump import BodyParser
from ..text import reading
from .body import parse, read_sample, read_whole
from .checks import NEGLIGIBLE, Listing, check_restricted
from .header import (
    Header,
    parse_header,
    read_header,
    split_namelist,
)
from .stream import line_blocks
from .symmetry import MAX_CLASSES, Labelling, conventional, inferred


@dataclass(frozen=True, kw_only=True)
class Fcidump(GivenIntegrals):
    """The orbitals are in the file's order, and an irrep's name is its ORBSYM number."""

    ms2: int
    header: Header

    def with_electrons(self, given: int | None) -> Fcidump:
        """With `given` in place of NELEC, and an MS2 that the count allows."""
        n, n_orbitals, warnings = given or self.n_electrons, self.header.n_orbitals, self.warnings
        if not n:
            raise InputError(
                "the FCIDUMP has NELEC=0 or none; give the number of electrons in the job, "
                "as in 'electrons: 4'."
            )
        if n > 2 * n_orbitals:
            raise InputError(f"{n} electrons do not fit in the FCIDUMP's {n_orbitals} orbitals.")
        if self.n_electrons not in (0, n):
            note = f"The job's {n} electrons replace the FCIDUMP's NELEC={self.n_electrons}."
            dump = replace(self, state_irrep=None, warnings=(*warnings, note))
            return replace(dump, n_electrons=n, ms2=n % 2)
        ms2 = self.ms2
        if (n - ms2) % 2 or abs(ms2) > min(n, 2 * n_orbitals - n):
            ms2 = n % 2
            if self.n_electrons and self.header.ms2 is not None:
                warnings += (f"MS2={self.ms2} is impossible for {n} electrons, and is ignored.",)
        return replace(self, n_electrons=n, ms2=ms2, warnings=warnings)


def _orbsym(header: Header, use_symmetry: bool) -> tuple[tuple[int, ...], list[str]]:
    orbsym, none = header.orbsym, (1,) * header.n_orbitals
    if orbsym is None or not use_symmetry:
        return none, []
    if len(orbsym) != header.n_orbitals:
        return none, [f"has {len(orbsym)} ORBSYM entries for NORB={len(none)}: they are ignored."]
    if len(set(orbsym)) > MAX_CLASSES:
        return none, [f"has more than {MAX_CLASSES} different ORBSYM numbers: they are ignored."]
    return orbsym, []


def _first_labelling(numbers: list[int]) -> Labelling:
    return next(iter(conventional(numbers)), Labelling(dict.fromkeys(numbers, 0)))


def read_fcidump(
    path: str | PathLike[str],
    *,
    memory_limit: int | None = None,
    use_symmetry: bool = True,
    threshold_for: Callable[[Ints], float | None] = lambda irreps: None,
) -> Fcidump:
    """As Cholesky vectors, if there is a `threshold_for` orbitals of the file's irreps."""
    path = Path(path)
    header = read_header(path)
    orbsym, warnings = _orbsym(header, use_symmetry)
    numbers = sorted(set(orbsym))
    classes = np.searchsorted(numbers, orbsym)

    def read(irreps: Ints) -> tuple[BodyParser, PairIntegrals | ListedIntegrals]:
        if threshold_for(irreps) is None:
            return read_whole(path, irreps, classes, memory_limit)
        return read_sample(path, irreps, classes)

    with reading(path):
        # The integrals go straight into symmetry blocks. Only if that loses some, or the
        # numbering is unusual, is the file read again.
        labelling = _first_labelling(numbers)
        body, held = read(labelling.of(orbsym))
        fitting = [
            option for option in conventional(numbers) if option.allows(numbers, body.coupled)
        ]
        found = fitting[0] if fitting else inferred(numbers, body.coupled)
        if found != labelling:
            del body, held
            body, held = read(found.of(orbsym))
        if not fitting and len(found.names) < len(numbers):
            merged = ", ".join(name for name in found.names.values() if "/" in name)
            warnings.append(f"has ORBSYM numbers that its integrals mix; merged: {merged}.")
        one_body = np.where(held.pair_irrep == 0, body.one_body, 0.0)
        listing = Listing(body, one_body, held.values)
        warnings += listing.check_complete()
        if isinstance(held, PairIntegrals):
            check_restricted(hamiltonian := Hamiltonian(body.core_energy, one_body, held))
        if not header.declares_real_orbitals:
            warnings += listing.check_real_orbitals()
        if isinstance(held, ListedIntegrals):  # last, as a faulty file makes no sense to it
            vectors = CholeskyIntegrals.from_listed(held, threshold_for(held.irreps) or 0.0)
            check_restricted(hamiltonian := Hamiltonian(body.core_energy, one_body, vectors))
    energies = body.orbital_energies
    # PySCF writes ISYM=1 also where it numbers the irreps from 0.
    isym_means_nothing = not header.isym or (header.isym == 1 and 0 in found.labels)
    return Fcidump(
        hamiltonian,
        header.n_electrons,
        found.names,
        ms2=header.ms2 or 0,
        state_irrep=None if isym_means_nothing else found.labels.get(header.isym or 0),
        orbital_energies=energies if np.isfinite(energies).all() and energies.any() else None,
        warnings=tuple(f"{path.name} {warning}" for warning in warnings),
        header=header,
    )


def read_dipole(paths: Sequence[Path], n_orbitals: int) -> Dipole:
    """Each file lists −⟨p|r|q⟩ as 'value p q 0 0', and the constant as 'value 0 0 0 0'."""
    parsers = []
    for path in paths:
        parser = BodyParser(np.zeros(n_orbitals, dtype=np.int64), None, NEGLIGIBLE)
        with reading(path), closing(line_blocks(path)) as blocks:
            namelist, body = split_namelist(blocks)
            if namelist and parse_header(namelist).n_orbitals != n_orbitals:
                raise namelist.error("NORB", f"NORB differs from the FCIDUMP's {n_orbitals}.")
            parse(parser, body)
            if parser.n_two_body:
                raise InputError("has two-electron integrals, so it is not a dipole file.")
            if not parser.n_one_body and not parser.n_core_lines:
                raise InputError("is empty; a component that vanishes needs '0.0 0 0 0 0'.")
        parsers.append(parser)
    return Dipole(
        np.array([parser.core_energy for parser in parsers]),
        np.array([parser.one_body for parser in parsers]),
    )

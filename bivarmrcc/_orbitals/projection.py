"""Orbitals from one basis, brought into another at the same geometry."""

from dataclasses import replace

import numpy as np

from .._errors import InputError
from .._model.orbitals import Orbitals
from .._molecule.atomic import function_scales
from .._scf.carry import adapted, turned_towards
from .._source.source import OrbitalSet, Source, joined


def in_source_basis(source: Source, previous: Orbitals) -> Orbitals:
    """The core and the active orbitals nearest the earlier ones, and any external ones."""
    if previous.molecule is None or len(previous.coefficients) == len(source.expansion):
        return previous
    from pyscf import gto  # slow to import

    from .._molecule.mole import mole_of

    earlier, active = mole_of(previous.molecule), previous.active
    if not np.array_equal(earlier.atom_charges(), source.mole.atom_charges()):
        raise InputError("the core potentials are not those of the job's basis. Use one series.")
    occupied = function_scales(earlier)[:, None] * previous.coefficients[:, : active.stop]
    overlaps = gto.intor_cross("int1e_ovlp", source.mole, earlier) @ occupied
    overlaps = source.expansion.T @ (function_scales(source.mole)[:, None] * overlaps)
    projected = OrbitalSet(source.orbitals.density(1.0) @ overlaps, previous.irreps[: active.stop])
    parts = slice(active.start), active
    found = adapted(source, [projected[part].coefficients for part in parts])
    turned = (turned_towards(source, found[part], projected[part]) for part in parts)
    orbitals, n_external = joined(*turned, found[active.stop :]), len(found) - active.stop
    filled = previous.scf_occupations
    if filled is not None:
        filled = np.pad(filled[previous.numbers[: active.stop] - 1], (0, n_external))
    return replace(
        previous,
        coefficients=source.expansion @ orbitals.coefficients,
        irreps=orbitals.irreps,
        numbers=np.arange(len(orbitals)) + 1,
        energies=np.pad(previous.energies[: active.stop], (0, n_external)),
        occupations=np.pad(previous.occupations[: active.stop], (0, n_external)),
        scf_occupations=filled,
        characters=(),
    )

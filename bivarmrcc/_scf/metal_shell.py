"""The d or f shell of a metal, which is what CAS(n,5) or CAS(n,7) means in its complexes.

The energy cannot find it. A high-spin state is one determinant, or nearly so, and does not care
which full or empty orbitals are active. So their weight in the free atom's shell decides.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._model.arrays import Floats
from .._model.request import OrbitalRequest
from .._model.system import GHOST, atomic_number
from .._molecule.atomic import over_pyscf
from .._source.canonical import diagonalised
from .._source.source import OrbitalSet, Source, joined
from .active import Division
from .reference import StartingDeterminant

# The first and last atomic number of each series.
_SERIES = {"3d": (21, 30), "4d": (39, 48), "4f": (58, 71), "5d": (72, 80), "5f": (90, 96)}
# Least weights in the shell. The ligands' bonding orbitals borrow from it, but stay below the
# first; the open and empty ones are antibonding, and may have lent much.
_MOSTLY_METAL, _PARTLY_METAL = 0.5, 0.3


@dataclass(frozen=True)
class MetalShell:
    name: str
    projector: Floats  # over the source's functions

    def by_weight(self, orbitals: OrbitalSet) -> tuple[OrbitalSet, Floats]:
        """The same space, from its least metallic orbital to its most, and their weights."""
        return diagonalised(orbitals, orbitals.matrix(self.projector))

    def holds(self, orbitals: OrbitalSet) -> bool:
        return bool(self.by_weight(orbitals)[1].min(initial=1.0) > _PARTLY_METAL)


def metal_shells(source: Source, n_orbitals: int) -> list[MetalShell]:
    """Those of this size: of all the metal atoms together, or of all those of one element."""
    if (mole := source.mole) is None or not n_orbitals:
        return []
    symbols = [mole.atom_pure_symbol(atom) for atom in range(mole.natm) if mole.atom_charge(atom)]
    labels = [
        f"{symbol} {shell}"
        for symbol in symbols
        for shell, (first, last) in _SERIES.items()
        if not symbol.startswith(GHOST) and first <= atomic_number(symbol) <= last
    ]
    kinds = tuple(dict.fromkeys(labels))
    groups = [
        group
        for group in dict.fromkeys([kinds, *zip(kinds)])
        if sum(5 if label[-1] == "d" else 7 for label in labels if label in group) == n_orbitals
    ]
    if not groups:
        return []
    from .._molecule.free_atoms import FreeAtoms  # PySCF is slow to import

    atoms, functions = FreeAtoms(mole), over_pyscf(source, np.eye(len(source.overlap)))
    return [
        MetalShell(" and ".join(group), functions.T @ atoms.projector(group) @ functions)
        for group in groups
        if all(map(atoms.has, group))
    ]


def metal_division(
    source: Source, request: OrbitalRequest, reference: StartingDeterminant, fermi: Division
) -> tuple[Division, MetalShell] | None:
    """A metal's shell, if it has the counts of `fermi`, the choice at the Fermi level."""
    cas = request.cas
    if request.method != "casscf" or request.guess == "scf" or cas is None or not cas.orbitals:
        return None
    if cas.names_orbitals or cas.inactive or cas.auto:
        return None
    ordered = reference.orbitals[reference.ranking]
    occupations = reference.occupations[reference.ranking]
    closed, single, empty = (ordered[np.flatnonzero(occupations == n)] for n in (2, 1, 0))
    n_full = len(closed) - fermi.n_core
    n_empty = fermi.n_active - n_full - len(single)
    if min(n_full, n_empty) < 0 or fermi.n_core < request.frozen:
        return None
    for shell in metal_shells(source, fermi.n_active):
        full, weights = shell.by_weight(closed[request.frozen :])
        unfilled = shell.by_weight(empty)[0][::-1]
        orbitals = joined(closed[: request.frozen], full, single, unfilled)
        division = replace(fermi, orbitals=orbitals)
        if cas.irreps and sorted(division.active.irreps) != sorted(fermi.active.irreps):
            continue
        is_metal = weights > _MOSTLY_METAL
        if is_metal[len(full) - n_full :].all() and shell.holds(division.active):
            source.notes.append(f"CASSCF starts from the {shell.name} shell.")
            return division, shell
    return None

"""The orbitals of free atoms, named as in "C 2pz", to measure a molecular orbital's character."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.elements import CONFIGURATION

from .._errors import InputError
from .._model.arrays import Floats
from .._model.system import AtomicBasis, atomic_number
from .basis_library import library_basis

_MOMENTA = "spdf"


class FreeAtoms:
    """PySCF's minimal basis at the molecule's atoms, and ANO-RCC's orbitals for what it lacks.

    It lacks elements such as K and the lanthanides, and every empty shell, such as Li 2p.
    """

    def __init__(self, mole: Any) -> None:
        self._mole = mole
        self._minimal = _Atoms(mole, with_empty_shells=False)

    @cached_property
    def _extended(self) -> "_Atoms":
        return _Atoms(self._mole, with_empty_shells=True)

    @property
    def shells(self) -> list[str]:
        return self._extended.shells

    def has(self, label: str) -> bool:
        return bool(self._minimal.matches(label) or self._extended.matches(label))

    def projector(self, labels: Sequence[str]) -> Floats:
        """⟨μ|P|ν⟩ between the molecule's AOs, where P projects on the named atomic orbitals."""
        atoms = self._minimal if all(map(self._minimal.matches, labels)) else self._extended
        chosen = sorted(set().union(*map(atoms.matches, labels)))
        overlap = atoms.mole.intor("int1e_ovlp")[np.ix_(chosen, chosen)]
        cross = gto.intor_cross("int1e_ovlp", atoms.mole, self._mole)[chosen]
        return cross.T @ np.linalg.solve(overlap, cross)


class _Atoms:
    """PySCF counts a shell's principal number from the core that a potential replaces.

    So this Mole has the potentials of its own functions, whatever the molecule's are.
    """

    def __init__(self, molecule: Any, *, with_empty_shells: bool) -> None:
        symbols = [molecule.atom_pure_symbol(atom) for atom in range(molecule.natm)]
        bases = {}
        for symbol in set(symbols):
            with suppress(InputError):  # an element that the library lacks
                if gto.charge(symbol):  # a ghost has none
                    bases[symbol] = _atomic_orbitals(symbol, int(with_empty_shells))
        filler = AtomicBasis([[0, [1.0, 1.0]]])  # keeps the numbers of the atoms after it
        self.mole = mole = gto.Mole(verbose=0, unit="bohr", spin=None)
        mole.atom = list(zip(symbols, molecule.atom_coords().tolist(), strict=True))
        mole.basis = {symbol: bases.get(symbol, filler).shells for symbol in symbols}
        mole.ecp = {symbol: basis.potential for symbol, basis in bases.items() if basis.potential}
        mole.build(dump_input=False, parse_arg=False)

        self._usable: dict[int, tuple[int, int, int, str]] = {}  # atom, n, l and the shell's name
        for k, (atom, symbol, shell, _) in enumerate(mole.ao_labels(fmt=False)):
            replaced = gto.ecp.core_configuration(molecule.atom_nelec_core(atom), symbol)  # by l
            momentum = _MOMENTA.index(shell[-1])
            if symbol in bases and int(shell[:-1]) - momentum > replaced[momentum]:
                self._usable[k] = atom, int(shell[:-1]), momentum, f"{symbol} {shell}"

    @property
    def shells(self) -> list[str]:
        return list(dict.fromkeys(name for *_, name in sorted(self._usable.values())))

    def matches(self, label: str) -> set[int]:
        return self._usable.keys() & self.mole.search_ao_label(label).tolist()


def _atomic_orbitals(symbol: str, n_empty: int) -> AtomicBasis:
    """The shells that hold electrons in the free atom, and `n_empty` more of each l."""
    if not n_empty:
        with suppress(InputError):
            return library_basis("minao", symbol)
    electrons = CONFIGURATION[atomic_number(symbol)]  # by l
    counts = [-(-n // (4 * momentum + 2)) + n_empty for momentum, n in enumerate(electrons)]
    return AtomicBasis(
        [
            [momentum, *(row[: 1 + counts[momentum]] for row in rows)]
            for momentum, *rows in library_basis("ano", symbol).shells
            if momentum < len(counts) and counts[momentum]
        ]
    )

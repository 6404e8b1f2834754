"""Which states of a list form one term, and which need not be solved for again.

An operation R of the molecule takes a state into its own term, so two states are of one term if
some ⟨b|R|a⟩ is large. A degenerate energy alone would not show that: it may be an accident, and
orbitals that suit some components split the term.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from .._ci.casci import DEGENERATE
from .._model.arrays import Floats
from .._model.listing import Term, Twin
from .._model.orbitals import Orbitals
from .._molecule.full_symmetry import Turns, operations_of
from .symbols import Namer
from .wavefunction import Wavefunction

_SYMMETRIC = 2e-3  # bohr: coordinates with three decimals in ångström
_MOST_SPLITTING = 0.05  # hartree, of a term in orbitals that break its symmetry
_RELATED, _WHOLE, _SAME = 0.3, 0.8, 0.95  # an overlap, a sum of squared ones, and an overlap
_SAME_ENERGY = 1e-6  # hartree

Kinship = tuple[Term, Twin | None]


def kinship(states: Sequence[Orbitals], energies: Sequence[float]) -> list[Kinship]:
    """Of states at one geometry, with their CASCI energies. Each may have its own orbitals."""
    if states[0].molecule is not None:
        return _BySymmetry(states, energies).kinship()
    found: list[Kinship] = []
    for place, state in enumerate(states):  # without atoms, only the energies can tell
        tied = (
            other
            for other in range(place + 1)
            if _alike(states[other], state) and abs(energies[other] - energies[place]) < DEGENERATE
        )
        found.append((Term(next(tied)), None))
    return found


def _alike(first: Orbitals, second: Orbitals) -> bool:
    keys = ("multiplicity", "n_frozen", "n_inactive", "n_active")
    return all(getattr(first, key) == getattr(second, key) for key in keys)


class _BySymmetry:
    def __init__(self, states: Sequence[Orbitals], energies: Sequence[float]) -> None:
        from .._molecule.mole import mole_of  # PySCF is slow to import

        assert states[0].molecule is not None
        self._mole = mole = mole_of(states[0].molecule)
        self._states, self._energies = [Wavefunction(mole, each) for each in states], energies
        operations = operations_of(mole, _SYMMETRIC)
        self._namer, self._turns = Namer(mole, operations), Turns(mole, operations)
        # A group whose operations all undo themselves is Abelian, and has no degenerate terms.
        self._has_terms = any(abs(turn @ turn - np.eye(3)).max() > 0.1 for turn, _ in operations)
        self._matrices: dict[tuple[int, int], Floats] = {}

    def _matrices_of(self, bra: Wavefunction, ket: Wavefunction) -> Floats:
        """Made once for shared orbitals."""
        key = id(bra.orbitals.coefficients), id(ket.orbitals.coefficients)
        if key not in self._matrices:
            self._matrices = {key: self._turns.matrices(bra.occupied, ket.occupied)}
        return self._matrices[key]

    def kinship(self) -> list[Kinship]:
        n, states = len(self._states), self._states
        if not self._has_terms:
            return [(Term(place), None) for place in range(n)]
        firsts, twins = np.arange(n), dict[int, Twin]()
        kept = np.zeros((n, len(self._turns.operations)))  # the part of each R|a⟩ that is listed
        for a, b in combinations_with_replacement(range(n), 2):
            gap = abs(self._energies[a] - self._energies[b])
            if gap > _MOST_SPLITTING or not _alike(states[a].orbitals, states[b].orbitals):
                continue
            matrices = self._matrices_of(states[b], states[a])
            overlaps = np.abs([states[b].overlap(states[a], matrix) for matrix in matrices])
            if a == b or overlaps.max() > _RELATED:
                kept[a] += overlaps**2
                if a != b:  # the operations are listed with their inverses, but in another order
                    kept[b] += overlaps[self._inverses()] ** 2
                firsts[np.isin(firsts, firsts[[a, b]])] = firsts[[a, b]].min()
            if a != b and gap < _SAME_ENERGY and a not in twins and b not in twins:
                twins |= self._twin(a, b, matrices, overlaps)
        terms = {}
        for first in set(firsts.tolist()):
            members = np.flatnonzero(firsts == first)
            is_whole = bool(kept[members].min() > _WHOLE)
            if symbol := self._namer(states[first]):
                is_whole = len(members) >= symbol.n_components
            terms[first] = Term(first, is_whole, *(symbol[:2] if symbol else (None, None)))
        return [(terms[first], twins.get(place)) for place, first in enumerate(firsts.tolist())]

    def _inverses(self) -> list[int]:
        turns = np.array([turn for turn, _ in self._turns.operations])
        return [int(np.abs(turns - turn.T).sum(axis=(1, 2)).argmin()) for turn in turns]

    def _twin(self, a: int, b: int, matrices: Floats, overlaps: Floats) -> dict[int, Twin]:
        """By an operation that moves no atom, if there is one."""
        first, second, mole = self._states[a], self._states[b], self._mole
        if any(x.orbitals.ms2 != x.orbitals.multiplicity - 1 for x in (first, second)):
            return {}  # their determinants are not those of the vectors at hand
        orbitals, atoms = first.orbitals, np.arange(mole.natm)
        charge = mole.atom_charges().sum() - 2 * orbitals.active.start - orbitals.n_active_electrons
        found = [
            Twin(a, turn, mole.atom_coords().mean(axis=0), int(charge), all(places == atoms))
            for (turn, places), matrix, overlap in zip(
                self._turns.operations, matrices, overlaps, strict=True
            )
            if overlap > _SAME and second.is_image(first, matrix)
        ]
        return {b: max(found, key=lambda twin: twin.fixes_atoms)} if found else {}

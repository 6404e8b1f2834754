"""A cheap look at where a molecule's correlation is: natural orbitals of UMP2."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._model.arrays import Flags, Floats, Ints
from .._model.request import OrbitalRequest, resolve_irrep
from .._molecule.full_symmetry import FullSymmetry
from .._scf.occupied import DeterminantSearch, filling
from .._scf.reference import StartingDeterminant
from .._scf.valence import Valence, valence_space
from .._source.canonical import diagonalised
from .._source.source import OrbitalSet, Source
from .unrestricted import Unrestricted, UnrestrictedSearch

_SAME_SOLUTION, _TRIFLE, _FAR_ABOVE = 1e-4, 0.015, 0.06  # hartree
_MOST_TURNED = 2
_NUDGE, _KICK = 0.03, 0.5  # radians: one follows the steepest instability, the other any
_OUTSIDE = 50.0  # stands for the infinite level of an orbital that is exactly full or empty


@dataclass(frozen=True)
class NaturalOrbitals:
    """Of the valence space, by falling occupation."""

    valence: Valence
    orbitals: OrbitalSet
    occupations: Floats

    @property
    def deviations(self) -> Floats:
        """How far each is from being full or empty: 1 for a broken bond."""
        return np.minimum(self.occupations, 2 - self.occupations)

    @cached_property
    def reference(self) -> StartingDeterminant:
        """All orbitals, to pick from as from an SCF's. ln((2 − n) / n) serves as their energy."""
        valence, n = self.valence, np.clip(self.occupations, 1e-9, 2 - 1e-9)
        orbitals = valence.embedded(self.orbitals)
        levels = np.where(np.arange(len(orbitals)) < len(valence.core), -_OUTSIDE, _OUTSIDE)
        levels[valence.span] = np.log((2 - n) / n)
        n_electrons = valence.source.n_electrons + 2 * len(valence.core)
        n_open = np.count_nonzero(valence.occupations == 1)
        return StartingDeterminant(
            orbitals, filling(len(orbitals), n_electrons, int(n_open)), levels
        )

    @property
    def filled(self) -> Ints:
        """The electrons that each holds in the determinant of `reference`: 2, 1 or 0."""
        return self.reference.occupations[self.valence.span]


class Survey:
    """Nothing is computed until it is asked for. `needed` orbitals join the valence space."""

    def __init__(
        self, source: Source, request: OrbitalRequest, reference: StartingDeterminant, needed: Ints
    ) -> None:
        self.source, self.reference = source, reference
        self.request, self._needed = request, needed

    @cached_property
    def valence(self) -> Valence:
        return valence_space(self.source, self.reference, self.request.frozen, self._needed)

    @cached_property
    def symmetry(self) -> FullSymmetry:
        return FullSymmetry(self.source)

    @cached_property
    def _search(self) -> UnrestrictedSearch:
        return UnrestrictedSearch(self.valence.source.hamiltonian)

    @cached_property
    def _determinants(self) -> DeterminantSearch:
        return DeterminantSearch.of(self.valence.source.hamiltonian)

    @cached_property
    def _own(self) -> Unrestricted:
        return self._search.symmetric(_by_spin(self.valence.occupations))

    @cached_property
    def reference_density(self) -> Floats:
        """Of MP2 on the reference itself, stable or not."""
        return self._own.mp2_density()

    @cached_property
    def lowest_densities(self) -> list[Floats]:
        return [each.mp2_density() for each in self._solutions]

    @property
    def energy(self) -> float:
        """Of the lowest UHF."""
        return self.valence.source.hamiltonian.core_energy + min(x.energy for x in self._solutions)

    @cached_property
    def _solutions(self) -> list[Unrestricted]:
        """The distinct UHF solutions with the reference's M_S, the most telling first.

        Where the reference is unstable there can be several. Unless the job has narrowed the
        choice to some irreps, they are also sought from a larger rotation, and from high-spin
        determinants with half of their further open shells turned to β.
        """
        occupations = self.valence.occupations
        n_open = int(np.count_nonzero(occupations == 1))
        found = [self._search.stable(_by_spin(occupations), _NUDGE)]
        if found[0].energy > self._own.energy - _SAME_SOLUTION:
            found = [self._own]  # free of the kick's traces, which would break a hidden symmetry
        elif not (self.request.cas and self.request.cas.irreps):
            found.append(self._search.stable(_by_spin(occupations), _KICK))
            for n_turned in range(1, _MOST_TURNED + 1):
                if (high_spin := self._high_spin(n_open + 2 * n_turned, None)) is not None:
                    filled, turned = _by_spin(high_spin), np.flatnonzero(high_spin == 1)[-n_turned:]
                    filled[:, turned] = filled[::-1, turned]
                    found.append(self._search.stable(filled, _NUDGE))
        found.sort(key=lambda each: each.energy)
        lowest = found[0].energy
        if found[0] is not self._own and self.valence.window.irreps.any():
            # At a very long bond UHF gains a trifle by turning the atoms' half-filled orbitals off
            # its axis, which hides the bond. The solution that breaks one symmetry only does not.
            filled = _by_spin(occupations)
            simple = self._search.stable(filled, _NUDGE, self._search.softest_irrep(filled))
            if simple.energy < min(lowest + _TRIFLE, self._own.energy - _SAME_SOLUTION):
                found.insert(0, simple)
        return [
            each
            for k, each in enumerate(found)
            if each.energy < lowest + _FAR_ABOVE
            and all(abs(each.energy - other.energy) > _SAME_SOLUTION for other in found[:k])
        ]

    @cached_property
    def named_densities(self) -> list[Floats]:
        """Averages over the states that the job names, if the reference does not stand for them."""
        return [
            np.mean([self._search.symmetric(_by_spin(x)).mp2_density() for x in group], axis=0)
            for group in self._named_determinants()
        ]

    def _high_spin(self, n_open: int, irrep: int | None) -> Ints | None:
        n, n_electrons = len(self.valence.window), self.valence.source.n_electrons
        if n_open > min(n_electrons, 2 * n - n_electrons):
            return None
        return self._determinants.lowest(filling(n, n_electrons, n_open), irrep=irrep)

    def natural(self, density: Floats) -> NaturalOrbitals:
        """Diagonalising irrep by irrep restores the symmetry that UHF broke."""
        orbitals, values = diagonalised(self.valence.source.orbitals, -density)
        return NaturalOrbitals(self.valence, orbitals, -values)

    def _named_determinants(self) -> list[list[Ints]]:
        """Sets of high-spin determinants that stand for the states which the orbitals are for.

        A triplet stands for an excited singlet. A higher root may be singly excited, like the
        triplet of its own irrep, or doubly, like the lowest triplet: both are tried.
        """
        source, request = self.source, self.request
        target = request.spin(source.n_electrons, source.ms2)[0]
        variants: list[dict[tuple[int, int | None], None]] = [{}, {}]
        for state in request.states or [request.state]:
            n_open = (state.multiplicity or target) - 1
            name = state.irrep or (request.state.irrep if n_open == target - 1 else None)
            key = "orbitals.states" if request.states and state.irrep else "state.irrep"
            irrep = resolve_irrep(name, source.irrep_names, key) if name else None
            if n_open or irrep:
                kinds = [(n_open or 2, irrep)] * 2
            else:
                kinds = [(2, 0), (2, None)] if state.root else [(0, None)] * 2
            for variant, kind in zip(variants, kinds, strict=True):
                variant[kind] = None
        plain = {(np.count_nonzero(self.valence.occupations == 1), None): None}
        groups = [
            [found for kind in variant if (found := self._high_spin(*kind)) is not None]
            for k, variant in enumerate(variants)
            if variant not in (plain, *variants[:k])
        ]
        return [group for group in groups if group]


def _by_spin(occupations: Ints) -> Flags:
    return np.array([occupations > 0, occupations > 1])

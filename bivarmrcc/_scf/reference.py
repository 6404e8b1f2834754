"""The determinant from whose orbitals the active ones are picked: SCF's, or the input's own."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._ci.casci import ActiveSpace, ModelState
from .._errors import InputError
from .._model.arrays import Floats, Ints, members
from .._model.request import OrbitalRequest, resolve_irrep
from .._numerics.trust_region import MAX_ITERATIONS, TIGHT
from .._source.canonical import ascending, canonical, levelled
from .._source.source import OrbitalSet, Source, joined
from .casscf import Wavefunction
from .descent import descend, expansion, is_large
from .occupied import DeterminantSearch, determinant_irrep, filling

# Occupied-virtual Fock elements above this mean sites or atomic functions, not molecular orbitals.
_FAR_FROM_SCF = 0.3
_MAX_REFILLINGS = 8
_FOR_A_START = 5e-5  # a gradient that leaves the energy right to about 10⁻⁹ hartree
_WIDEST_LEVEL = 1e-4  # hartree


@dataclass(frozen=True)
class StartingDeterminant:
    """Orbital k is the user's number k + 1."""

    orbitals: OrbitalSet
    occupations: Ints
    energies: Floats
    e_scf: float | None = None
    converged: bool = True
    # The valence spaces that were made from it, by the orbitals that they hold.
    windows: dict[bytes, Any] = field(default_factory=dict, init=False, compare=False, repr=False)

    @property
    def ranking(self) -> Ints:
        """From the most occupied and lowest to the emptiest and highest."""
        order = ascending(self.energies, self.orbitals.irreps)
        return order[np.argsort(-self.occupations[order], kind="stable")]

    @property
    def fermi_distances(self) -> Floats:
        highest = self.energies[self.occupations > 0].max()
        lowest = self.energies[self.occupations == 0].min(initial=self.energies.max())
        return np.abs(self.energies - 0.5 * (highest + lowest))


def wanted_determinant(source: Source, request: OrbitalRequest) -> tuple[int, int | None]:
    """Its number of open shells and, if the request settles it, its irrep."""
    n_open, name, key = request.scf_state(source.n_electrons, source.ms2)
    return n_open, resolve_irrep(name, source.irrep_names, key) if name and n_open else None


def find_reference(source: Source, request: OrbitalRequest) -> StartingDeterminant:
    """The solution that the first filling leads to. `fillings.py` looks for lower ones."""
    n_open, irrep = wanted_determinant(source, request)
    check_capacity(len(source.orbitals), source.n_electrons, n_open)
    counts = request.scf_occupation(source.irrep_names, source.orbitals.irreps, source.n_electrons)
    if source.occupations is not None:
        found = with_energies(source, source.orbitals, source.occupations)
        if request.method == "as-given":
            return found
        tolerance = _FOR_A_START if request.method == "casscf" and is_large(source) else TIGHT
        found = self_consistent(source, found.orbitals, found.occupations, tolerance)
        right = irrep in (None, determinant_irrep(found.orbitals.irreps, found.occupations))
        return found if right or counts is not None else _lowest_scf(source, found, irrep)

    found = with_energies(source, source.orbitals, _search_input(source, request, n_open, irrep))
    if counts is not None:
        occupations, ranking = np.zeros_like(found.occupations), found.ranking
        for own, (n_alpha, n_beta) in zip(
            members(found.orbitals.irreps[ranking]), counts, strict=True
        ):
            occupations[ranking[own]] = filling(len(own), n_alpha + n_beta, n_alpha - n_beta)
        found = with_energies(source, found.orbitals, occupations)
    if request.method == "as-given" or (
        request.method == "casscf" and _usable(source, request, found)
    ):
        return found
    found = self_consistent(source, found.orbitals, found.occupations)
    return found if counts is not None else _lowest_scf(source, found, irrep)


def check_capacity(n_orbitals: int, n_electrons: int, n_open: int) -> None:
    if n_electrons + n_open > 2 * n_orbitals:
        raise InputError(
            f"{n_electrons} electrons with multiplicity {n_open + 1} do not fit in {n_orbitals} "
            "orbitals. Lower the multiplicity, or check the charge and the basis.",
            key="state.multiplicity",
        )


def self_consistent(
    source: Source,
    start: OrbitalSet,
    occupations: Ints,
    tolerance: float = TIGHT,
    max_iterations: int = MAX_ITERATIONS,
) -> StartingDeterminant:
    """The restricted SCF solution downhill from `start`, in order of occupation and energy."""
    order = np.argsort(-occupations, kind="stable")
    start, occupations = start[order], occupations[order]
    shells = [occupations == count for count in (2, 1, 0)]

    def made_canonical(orbitals: OrbitalSet) -> OrbitalSet:
        fock = source.fock(orbitals.density(occupations))
        return joined(*(canonical(orbitals[shell], fock) for shell in shells))

    start = made_canonical(start)
    open_irreps = start.irreps[shells[1]]
    state = ModelState(len(open_irreps) + 1, determinant_irrep(start.irreps, occupations))
    space = ActiveSpace(open_irreps, len(open_irreps))
    wavefunction = Wavefunction(source, int(shells[0].sum()), space, [state])
    first, stays = expansion(wavefunction, start), source.stays_on_branch
    point, converged = descend("SCF", first, tolerance, max_iterations, stays_on_branch=stays)
    found = with_energies(source, made_canonical(point.orbitals), occupations)
    ranking = found.ranking
    return StartingDeterminant(
        found.orbitals[ranking], occupations, found.energies[ranking], point.energy, converged
    )


def with_energies(source: Source, orbitals: OrbitalSet, occupations: Ints) -> StartingDeterminant:
    fock = source.fock(orbitals.density(occupations))
    energies = np.diag(orbitals.matrix(fock))
    if source.uncertainty:  # Cholesky vectors split degenerate levels, and would decide their order
        energies = levelled(energies, min(source.uncertainty, _WIDEST_LEVEL))
    return StartingDeterminant(orbitals, occupations, energies)


def _search_input(source: Source, request: OrbitalRequest, n_open: int, irrep: int | None) -> Ints:
    """Named active orbitals hold the active electrons, and the others are full or empty."""
    n, cas = len(source.orbitals), request.cas
    occupations, groups = filling(n, source.n_electrons, n_open), np.zeros(n, dtype=int)
    if cas and cas.indices and cas.electrons is not None and request.method != "scf":
        groups[np.array(cas.indices) - 1] = 1
        n_open = min(n_open, cas.electrons, 2 * len(cas.indices) - cas.electrons)
        occupations[groups == 1] = filling(len(cas.indices), cas.electrons, n_open)
        occupations[groups == 0] = filling(
            n - len(cas.indices), source.n_electrons - cas.electrons, 0
        )
    return DeterminantSearch.of(source.hamiltonian).lowest(
        occupations, groups=groups, irrep=irrep, orbital_energies=source.orbital_energies
    )


def _usable(source: Source, request: OrbitalRequest, found: StartingDeterminant) -> bool:
    """Whether CASSCF should start from the input's orbitals, and so stay on their branch."""
    if request.cas and request.cas.indices:
        return True
    fock = found.orbitals.matrix(source.fock(found.orbitals.density(found.occupations)))
    coupling = fock[np.ix_(found.occupations == 2, found.occupations == 0)]
    return bool(np.abs(coupling).max(initial=0) < _FAR_FROM_SCF)


def _lowest_scf(
    source: Source, found: StartingDeterminant, irrep: int | None
) -> StartingDeterminant:
    """Orbital rotations keep the electrons of each irrep, so try other fillings as well."""
    for _ in range(_MAX_REFILLINGS):
        search = DeterminantSearch.of(source.restricted(found.orbitals[:0], found.orbitals))
        occupations = search.lowest(found.occupations, irrep=irrep)
        if np.array_equal(occupations, found.occupations):
            break
        found = self_consistent(source, found.orbitals, occupations)
    return found

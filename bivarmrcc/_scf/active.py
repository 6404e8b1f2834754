"""Which orbitals are doubly occupied, which active and which empty."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .._errors import InputError
from .._model.arrays import N_IRREPS, Floats, Ints, members
from .._model.request import CasChoice, OrbitalRequest, resolve_irrep
from .._source.source import OrbitalSet, Source
from .reference import StartingDeterminant


@dataclass(frozen=True)
class Division:
    """Orbitals ordered core (frozen and inactive), active, external."""

    orbitals: OrbitalSet
    n_core: int
    n_active: int
    n_active_electrons: int

    @property
    def classes(self) -> tuple[slice, slice, slice]:
        last = self.n_core + self.n_active
        return slice(self.n_core), slice(self.n_core, last), slice(last, len(self.orbitals))

    @property
    def active(self) -> OrbitalSet:
        return self.orbitals[self.classes[1]]

    def density(self, active_density: Floats) -> Floats:
        """Over the source's functions, with the core full."""
        active = self.active.coefficients
        return self.orbitals[: self.n_core].density(2.0) + active @ active_density @ active.T


def check_sizes(request: OrbitalRequest, n_orbitals: int, n_electrons: int) -> None:
    """What the counts alone rule out, before any integral is made."""
    cas = request.cas
    n_active_electrons, n_active = (cas.electrons or 0, cas.orbitals or 0) if cas else (0, 0)
    n_core, odd = divmod(n_electrons - n_active_electrons, 2)
    if n_core < 0 or (odd and n_active):
        raise InputError(
            f"{n_active_electrons} active electrons out of {n_electrons} do not leave closed "
            f"shells. Give an {'odd' if n_electrons % 2 else 'even'} number up to {n_electrons}.",
            key="cas.electrons",
        )
    if n_active and n_core + n_active > n_orbitals:
        raise InputError(
            f"{n_core} doubly occupied and {n_active} active orbitals are more than the "
            f"{n_orbitals} there are. Use fewer active orbitals or more active electrons.",
            key="cas.orbitals",
        )
    check_frozen(request.frozen, n_core)
    for key in ("indices", "inactive"):
        numbers = getattr(cas, key, None)
        if isinstance(numbers, tuple) and max(numbers, default=0) > n_orbitals:
            raise InputError(
                f"there is no orbital {max(numbers)}. They are numbered from 1 to {n_orbitals}.",
                key=f"cas.{key}",
            )


def check_frozen(n_frozen: int, n_core: int) -> None:
    if n_frozen > n_core:
        raise InputError(
            f"only {n_core} orbitals are doubly occupied outside the active space. "
            f"Freeze at most {n_core}, not {n_frozen}.",
            key="frozen",
        )


def pick_orbitals(
    source: Source, request: OrbitalRequest, reference: StartingDeterminant
) -> tuple[Division, Ints]:
    """The division, and where each of its orbitals stands in the reference."""
    cas, ranking, occupations = request.cas, reference.ranking, reference.occupations
    core = _named_core(source, cas, reference) if cas else None
    free = ranking if core is None else ranking[~np.isin(ranking, core)]
    if cas is None or not cas.orbitals:
        active = free[occupations[free] == 1]
        n_electrons = len(active)
    else:
        n_electrons = cas.electrons or 0
        first = (source.n_electrons - n_electrons) // 2 if core is None else 0
        if cas.indices:
            active = np.array(cas.indices) - 1
        elif cas.irreps:
            active = _by_irrep(source, cas, reference, free, lowest=core is not None)
        else:
            active = free[first : first + cas.orbitals]
    n_core = (source.n_electrons - n_electrons) // 2
    free = free[~np.isin(free, active)]
    if core is None:
        core, free = free[:n_core], free[n_core:]
    elif len(core) != n_core or np.isin(core, active).any():
        raise InputError(
            f"it must name the {n_core} doubly occupied orbitals outside the active space, "
            "frozen ones included.",
            key="cas.inactive",
        )
    core = ranking[np.isin(ranking, core)]
    order = np.concatenate([core, active, free])
    return Division(reference.orbitals[order], n_core, len(active), n_electrons), order


def _counts(source: Source, named: dict[str, int], available: list[Ints], key: str) -> Ints:
    counts = np.zeros(N_IRREPS, dtype=int)
    for name, count in named.items():
        irrep = resolve_irrep(name, source.irrep_names, key)
        counts[irrep] += count
        if counts[irrep] > len(available[irrep]):
            raise InputError(
                f"only {len(available[irrep])} orbitals of irrep {name} are available. "
                "Ask for fewer.",
                key=key,
            )
    return counts


def _named_core(source: Source, cas: CasChoice, reference: StartingDeterminant) -> Ints | None:
    if not isinstance(cas.inactive, dict):
        return None if cas.inactive is None else np.array(cas.inactive, dtype=int) - 1
    ranking = reference.ranking
    ranking = ranking[~np.isin(ranking + 1, cas.indices or ())]
    lists = [ranking[own] for own in members(reference.orbitals.irreps[ranking])]
    counts = _counts(source, cas.inactive, lists, "cas.inactive")
    return np.concatenate([own[:count] for own, count in zip(lists, counts, strict=True)])


def _by_irrep(
    source: Source, cas: CasChoice, reference: StartingDeterminant, free: Ints, *, lowest: bool
) -> Ints:
    """The orbitals nearest the Fermi level that hold the right number of electrons."""
    lists = [free[own] for own in members(reference.orbitals.irreps[free])]
    counts = _counts(source, cas.irreps or {}, lists, "cas.irreps")
    distances, options = reference.fermi_distances, []
    for own, count in zip(lists, counts, strict=True):
        if count:
            closed = 0 if lowest else np.count_nonzero(reference.occupations[own] == 2)
            starts = range(max(0, closed - count), min(closed, len(own) - count) + 1)
            options.append([own[start : start + count] for start in starts])

    def cost(active: Ints) -> tuple[int, int, float]:
        held = reference.occupations[active]
        missing = abs(held.sum() - (cas.electrons or 0))
        return missing, -int((held == 1).sum()), round(distances[active].sum(), 8)

    chosen = min(map(np.concatenate, product(*options)), key=cost)
    return free[np.isin(free, chosen)]

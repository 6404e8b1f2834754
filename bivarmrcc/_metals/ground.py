"""The ground configuration of a metal atom or diatomic, which need not have the lowest SCF.

Correlation favours a fuller d shell by tens of mEh: in Cu, 3d9 4s2 is below 3d10 4s1 in ROHF and
far above it in truth. MP2 overshoots that about twofold, so it only picks the rivals for CCSD(T).
"""

from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError
from .._integrals.footprint import stored_numbers
from .._model.arrays import Floats, Ints
from .._model.problem import Partition, Problem
from .._model.request import CasChoice, OrbitalRequest
from .._model.species import KEY, SPECIES, named_species
from .._scf.active import pick_orbitals
from .._scf.fillings import lowest_filling
from .._scf.frozen import AtomicCores
from .._scf.occupied import determinant_irrep
from .._scf.reference import (
    StartingDeterminant,
    find_reference,
    self_consistent,
    wanted_determinant,
)
from .._source.source import Source
from .configurations import Configuration, ConfigurationSearch, frontier_shells
from .correlated import ccsd_t
from .second_order import pair_energy
from .shells import Shells

_SHARE_OF_MP2 = 0.5
# Hartree above the best: in SCF to get MP2, with that share of it to get CCSD(T), and to need it.
_FOR_MP2, _FOR_CC, _CLOSE = 0.2, 0.045, 0.025
_MOST_RIVALS = 4
_MOVED = 0.7  # electrons


@dataclass(frozen=True)
class Ground:
    shells: Shells
    name: str
    electrons: Ints  # [spin, species]
    irrep: int | None  # that the state is to keep, where the job leaves it open

    def lost(self, density: Floats) -> list[str]:
        """A warning, if the model state with this density is of another configuration."""
        if np.abs(self.shells.populations(density) - self.electrons.sum(axis=0)).max() < _MOVED:
            return []
        return [
            f"The model state has left the configuration {self.name} that it started from. An "
            "active space alone can favour the wrong one. Check the occupations, and try "
            "'orbitals: scf' or another 'cas'."
        ]


def start_from_ground(source: Source, request: OrbitalRequest) -> Ground | None:
    """Makes it the source's first filling, so that no SCF or CASSCF energy can bring back another.

    Orbitals that a job names by number or by atom stay those of the first filling.
    """
    first, shells = find_reference(source, request), Shells(source)
    source.orbitals, source.occupations = first.orbitals, first.occupations
    found = _configurations(source, request, shells, first)
    ranked, method = _ranked(source, request, found)
    best = ranked[0][1]
    shown = _shown(shells, [each for _, each in ranked])
    name = _name(shells, best, shown)
    if request.cas and request.cas.names_orbitals and not request.occupation:
        own = Configuration(shells.electrons(first.orbitals, first.occupations), first)
        if not np.array_equal(own.electrons, best.electrons) or own.e_scf > best.e_scf + 1e-3:
            shown = _shown(shells, [best, own])
            source.warnings.append(
                f"A solution of {_name(shells, best, shown)} is lower than the first filling, "
                f"{_name(shells, own, shown)}, whose orbitals 'cas' names. For that one, give "
                f"{_key(shells, best)} and check the orbitals again."
            )
            return None
    else:
        tight = self_consistent(source, best.reference.orbitals, best.reference.occupations)
        source.orbitals, source.occupations = tight.orbitals, tight.occupations
    lines = [f"The configuration is {name}."]
    lines += [
        f"{_name(shells, rival, shown)} is {1000 * above:.0f} mEh higher in {method}. For it, "
        f"give {_key(shells, rival)}."
        for above, rival in ranked[1:]
    ]
    source.notes.append("\n".join(lines))
    if request.cas and not (request.cas.orbitals or request.cas.auto or request.cas.avas):
        source.warnings += _mixed_terms(shells, best)
    irrep = determinant_irrep(source.orbitals.irreps, source.occupations)
    keeps = _leaves_orbitals_open(request) and (source.occupations == 1).any()
    return Ground(shells, name, best.electrons, irrep if keeps else None)


def _leaves_orbitals_open(request: OrbitalRequest) -> bool:
    """Whether the program picks an active space, and for one state."""
    cas = request.cas
    if cas is None or request.states or cas.irreps or cas.inactive or cas.names_orbitals:
        return False
    return bool(cas.auto or cas.orbitals)


def _configurations(
    source: Source, request: OrbitalRequest, shells: Shells, first: StartingDeterminant
) -> list[Configuration]:
    """Those that the job allows, by rising SCF energy."""
    wanted, irrep = named_species(request.occupation), wanted_determinant(source, request)[1]
    symbols = [species.symbol for species in shells.species]

    def accepts(electrons: Ints) -> bool:
        for symbol, count in wanted.items():
            held = electrons[:, [own.startswith(symbol) for own in symbols]].sum(axis=1).tolist()
            if sum(held) != count and held != sorted(np.atleast_1d(count), reverse=True):
                return False
        return True

    search = ConfigurationSearch(source, shells, irrep, accepts)
    seed = lowest_filling(source, first, irrep)
    if not _leaves_orbitals_open(request):  # irreps in the job may mean this very component
        search.keep(seed)
    search.around(seed)
    search.keep(seed)
    if not search.found:
        raise InputError(
            "no low configuration of this charge, multiplicity and irrep has these electrons. "
            f"Count the inner ones too, as in {_key(shells, search.named(seed))}.",
            key=KEY,
        )
    return search.found


def _ranked(
    source: Source, request: OrbitalRequest, found: list[Configuration]
) -> tuple[list[tuple[float, Configuration]], str]:
    """The best and its rivals, each after its energy above the best; and the method's name."""

    def relative(
        energies: list[float], those: list[Configuration], window: float
    ) -> list[tuple[float, Configuration]]:
        pairs = [(energy - min(energies), x) for energy, x in zip(energies, those, strict=True)]
        return sorted((pair for pair in pairs if pair[0] < window), key=lambda pair: pair[0])

    found = [each for each in found if each.e_scf < found[0].e_scf + _FOR_MP2]
    if len(found) == 1:
        return [(0.0, found[0])], "SCF"
    estimates = [
        each.e_scf + _SHARE_OF_MP2 * pair_energy(_problem(source, request, each.reference))
        for each in found
    ]
    ranked, method = relative(estimates, found, _FOR_CC)[:_MOST_RIVALS], "scaled MP2"
    if len(ranked) == 1:
        return ranked, method
    two_body = source.hamiltonian.two_body
    held = 8 * int(stored_numbers(two_body.irreps, two_body.n_vectors))
    limit = request.memory_limit and max(request.memory_limit - held, 1)
    energies, solved = [], []
    for above, each in ranked:
        if (energy := ccsd_t(_problem(source, request, each.reference), limit)) is not None:
            energies.append(energy)
            solved.append(each)
        elif above < _CLOSE:
            source.warnings.append(
                "CCSD(T) did not converge or fit in memory for one of the close configurations, "
                "so scaled MP2 ranked them, which can be 20 mEh off. Try the rivals yourself."
            )
            return ranked, method
    return relative(energies, solved, np.inf), "CCSD(T)"


def _problem(source: Source, request: OrbitalRequest, reference: StartingDeterminant) -> Problem:
    """Single-reference, with the job's frozen core."""
    division = pick_orbitals(source, replace(request, cas=CasChoice(0, 0)), reference)[0]
    orbitals, n_frozen = division.orbitals, min(request.frozen, division.n_core)
    if request.freezes_core:
        cores = AtomicCores(source, request, division)
        orbitals, n_frozen = orbitals[cores.first(division)], cores.count
    hamiltonian, n_open = (
        source.restricted(orbitals[:n_frozen], orbitals[n_frozen:]),
        division.n_active,
    )
    partition = Partition(
        hamiltonian.irreps,
        division.n_core - n_frozen,
        n_open,
        (n_open, 0),
        determinant_irrep(reference.orbitals.irreps, reference.occupations),
        hamiltonian.two_body.n_vectors,
    )
    return Problem(hamiltonian, partition, n_open + 1)


def _shown(shells: Shells, configurations: list[Configuration]) -> list[str]:
    """The shells to be named: all but the inner ones that each of these has full."""
    inner = np.zeros(len(shells.species), dtype=int)
    for shell in frontier_shells(shells, configurations[0].reference)[0]:
        inner[shell.species] += len(shell.orbitals)
    electrons = np.array([each.electrons for each in configurations])
    sizes = np.array([species.size for species in shells.species])
    inner = np.minimum(inner, electrons.min(axis=(0, 1)) // sizes * sizes)
    hidden, every = shells.filled(np.array([inner, inner])), shells.filled(electrons.max(axis=0))
    if shells.is_atom:  # zinc is 3d10 4s2, however deep its d shell
        hidden.pop(f"{int(list(every)[-1][:-1]) - 1}d", None)
    return [name for name in every if name not in hidden]


def _name(shells: Shells, configuration: Configuration, shown: list[str]) -> str:
    held = shells.filled(configuration.electrons)
    return " ".join(f"{name}{held[name]}" for name in shown if name in held)


def _key(shells: Shells, configuration: Configuration) -> str:
    names = {symbol: name for name, symbol in SPECIES.items()}
    counts = configuration.electrons.T.tolist()
    entries = [
        f"{names[species.symbol]}: {alpha + beta if alpha == beta else [alpha, beta]}"
        for species, (alpha, beta) in zip(shells.species, counts, strict=True)
        if alpha
    ]
    return f"'orbitals: {{occupation: {{{', '.join(entries)}}}}}'"


def _mixed_terms(shells: Shells, configuration: Configuration) -> list[str]:
    """π_x δ_xy is half Π and half Φ. Each of those needs π_y δ_x²−y² too, with its own sign."""
    unpaired = configuration.electrons[0] - configuration.electrons[1]
    odd = {species.momentum for species, n in zip(shells.species, unpaired, strict=True) if n == 1}
    if shells.is_atom or not odd >= {1, 2}:
        return []
    return [
        "With one open π and one open δ orbital, a single determinant is half Π and half Φ, and "
        "its energy is too high. Make both shells active, as 'cas: auto' does."
    ]

"""The eight classes of the first-order wave function, by their holes and particles.

With inactive orbitals i, j, active ones t, u, v and external ones a, b, all semicanonical with the
energies ε, Dyall's Hamiltonian is diagonal in the products of an outer excitation and a mode μ. So

    amplitude = −V / Δ,    Δ = Σ ε_a − Σ ε_i + e_μ,    E₂ = Σ amplitude · Ṽ,

where V is the perturber's coupling to the state. A tilde applies the overlap of the outer
excitations, such as Ṽ_ab = 2 V_ab − V_ba. The densities are sums of amplitude times amplitude with
its tilde, over all indices but one hole's, or one particle's.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from threading import Lock

import numpy as np

from .._integrals.workers import in_threads
from .._model.arrays import Floats
from .modes import ActiveModes, Modes
from .pairs import ACTIVE, EXTERNAL, OccupiedPairs

CLASSES = ("2h2p", "1h2p", "2h1p", "0h2p", "2h0p", "1h1p", "0h1p", "1h0p")


class AllModes:
    """They depend on no outer orbital, so one set serves every choice of those."""

    def __init__(self, active: ActiveModes) -> None:
        self.removed, self.added = active.one(-1), active.one(1)
        self.pair_removed, self.pair_added = active.two(-1), active.two(1)
        self.singlet, self.triplet = active.singlet(), active.triplet()
        self.dressed_removed, self.dressed_added = active.three(-1), active.three(1)


@dataclass
class FirstOrder:
    """A density is None unless it is wanted. The holes' leaves out class 2h2p."""

    holes: Floats | None
    particles: Floats | None
    energies: dict[str, float] = field(default_factory=lambda: dict.fromkeys(CLASSES, 0.0))
    largest_amplitude: float = 0.0

    @property
    def energy(self) -> float:
        return sum(self.energies.values())


def _gram(first: Floats, second: Floats, axis: int) -> Floats:
    """Summed over all other axes."""
    rest = [k for k in range(first.ndim) if k != axis]
    return np.tensordot(first, second, (rest, rest))


@dataclass
class Classes:
    pairs: OccupiedPairs
    modes: AllModes
    holes: Floats  # ε_i
    particles: Floats  # ε_a
    field: Floats  # the Fock matrix of the filled orbitals, over inactive, active and external ones
    found: FirstOrder
    progress: Callable[[int, int], None]  # of how many inactive orbitals' pairs

    def __post_init__(self) -> None:
        n_occupied = len(self.field) - len(self.particles)
        self._i, self._t = range(len(self.holes)), range(len(self.holes), n_occupied)
        self._a, self._lock = range(n_occupied, len(self.field)), Lock()

    def add_all(self) -> None:
        self._one_hole_one_particle()
        if len(self._t):
            for add in (self._two_holes, self._one_outer, self._two_particles, self._one_hole_two):
                add()
        self._doubles()

    def _add(
        self,
        name: str,
        coupling: Floats,
        gaps: Floats,
        tilde: Callable[[Floats], Floats] = lambda x: x,
        *,
        holes: tuple[int, ...] = (),
        particles: tuple[int, ...] = (),
    ) -> Floats:
        """`holes` and `particles` are the axes of those. Returns the amplitudes."""
        found, amplitudes = self.found, -coupling / gaps
        weighted = tilde(amplitudes)
        densities = [
            (density, sum(_gram(amplitudes, weighted, axis) for axis in axes))
            for density, axes in ((found.holes, holes), (found.particles, particles))
            if density is not None and axes
        ]
        energy, largest = float(np.vdot(weighted, coupling)), float(abs(amplitudes).max(initial=0))
        with self._lock:
            found.energies[name] += energy
            found.largest_amplitude = max(found.largest_amplitude, largest)
            for density, part in densities:
                density += part
        return amplitudes

    @cached_property
    def _hole_particle_gaps(self) -> Floats:
        return self.particles - self.holes[:, None]

    def _one_hole_one_particle(self) -> None:
        """The outer excitation i → a is a singlet or a triplet, and has the norm √2. V is

        f_ai + Σ [(ai|tu) − ½ (au|ti)] E_tu for the one, and −Σ (au|ti) S_tu for the other.
        """
        shape = len(self._i), len(self._a), len(self._t) ** 2
        direct = self.pairs.whole(self._i, self._t, EXTERNAL, ACTIVE).transpose(0, 2, 1, 3)
        exchange = self.pairs.whole(self._i, self._t, ACTIVE, EXTERNAL).transpose(0, 3, 2, 1)
        direct, exchange = direct.reshape(shape), exchange.reshape(shape)  # [i, a, tu]
        field = self.field[np.ix_(self._i, self._a)][..., None]
        singlet = np.concatenate([field, direct - 0.5 * exchange], axis=2)
        for integrals, modes in ((singlet, self.modes.singlet), (exchange, self.modes.triplet)):
            gaps = self._hole_particle_gaps[..., None] + modes.energies
            self._add("1h1p", 2**0.5 * integrals @ modes.overlaps, gaps, holes=(0,), particles=(1,))

    def _one_outer(self) -> None:
        """V = Σ [f_at + Σ (at|uv) E_uv] a(t) for a particle, and Σ a†(t) [f_ti + Σ (ti|uv) E_uv]
        for a hole. There a†(t) E_uv = E_uv a†(t) − δ_tv a†(u).
        """
        n = len(self._t)

        def coupling(field: Floats, integrals: Floats, modes: Modes) -> Floats:
            both = np.concatenate(
                [field[..., None], integrals.reshape(len(field), n, n * n)], axis=2
            )
            return both.reshape(len(field), len(modes.overlaps)) @ modes.overlaps

        modes = self.modes.dressed_removed
        integrals = self.pairs.whole(self._t, self._t, EXTERNAL, ACTIVE).transpose(2, 0, 1, 3)
        found = coupling(self.field[np.ix_(self._a, self._t)], integrals, modes)
        self._add("0h1p", found, self.particles[:, None] + modes.energies, particles=(0,))

        modes = self.modes.dressed_added
        integrals = self.pairs.whole(self._i, self._t, ACTIVE, ACTIVE).transpose(0, 2, 1, 3)
        field = self.field[np.ix_(self._i, self._t)] - np.einsum("ivuv->iu", integrals)
        found = coupling(field, integrals, modes)
        self._add("1h0p", found, modes.energies - self.holes[:, None], holes=(0,))

    def _two_holes(self) -> None:
        """V = Σ (ia|jt) a†(t) with a particle. Without, Σ (it|ju) a†(t) a†(u), where each pair of
        holes comes twice.
        """
        modes, holes = self.modes.added, self.holes
        coupling = self.pairs.whole(self._i, self._i, EXTERNAL, ACTIVE) @ modes.overlaps
        gaps = (self._hole_particle_gaps - holes[:, None, None])[..., None] + modes.energies
        self._add(
            "2h1p", coupling, gaps, lambda x: 2 * x - x.swapaxes(0, 1), holes=(0, 1), particles=(2,)
        )
        modes, n = self.modes.pair_added, len(self._t)
        integrals = self.pairs.whole(self._i, self._i, ACTIVE, ACTIVE).reshape(
            len(holes), len(holes), n * n
        )
        gaps = modes.energies - (holes[:, None] + holes)[..., None]
        self._add("2h0p", integrals @ modes.overlaps, gaps, lambda x: x / 2, holes=(0, 1))

    @cached_property
    def _pair_gaps(self) -> Floats:
        return self.particles[:, None] + self.particles

    def _two_particles(self) -> None:
        """V = Σ (at|bu) a(t) a(u), where each pair of particles comes twice."""
        modes = self.modes.pair_removed
        integrals = self.pairs.whole(self._t, self._t, EXTERNAL, EXTERNAL)
        integrals = integrals.reshape(len(modes.overlaps), *self._pair_gaps.shape)

        def add(mode: int) -> None:
            coupling = np.tensordot(modes.overlaps[:, mode], integrals, 1)
            gaps = self._pair_gaps + modes.energies[mode]
            self._add("0h2p", coupling, gaps, lambda x: x / 2, particles=(0, 1))

        in_threads(add, range(len(modes.energies)))

    def _one_hole_two(self) -> None:
        """V = Σ (ia|tb) a(t), for one hole at a time."""
        modes, holes = self.modes.removed, self.found.holes
        shape = len(self._i) * (holes is not None), len(modes.energies), *self._pair_gaps.shape
        kept = np.zeros(shape)  # [i, μ, a, b], if the holes' density needs them all

        def tilde(amplitudes: Floats) -> Floats:
            return 2 * amplitudes - amplitudes.mT

        def add(i: int) -> None:
            coupling = np.tensordot(
                modes.overlaps.T, self.pairs.matrices(i, self._t, EXTERNAL, EXTERNAL), 1
            )
            gaps = self._pair_gaps + (modes.energies - self.holes[i])[:, None, None]
            kept[i : i + 1] = self._add("1h2p", coupling, gaps, tilde, particles=(1, 2))

        in_threads(add, self._i)
        if holes is not None:
            for i, own in enumerate(kept):
                holes[i] += np.tensordot(kept, tilde(own), 3)

    def _doubles(self) -> None:
        """MP2's terms, V = (ia|jb), for one pair of holes at a time. i > j stands for j > i too."""
        found, members = self.found, self.pairs.members[EXTERNAL]
        levels, n_done = [self.particles[own] for own in members], 0

        def add(i: int) -> None:
            nonlocal n_done
            energy, density = 0.0, [np.zeros((len(own),) * 2) for own in members]
            for j in range(i + 1):
                for a, coupling, amplitudes, weighted in pair(i, j):
                    energy += (1 + (i != j)) * float(np.vdot(weighted, coupling))
                    if found.particles is not None:
                        density[a[0]] += 2 * amplitudes @ weighted.T
                        density[a[1]] += 2 * amplitudes.T @ weighted if i != j else 0
            with self._lock:
                found.energies["2h2p"] += energy
                for own, block in zip(members, density, strict=True):
                    if found.particles is not None:
                        found.particles[np.ix_(own, own)] += block
                n_done += i + 1
                self.progress(n_done, len(self._i) * (len(self._i) + 1) // 2)

        def pair(i: int, j: int) -> Iterator[tuple[tuple[int, int], Floats, Floats, Floats]]:
            blocks = self.pairs.blocks(i, j, EXTERNAL, EXTERNAL)
            for a, (b, coupling) in blocks.items():
                gaps = (self.holes[i] + self.holes[j] - levels[a])[:, None] - levels[b]
                amplitudes = coupling / gaps
                swapped = blocks[b][1].T / gaps if b in blocks else 0.0
                yield (a, b), coupling, amplitudes, 2 * amplitudes - swapped

        in_threads(add, reversed(self._i))

"""A few dozen orbitals in which bonds break, small enough to try many things in.

They are the highest occupied orbitals, and the empty ones that correlate them best. Canonical
empty orbitals would not do: in a large basis the lowest are diffuse, and the antibonding ones are
spread over many. The space is made from the integrals alone, so it serves an FCIDUMP too.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._costs.orbitals import MOST_EMPTY, MOST_OCCUPIED
from .._model.arrays import Flags, Floats, Ints
from .._source.canonical import canonical, diagonalised
from .._source.source import OrbitalSet, Source, joined
from .active import Division
from .reference import StartingDeterminant

_DEPTH = 2.0  # hartree below the highest occupied orbital, where the core begins
_EMPTY_PER_OCCUPIED, _FEWEST_EMPTY = 2, 8
_LOWEST_EMPTY = 3  # canonical ones, which hold electrons if the SCF's filling is wrong
_SAME_SHELL = 1e-3


@dataclass(frozen=True)
class Valence:
    """`source` has the `window` as its functions, in the field of the `core`."""

    source: Source
    core: OrbitalSet
    window: OrbitalSet
    rest: OrbitalSet
    occupations: Ints  # of the window, in the reference

    @property
    def span(self) -> slice:
        return slice(len(self.core), len(self.core) + len(self.window))

    def over_source(self, orbitals: OrbitalSet) -> OrbitalSet:
        """Orbitals of the window, over the whole molecule's functions."""
        return OrbitalSet(self.window.coefficients @ orbitals.coefficients, orbitals.irreps)

    def embedded(self, orbitals: OrbitalSet) -> OrbitalSet:
        """All the molecule's orbitals, from a whole set of the window's."""
        return joined(self.core, self.over_source(orbitals), self.rest)

    def whole(self, division: Division) -> Division:
        """A division of the window's orbitals, as one of the molecule's."""
        n_core = len(self.core) + division.n_core
        return replace(division, orbitals=self.embedded(division.orbitals), n_core=n_core)


def valence_space(
    source: Source, reference: StartingDeterminant, n_frozen: int, needed: Ints
) -> Valence:
    """`needed` are orbitals of the reference that the window must hold."""
    ranking, energies, occupations = reference.ranking, reference.energies, reference.occupations
    occupied, empty = ranking[occupations[ranking] > 0], ranking[occupations[ranking] == 0]
    highest = energies[occupied].max()
    top = occupied[n_frozen:][::-1]
    top = top[: _whole_shells(energies[top], MOST_OCCUPIED)]
    chosen = np.isin(occupied, top) & (energies[occupied] > highest - _DEPTH)
    chosen |= np.isin(occupied, needed) | (occupations[occupied] == 1)
    chosen[-1] = True
    given = np.isin(empty, needed)
    given[: _whole_shells(energies[empty], _LOWEST_EMPTY)] = True
    if (key := chosen.tobytes() + given.tobytes()) not in reference.windows:
        reference.windows[key] = _valence(source, reference, chosen, given)
    valence: Valence = reference.windows[key]
    return valence


def _valence(
    source: Source, reference: StartingDeterminant, chosen: Flags, given: Flags
) -> Valence:
    """With the `chosen` ones of the ranked occupied orbitals, and the `given` empty ones."""
    ranking, energies, occupations = reference.ranking, reference.energies, reference.occupations
    occupied, empty = np.split(ranking, [len(chosen)])
    filled = reference.orbitals[occupied[chosen]]
    fock = source.fock(reference.orbitals.density(occupations))
    # An empty orbital a takes the amplitude (ia|ia) / (ε_a − ε_i) from the pair in i. So the best
    # are the leading solutions of K v = λ (F − ε) v, with K the exchange operator of `filled`.
    others = canonical(reference.orbitals[empty[~given]], fock)
    gaps = np.maximum(np.diag(others.matrix(fock)) - energies[occupied[chosen]].mean(), 0.1)
    scaled = others.rotated(np.diag(gaps**-0.5))
    exchange = source.hamiltonian.two_body.exchange(filled.density(1.0))
    solutions, values = diagonalised(scaled, -scaled.matrix(exchange))
    wanted = int(np.clip(_EMPTY_PER_OCCUPIED * len(filled), _FEWEST_EMPTY, MOST_EMPTY))
    count = _whole_shells(np.log(np.maximum(-values, 1e-12)), wanted)
    # The solutions are not orthogonal; their span and its complement are found by a projector.
    overlaps = others.coefficients.T @ source.overlap @ solutions[:count].coefficients
    others = diagonalised(others, -overlaps @ np.linalg.pinv(overlaps))[0]

    unfilled = canonical(joined(reference.orbitals[empty[given]], others[:count]), fock)
    core, window = reference.orbitals[occupied[~chosen]], joined(filled, unfilled)
    inner = Source.orthonormal(
        source.restricted(core, window), source.n_electrons - 2 * len(core), source.irrep_names
    )
    inner.ms2, inner.irrep_hint = source.ms2, source.irrep_hint
    own = np.append(occupations[occupied[chosen]], np.zeros(len(unfilled), dtype=int))
    return Valence(inner, core, window, others[count:], own)


def _whole_shells(values: Floats, count: int) -> int:
    """`count`, or a little more where it would cut between equal values."""
    while 0 < count < len(values) and abs(values[count] - values[count - 1]) < _SAME_SHELL:
        count += 1
    return min(count, len(values))

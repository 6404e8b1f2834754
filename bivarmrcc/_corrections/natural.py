"""NEVPT2 of some states, and the natural orbitals that coupled cluster keeps for them.

1. With all orbitals, second order gives the energy and the density of the holes. Without class 2h2p
   that measures how much an inactive orbital correlates with the active electrons.
2. With the inactive orbitals that are kept, it gives the density of the particles.
3. With the kept orbitals of both kinds, it gives the energy that coupled cluster replaces.

The states' densities are averaged, and all states drop equal numbers, so that their errors cancel.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._model.arrays import N_IRREPS, Floats, Ints
from .._model.orbitals import Orbitals
from .._model.second_order import KeptSpace, Occupations, SecondOrder, Thresholds
from .._model.solution import Observer
from .._molecule.character import characters
from .._numerics.blas import serial_blas
from .._orbitals.prepare import columns_of
from .._scf.carry import matched
from .._second_order.perturbation import Correction, Perturbation
from .._source.canonical import canonical, diagonalised, with_fixed_signs
from .._source.source import OrbitalSet, Source, joined

_ONE_SHELL = 1e-4  # the relative difference of degenerate occupations
_LARGE_HOLE, _LARGE_AMPLITUDE = 0.15, 0.3


class _State:
    """`inactive` and `external` shrink to those that are kept."""

    def __init__(self, source: Source, orbitals: Orbitals, observer: Observer, label: str) -> None:
        self.orbitals, self._observer, self._label = orbitals, observer, label
        self.columns = columns = columns_of(source, orbitals)
        active, n_frozen = orbitals.active, orbitals.n_frozen - orbitals.n_dropped_inactive
        self.frozen, self.inactive = columns[:n_frozen], columns[n_frozen : active.start]
        self.active, self.external = columns[active], columns[active.stop :]
        self.dropped_inactive = self.dropped_external = columns[:0]
        n_alpha = (orbitals.n_active_electrons + orbitals.multiplicity - 1) // 2
        self.perturbation = Perturbation(
            source,
            columns[: active.start],
            self.active,
            (n_alpha, orbitals.n_active_electrons - n_alpha),
            orbitals.state_irrep,
            orbitals.model_state,
        )

    def correction(self, *, holes: bool = False, particles: bool = False) -> Correction:
        stage = f"Second order{self._label} in {len(self.inactive)} + {len(self.external)} orbitals"

        def progress(done: int, total: int) -> None:
            self._observer.progressed(stage, f"{done / total:.0%} done")

        return self.perturbation.correction(
            self.inactive, self.external, holes=holes, particles=particles, progress=progress
        )


def with_second_order(
    source: Source,
    states: Sequence[Orbitals],
    thresholds: Thresholds | None,
    observer: Observer,
    like: Orbitals | None = None,
) -> list[Orbitals]:
    """A scan's point drops as many of each irrep as the one that it is `like`."""
    labels = [f" of state {k + 1}" * (len(states) > 1) for k in range(len(states))]
    has_active = any(state.n_active for state in states)
    drops_holes = bool(thresholds and thresholds.inactive and has_active)
    with serial_blas():
        parts = [
            _State(source, x, observer, label) for x, label in zip(states, labels, strict=True)
        ]
        whole = [
            part.correction(holes=bool(thresholds), particles=bool(thresholds) and not drops_holes)
            for part in parts
        ]
        found = [
            SecondOrder(part.perturbation.e_casci, own.classes, warnings=_doubts(source, part, own))
            for part, own in zip(parts, whole, strict=True)
        ]
        if thresholds is None:
            return [_reordered(source, x, x, own) for x, own in zip(parts, found, strict=True)]
        dropped = _dropped_counts(like) if like and like.group == states[0].group else (None, None)
        holes = None
        if drops_holes:
            mean = _mean(source, parts, [own.hole_density for own in whole])
            holes, splits = _split(
                [x.inactive for x in parts], mean, thresholds.inactive, dropped[0]
            )
            for part, split in zip(parts, splits, strict=True):
                part.inactive, part.dropped_inactive = split
            whole = [part.correction(particles=True) for part in parts]
        mean = _mean(source, parts, [own.particle_density for own in whole])
        particles, splits = _split(
            [x.external for x in parts], mean, thresholds.external, dropped[1]
        )
        for k, (part, split) in enumerate(zip(parts, splits, strict=True)):
            part.external, part.dropped_external = split
            kept = KeptSpace(thresholds, part.correction().energy, holes, particles)
            found[k] = replace(found[k], kept=kept)
        # Shared orbitals must stay the very same, and are made semicanonical for the first state.
        is_shared = all(np.array_equal(x.coefficients, states[0].coefficients) for x in states)
        return [
            _reordered(source, part, parts[0] if is_shared else part, own)
            for part, own in zip(parts, found, strict=True)
        ]


def _mean(source: Source, parts: Sequence[_State], densities: Sequence[Floats | None]) -> Floats:
    """As an operator. An orbital that is active in one state counts as occupied in the others."""
    total = sum(x for x in densities if x is not None) + sum(x.active.density(1.0) for x in parts)
    return source.overlap @ total @ source.overlap / len(parts)


def _dropped_counts(orbitals: Orbitals) -> tuple[Ints | None, Ints | None]:
    """[irrep], of the inactive and of the external orbitals."""
    if not orbitals.is_truncated:
        return None, None
    irreps, kept = orbitals.irreps, orbitals.correlated
    inactive, external = (
        irreps[kept.start - orbitals.n_dropped_inactive : kept.start],
        irreps[kept.stop :],
    )
    return np.bincount(inactive, minlength=N_IRREPS), np.bincount(external, minlength=N_IRREPS)


def count_kept(values: Floats, threshold: float) -> int:
    """Of descending occupations. A degenerate shell stays whole."""
    count = int(np.count_nonzero(values > threshold)) if threshold else len(values)
    while 0 < count < len(values) and values[count] > (1 - _ONE_SHELL) * values[count - 1]:
        count += 1
    return count


def _split(
    spaces: Sequence[OrbitalSet], density: Floats, threshold: float, n_dropped: Ints | None
) -> tuple[Occupations, list[tuple[OrbitalSet, OrbitalSet]]]:
    """Each state's space as its kept and its dropped orbitals. The first state sets the numbers."""
    naturals = [diagonalised(space, -space.matrix(density)) for space in spaces]
    occupations = Occupations(-naturals[0][1], naturals[0][0].irreps)
    if n_dropped is None:
        lost = occupations.irreps[count_kept(occupations.values, threshold) :]
        n_dropped = np.bincount(lost, minlength=N_IRREPS)
    splits = []
    for orbitals, _ in naturals:
        irreps = orbitals.irreps
        n_after = np.triu(irreps[:, None] == irreps, 1).sum(axis=1)  # in the same irrep
        is_kept = n_after >= n_dropped[irreps]
        splits.append((orbitals[np.flatnonzero(is_kept)], orbitals[np.flatnonzero(~is_kept)]))
    return occupations, splits


def _doubts(source: Source, part: _State, correction: Correction) -> tuple[str, ...]:
    found = []
    if correction.largest_amplitude > _LARGE_AMPLITUDE:
        found.append(
            f"A first-order amplitude reaches {correction.largest_amplitude:.2f}, so a state "
            "outside the active space is near, and second order is unreliable. Enlarge that space."
        )
    if correction.hole_density is not None and len(part.inactive):
        holes = part.inactive.matrix(source.overlap @ correction.hole_density @ source.overlap)
        values, vectors = np.linalg.eigh(holes)
        if values[-1] > _LARGE_HOLE:
            number = part.orbitals.numbers[len(part.frozen) + abs(vectors[:, -1]).argmax()]
            found.append(
                f"An inactive orbital, most like number {number}, loses {values[-1]:.2f} electrons "
                "in first order. It belongs in the active space."
            )
    return tuple(found)


def _reordered(source: Source, part: _State, model: _State, found: SecondOrder) -> Orbitals:
    """The orbitals of the `model`, with the dropped ones outermost, for the state of the `part`."""
    orbitals = replace(part.orbitals, second_order=found)
    if found.kept is None and not (orbitals.n_dropped_inactive or orbitals.n_dropped_external):
        return orbitals
    fock = model.perturbation.fock
    below, above = (
        with_fixed_signs(joined(*(canonical(each, fock) for each in pair)))
        for pair in (
            (model.dropped_inactive, model.inactive),
            (model.external, model.dropped_external),
        )
    )
    columns, active = joined(model.frozen, below, model.active, above), orbitals.active
    edges = [len(model.frozen), active.start, active.stop]
    classes = np.searchsorted(edges, np.arange(len(columns)), side="right")
    return replace(
        orbitals,
        coefficients=source.expansion @ columns.coefficients,
        irreps=columns.irreps,
        numbers=orbitals.numbers[matched(source, model.columns, columns, classes)],
        energies=np.diag(columns.matrix(part.perturbation.fock)).copy(),
        characters=characters(source, columns),
        n_frozen=len(model.frozen) + len(model.dropped_inactive),
        n_inactive=len(model.inactive),
        n_dropped_inactive=len(model.dropped_inactive),
        n_dropped_external=len(model.dropped_external),
        aligned=False,
    )

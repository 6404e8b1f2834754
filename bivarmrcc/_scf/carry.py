"""Orbitals from one geometry, or one program, brought into a Source."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._model.arrays import Floats, Ints, members
from .._model.orbitals import Orbitals
from .._source.canonical import best_matches, nearest_orthonormal
from .._source.source import OrbitalSet, Source, joined
from .active import Division


def adapted(source: Source, spaces: list[Floats]) -> OrbitalSet:
    """Orthonormal, symmetry-adapted orbitals nearest each space in turn, and then the rest."""
    remaining, parts = source.orbitals, []
    for space in spaces:
        projected = nearest_orthonormal(remaining.coefficients.T @ source.overlap @ space)
        weights, rotation = np.zeros(len(remaining)), np.zeros((len(remaining),) * 2)
        for own in members(remaining.irreps):
            projector = projected[own] @ projected[own].T
            weights[own], rotation[np.ix_(own, own)] = np.linalg.eigh(projector)
        ordered = remaining.rotated(rotation)[np.argsort(-weights, kind="stable")]
        parts.append(ordered[: space.shape[1]])
        remaining = ordered[space.shape[1] :]
    return joined(*parts, remaining)


def turned_towards(source: Source, orbitals: OrbitalSet, model: OrbitalSet) -> OrbitalSet:
    """The same space, rotated so that each orbital is as near the model's as can be."""
    overlaps = orbitals.coefficients.T @ source.overlap @ model.coefficients
    rotation = np.zeros_like(overlaps)
    for rows, columns in zip(members(orbitals.irreps), members(model.irreps), strict=True):
        rotation[np.ix_(rows, columns)] = nearest_orthonormal(overlaps[np.ix_(rows, columns)])
    return OrbitalSet(orbitals.coefficients @ rotation, model.irreps)


def carried(source: Source, previous: Orbitals) -> tuple[Division, bool]:
    """The earlier coefficients on the moved atoms, re-orthonormalised class by class.

    The flag says that the symmetry is the same. Each orbital then continues the earlier one in
    its place.
    """
    coefficients = source.expansion.T @ previous.coefficients
    active = previous.active
    orbitals = adapted(source, [coefficients[:, : active.start], coefficients[:, active]])
    division = Division(orbitals, active.start, previous.n_active, previous.n_active_electrons)
    same = _keeps_irreps(source, previous) and all(
        sorted(orbitals.irreps[part]) == sorted(previous.irreps[part])
        for part in (*division.classes[:2], slice(active.stop, None))
    )
    if not same:
        return division, False
    earlier = OrbitalSet(coefficients, previous.irreps)
    parts = [turned_towards(source, orbitals[part], earlier[part]) for part in division.classes]
    return Division(
        joined(*parts), active.start, division.n_active, division.n_active_electrons
    ), True


def _keeps_irreps(source: Source, previous: Orbitals) -> bool:
    weights = (source.expansion.T @ previous.coefficients) ** 2
    own_irrep = source.hamiltonian.irreps[:, None] == previous.irreps
    purity = np.sum(weights * own_irrep, axis=0) / np.sum(weights, axis=0)
    return previous.group == source.group and bool(purity.min() > 0.6)


def resized(source: Source, previous: Orbitals) -> Orbitals:
    """`previous` itself, or with as many external orbitals of each irrep as the source has.

    The two differ where an eigenvalue of the overlap has crossed the threshold of linear
    dependence. Amplitudes cannot be carried then.
    """
    if sorted(source.orbitals.irreps) == sorted(previous.irreps):
        return previous
    before, now, same_irreps = (
        len(previous.irreps),
        len(source.orbitals),
        _keeps_irreps(source, previous),
    )
    if before != now or same_irreps:
        where = "at the geometry before" if previous.molecule else "in the PySCF object"
        source.warnings.append(
            f"Other linearly dependent functions are left out here than {where}, so the energy "
            f"may step: there are {now} orbitals, against {before}. A less diffuse basis avoids it."
        )
    if not same_irreps:
        return previous  # the external orbitals will be made anew

    # Which ones go hardly matters, since the rest are turned to fill the external space.
    stays, first = np.ones(before, dtype=bool), previous.active.stop
    overlaps = previous.coefficients.T @ source.expansion @ source.overlap
    added = [source.orbitals[:0]]
    for old, new in zip(members(previous.irreps), members(source.orbitals.irreps), strict=True):
        if len(old) > len(new):
            external = old[old >= first]
            stays[external[np.argsort(-previous.numbers[external])][: len(old) - len(new)]] = False
        elif len(old) < len(new):
            space = source.orbitals[new]
            added.append(
                space.rotated(np.linalg.svd(overlaps[old] @ space.coefficients)[2].T)[len(old) :]
            )
    gained = joined(*added)

    def continued(values: Any, more: Any = 0) -> Any:
        return np.concatenate([values[stays], np.broadcast_to(more, len(gained))])

    by_number = np.argsort(continued(previous.numbers, before + 1), kind="stable")
    filled = previous.scf_occupations
    return replace(
        previous,
        coefficients=np.hstack(
            [previous.coefficients[:, stays], source.expansion @ gained.coefficients]
        ),
        irreps=continued(previous.irreps, gained.irreps),
        numbers=np.argsort(by_number) + 1,
        energies=continued(previous.energies, previous.energies.max()),
        occupations=continued(previous.occupations),
        characters=(),
        scf_occupations=None
        if filled is None
        else continued(filled[previous.numbers - 1])[by_number],
    )


def matched(source: Source, orbitals: OrbitalSet, model: OrbitalSet, classes: Ints) -> Ints:
    """For each orbital of the model, the most similar of `orbitals` in its class and irrep."""
    overlaps = np.abs(model.coefficients.T @ source.overlap @ orbitals.coefficients)
    alike = 2 * (model.irreps[:, None] == orbitals.irreps) + 4 * (classes[:, None] == classes)
    return best_matches(overlaps + alike)


def aligned(
    source: Source, orbitals: OrbitalSet, model: OrbitalSet, classes: Ints
) -> tuple[OrbitalSet, Floats]:
    """The orbitals in the model's order and signs, and the overlap of each with its partner."""
    orbitals = orbitals[matched(source, orbitals, model, classes)]
    overlaps = np.sum(model.coefficients * (source.overlap @ orbitals.coefficients), axis=0)
    signs = np.where(overlaps < 0, -1.0, 1.0)
    return OrbitalSet(orbitals.coefficients * signs, orbitals.irreps), np.abs(overlaps)

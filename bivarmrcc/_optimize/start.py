"""Where the atoms begin, and the point group that they keep from there on."""

import json
import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from .._errors import InputError
from .._input.load import LoadedJob
from .._model.arrays import Floats, Ints
from .._model.structure import Constraint
from .._model.system import Molecule
from .._molecule.point_group import PointGroup
from .._molecule.symmetry import Symmetry

_KEY = "optimize.constraints"
_NO_DIHEDRAL = math.sin(math.radians(1))
_STRAIGHT = math.radians(0.1)  # from a line: coordinates with few decimals miss it by as much


@dataclass(frozen=True)
class StartingGeometry:
    loaded: LoadedJob
    molecule: Molecule  # exactly symmetric
    group: PointGroup
    constraints: tuple[Constraint, ...]

    def job_at(self, coordinates: Floats | None = None) -> LoadedJob:
        """The group and its axes stay, even where the atoms reach a higher symmetry."""
        return replace(
            self.loaded,
            job=self.loaded.job.model_copy(update={"symmetry": self.group.name}),
            coordinates=self.molecule.coordinates if coordinates is None else coordinates,
            axes=self.group.frame.axes,
        )

    @property
    def goal(self) -> str:
        """What a restart must not change."""
        options = self.loaded.job.optimize
        held = sorted(self.constraints, key=lambda each: (each.kind, each.atoms))
        keys = {"transition_state": bool(options and options.transition_state)}
        return json.dumps(keys | {"constraints": list(map(asdict, held))})


def start_of(loaded: LoadedJob, *, may_lower: bool = False) -> StartingGeometry:
    """Constraints lower the symmetry that they break, if it is `auto` or with `may_lower`."""
    job, molecule = loaded.job, loaded.molecule()
    assert molecule is not None
    if np.count_nonzero(molecule.charges) < 2:
        key = "optimize" if job.optimize else "vibrations"
        raise InputError("needs two atoms or more; remove it.", key=key)
    constraints: list[Constraint] = []
    for number, entry in enumerate(job.optimize.constraints if job.optimize else ()):
        for constraint in entry.to_constraints(job.units):
            _check_atoms(constraint, molecule, f"{_KEY}.{number}")
            constraints.append(constraint)
    group = PointGroup(Symmetry(molecule, loaded.axes).frame(job.symmetry))
    if not _respects(group, constraints):
        largest = PointGroup.of(molecule, "auto")
        fitting = [each for each in largest.subgroups() if _respects(each, constraints)]
        named = [each for each in fitting if job.symmetry in ("auto", each.name)]
        if not named and not may_lower:
            raise InputError(
                f"break the symmetry {group.name}. Hold the equivalent coordinates as well, or "
                f"write 'symmetry: {fitting[0].name}'.",
                key=_KEY,
            )
        group = (named or [each for each in group.subgroups() if _respects(each, constraints)])[0]
    symmetric = Molecule(molecule.symbols, group.frame.coordinates)
    return StartingGeometry(loaded, symmetric, group, tuple(constraints))


def _check_atoms(constraint: Constraint, molecule: Molecule, key: str) -> None:
    for atom in constraint.atoms:
        if atom >= len(molecule.symbols):
            raise InputError(
                f"there is no atom {atom + 1}. They are numbered from 1 to "
                f"{len(molecule.symbols)}, without dummy atoms.",
                key=key,
            )
        if not molecule.charges[atom]:
            raise InputError(f"atom {atom + 1} is a ghost, which never moves; remove it.", key=key)
    sines = _sines(constraint, molecule)
    if constraint.kind == "dihedral" and sines.min() < _NO_DIHEDRAL:
        raise InputError(
            "three of the atoms lie on a line, where a dihedral has no value. Bend the geometry, "
            "or choose other atoms.",
            key=key,
        )
    is_bent = constraint.kind == "angle" and not held_straight(constraint, molecule)
    if is_bent and sines[0] < _STRAIGHT:
        raise InputError(
            "the three atoms lie on a line, from which no direction leads to this angle. Bend "
            "the geometry the way that you want.",
            key=key,
        )


def _sines(constraint: Constraint, molecule: Molecule) -> Floats:
    """Of the angles along the chain of its atoms."""
    arms = np.diff(molecule.coordinates[list(constraint.atoms)], axis=0)
    arms /= np.linalg.norm(arms, axis=1, keepdims=True)
    return np.linalg.norm(np.cross(arms[:-1], arms[1:]), axis=1)


def held_straight(constraint: Constraint, molecule: Molecule) -> tuple[int, ...] | None:
    """The atoms in their order on the line, if this is an angle that is held at 180° or 0°."""
    if constraint.kind != "angle":
        return None
    if constraint.value is not None:
        return constraint.atoms if constraint.value > math.pi - _STRAIGHT else None
    if _sines(constraint, molecule)[0] >= _STRAIGHT:
        return None
    places = molecule.coordinates[list(constraint.atoms)]
    order = np.argsort(places @ (places[2] - places[0]))
    return tuple(constraint.atoms[k] for k in order)


def _respects(group: PointGroup, constraints: list[Constraint]) -> bool:
    """Whether each operation turns every constraint into one of the list."""

    def images(moved: Ints, handedness: int) -> set[tuple[object, ...]]:
        found: set[tuple[object, ...]] = set()
        for each in constraints:
            atoms, value = tuple(moved[list(each.atoms)].tolist()), each.value
            if value is not None and each.kind == "dihedral":  # a mirror reverses it
                value = round(handedness * math.degrees(value), 6) % 360
            found.add((each.kind, min(atoms, atoms[::-1]), value))
        return found

    signs = np.linalg.det(group.matrices).round().astype(int).tolist()
    identity, *others = map(images, group.images, signs)
    return all(other == identity for other in others)

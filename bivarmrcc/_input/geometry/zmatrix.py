"""From a row of a Z-matrix to the position of its atom."""

from collections.abc import Sequence

import numpy as np

from ..._errors import InputError
from ..._model.arrays import Floats
from ..text import quoted

_ROWS = ("O", "H 1 0.96", "H 1 0.96 2 104.5", "H 1 0.96 2 104.5 3 120")
_IN_LINE = 1e-7  # the distance from a line, in the user's unit, within which a point is on it


def split_row(fields: list[str], earlier: Sequence[str]) -> tuple[tuple[int, ...], tuple[str, ...]]:
    """The rows referred to, counted from 0, and the texts of distance, angle and dihedral.

    `fields` follow the atom's label, and `earlier` are the labels of the rows above.
    """
    n_references = min(len(earlier), 3)
    if n_references == 3 and fields[6:] == ["0"]:  # Gaussian's mark for a dihedral
        fields = fields[:6]
    if len(fields) != 2 * n_references:
        raise InputError(
            f"row {len(earlier) + 1} of a Z-matrix has the form '{_ROWS[n_references]}'. Put "
            "arithmetic in parentheses; Cartesian coordinates cannot be mixed in."
        )
    references = tuple(_row_named(word, earlier) for word in fields[::2])
    if len(set(references)) < n_references:
        raise InputError("refers to one atom twice; name different atoms.")
    return references, tuple(fields[1::2])


def _row_named(word: str, labels: Sequence[str]) -> int:
    if word.isascii() and word.isdigit():
        rows = [int(word) - 1] if len(word) < 9 and 1 <= int(word) <= len(labels) else []
    else:
        rows = [row for row, label in enumerate(labels) if label.lower() == word.lower()]
    if len(rows) != 1:
        raise InputError(
            f"{quoted(word)} names {'several' if rows else 'none'} of the atoms above it; give "
            f"a row from 1 to {len(labels)}, or a label that occurs once."
        )
    return rows[0]


def position(earlier: Floats, references: Sequence[int], values: Sequence[float]) -> Floats:
    """The atom at distance r from a, with the angle θ to b and the dihedral φ to c, in degrees.

    It is a + r (cos θ u + sin θ (cos φ v + sin φ v × u)), where u points from a to b, and v from
    that line towards c. As in Gaussian, the first atom is at the origin, the second on the z axis,
    and the third in the xz plane. `earlier` is [row, axis].
    """
    from scipy.special import cosdg, sindg  # slow to import, and of no use to an FCIDUMP

    if not references:
        return np.zeros(3)
    distance, angle, dihedral = (*values, 0.0, 0.0)[:3]
    if distance <= 0:
        raise InputError(f"the distance is {distance:g}; make it positive.")
    if not 0 <= angle <= 360:
        raise InputError(f"the angle is {angle:g}; give it in degrees, from 0 to 360.")
    if len(references) == 1:
        return np.array([0.0, 0.0, distance])
    a, b = earlier[references[0]], earlier[references[1]]
    if (length := np.linalg.norm(b - a)) < _IN_LINE:
        raise InputError("the first two atoms that it refers to are in one place; name others.")
    u = (b - a) / length
    across = earlier - a - np.outer((earlier - a) @ u, u)  # from the line to each earlier atom
    off_line = np.linalg.norm(across, axis=1)
    if len(references) == 3 and off_line[references[2]] >= _IN_LINE:
        v = across[references[2]] / off_line[references[2]]
    elif off_line.max() < _IN_LINE or abs(sindg(angle)) < _IN_LINE:
        v = np.array([1.0, 0.0, 0.0])  # any plane through the line gives the same molecule
    else:
        raise InputError(
            "the three atoms that it refers to lie on a line, so its dihedral has no meaning. "
            "Name other atoms, or add a dummy atom X beside the line."
        )
    sideways = cosdg(dihedral) * v + sindg(dihedral) * np.cross(v, u)
    return a + distance * (cosdg(angle) * u + sindg(angle) * sideways)

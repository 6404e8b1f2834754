"""Which state a solution is: its c against the roots of the model space, of every spin."""

from dataclasses import dataclass

import numpy as np

from .._algebra.layout import Layout
from .._ci.casci import DEGENERATE
from .._model.arrays import Floats
from .model_space import ModelSpace

MAJORITY, _PURE = 0.5, 0.9
_SPARE_ROOTS = 6  # of each spin, that are looked at above the asked one
_CLOSE = 0.1  # hartree: roots farther apart are not reordered by correlation
_NO_MERE_CORRELATION = 0.1  # an external coefficient, beside a normalised c


@dataclass(frozen=True)
class Rival:
    """Another root of the model space."""

    multiplicity: int
    root: int | None  # None for one that lies too high to be looked for
    gap: float  # above the asked root
    weight: float


@dataclass(frozen=True)
class Likeness:
    """A weight is the squared overlap with the normalised c. Degenerate roots count as one."""

    weight: float  # of the asked root
    rival: Rival | None = None  # the heaviest root, if that is another
    may_be_reordered: bool = False  # the rival has the same spin, and is close
    spin_weight: float = 1.0  # of all roots of the asked spin; only looked at if `weight` is low

    @property
    def overlap(self) -> float:
        return float(np.sqrt(min(self.weight, 1.0)))

    @property
    def warnings(self) -> list[str]:
        """For a solution that is the asked state, but no pure one."""
        if self.spin_weight < _PURE:
            return [
                f"Only {self.spin_weight:.0%} of c has the asked spin. A state of another spin is "
                "so close that the formal reference mixes the two, and their gap is unreliable."
            ]
        if self.weight <= MAJORITY:
            return [
                f"Correlation mixes the CASCI root strongly with others: it keeps only "
                f"{self.weight:.0%} of c, though more than any other."
            ]
        return []


def likeness(model_space: ModelSpace, vector: Floats) -> Likeness:
    """`vector` is c over the CAS determinants."""
    vector, own = vector / np.linalg.norm(vector), model_space.problem.multiplicity
    weight = float(np.sum((model_space.level @ vector) ** 2))
    if weight > _PURE or not np.isfinite(weight):
        return Likeness(weight)
    spin_weight = float(vector @ model_space.spin_projected(vector, own))
    rivals = [
        rival
        for multiplicity in model_space.multiplicities
        if weight <= MAJORITY
        and (rival := _heaviest_root(model_space, vector, multiplicity, beyond=weight))
    ]
    if not rivals:
        return Likeness(weight, spin_weight=spin_weight)
    rival = max(rivals, key=lambda each: each.weight)
    is_close = rival.multiplicity == own and abs(rival.gap) < _CLOSE
    return Likeness(weight, rival, is_close, spin_weight)


def intruder(layout: Layout, ket: Floats) -> Floats | None:
    """The large elements of T C|Φ0⟩ as a vector, if together they outweigh c.

    The state then lies mostly outside the model space. Small elements do not count, since the sum
    of their squares grows with the molecule.
    """
    c = ket[layout.model]
    external = layout.internal.times(c, ket)
    external[layout.model] = 0.0
    limit = _NO_MERE_CORRELATION * np.linalg.norm(c)
    external[(-limit < external) & (external < limit)] = 0.0
    return external if external @ external > c @ c else None


def _heaviest_root(
    model_space: ModelSpace, vector: Floats, multiplicity: int, *, beyond: float
) -> Rival | None:
    """Of this spin, if its weight is `beyond` that of the asked root."""
    beyond += 1e-6
    spin_weight = float(vector @ model_space.spin_projected(vector, multiplicity))
    if spin_weight <= beyond:
        return None
    gaps, roots = model_space.roots(multiplicity, model_space.root + 1 + _SPARE_ROOTS)
    weights = (roots @ vector) ** 2
    of_levels = (abs(gaps[:, None] - gaps) < DEGENERATE) @ weights
    root, unseen = int(of_levels.argmax()), spin_weight - weights.sum()
    if unseen > max(of_levels[root], beyond):
        return Rival(multiplicity, None, np.inf, unseen)
    found = Rival(multiplicity, root, float(gaps[root]), float(of_levels[root]))
    return found if found.weight > beyond else None
